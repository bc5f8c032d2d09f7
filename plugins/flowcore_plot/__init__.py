"""Pictures of traces, geometry, tables and grids."""

from flowcore_plot.canvas import picture

__all__ = ["picture"]
