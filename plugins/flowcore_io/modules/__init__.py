"""The modules and file formats of this plugin."""

from flowcore_io.formats import COLUMNS, SEG2, SEGD, SEGY, SU
from flowcore_io.modules import grids, tables, traces

__all__ = ["COLUMNS", "SEG2", "SEGD", "SEGY", "SU", "grids", "tables", "traces"]
