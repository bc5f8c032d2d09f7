"""Modules for static corrections."""

from flowcore_statics.modules import corrections, datum, design, plot, residual, solve

__all__ = ["corrections", "datum", "design", "plot", "residual", "solve"]
