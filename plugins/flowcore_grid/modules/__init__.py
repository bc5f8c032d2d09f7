"""Modules of the grid plugin."""

from flowcore_grid.modules.arithmetic import clip, compute
from flowcore_grid.modules.building import layers
from flowcore_grid.modules.editing import resample, smooth
from flowcore_grid.modules.joining import join

__all__ = ["clip", "compute", "join", "layers", "resample", "smooth"]
