"""Reading and writing traces, tables and grids."""

from flowcore_io.offsets import check_offsets
from flowcore_io.open_segyio import from_segyio
from flowcore_io.tables import read_table
from flowcore_io.text import read_text

__all__ = ["check_offsets", "from_segyio", "read_table", "read_text"]
