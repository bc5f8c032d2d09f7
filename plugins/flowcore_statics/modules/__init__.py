"""Modules for static corrections."""

from flowcore_statics.modules import corrections, datum, design, plot, plot_stacks, residual, solve, trim

__all__ = ["corrections", "datum", "design", "plot", "plot_stacks", "residual", "solve", "trim"]
