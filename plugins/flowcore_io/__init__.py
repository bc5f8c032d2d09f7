"""Reading and writing traces, tables and grids."""

from flowcore_io.offsets import check_offsets
from flowcore_io.tables import read_table
from flowcore_io.text import read_text

__all__ = ["check_offsets", "read_table", "read_text"]
