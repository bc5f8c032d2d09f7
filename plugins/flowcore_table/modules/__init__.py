"""Modules on tables."""

from flowcore_table.modules.combining import append, join
from flowcore_table.modules.editing import select, set_columns, sort

__all__ = ["append", "join", "select", "set_columns", "sort"]
