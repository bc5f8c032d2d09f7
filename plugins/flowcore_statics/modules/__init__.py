"""Modules for static corrections."""

from flowcore_statics.modules import corrections, design, residual, solve

__all__ = ["corrections", "design", "residual", "solve"]
