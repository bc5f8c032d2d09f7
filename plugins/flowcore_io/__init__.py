"""Reading and writing traces, tables and grids."""

from flowcore_io.tables import read_table
from flowcore_io.text import read_text

__all__ = ["read_table", "read_text"]
