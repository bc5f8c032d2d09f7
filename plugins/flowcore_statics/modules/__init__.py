"""Modules for static corrections."""

from flowcore_statics.modules import corrections, design, plot, residual, solve

__all__ = ["corrections", "design", "plot", "residual", "solve"]
