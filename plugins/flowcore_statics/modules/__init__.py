"""Modules for static corrections."""

from flowcore_statics.modules import corrections

__all__ = ["corrections"]
