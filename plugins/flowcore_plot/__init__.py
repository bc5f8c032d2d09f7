"""Pictures of traces, geometry, tables and grids."""

from flowcore_plot.canvas import PictureFile, picture
from flowcore_plot.gathers import draw_gather
from flowcore_plot.grids import draw_grid

__all__ = ["PictureFile", "draw_gather", "draw_grid", "picture"]
