"""The modules and file formats of this plugin."""

from flowcore_io.formats import SEG2, SEGY, SU
from flowcore_io.modules import grids, tables, traces

__all__ = ["SEG2", "SEGY", "SU", "grids", "tables", "traces"]
