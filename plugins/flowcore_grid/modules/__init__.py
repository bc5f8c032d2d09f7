"""Modules of the grid plugin."""

from flowcore_grid.modules.building import layers
from flowcore_grid.modules.editing import resample, smooth

__all__ = ["layers", "resample", "smooth"]
