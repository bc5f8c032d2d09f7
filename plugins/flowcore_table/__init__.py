"""Filtering, computing and joining tables."""

from flowcore_table.dimensions import unit_of_expression

__all__ = ["unit_of_expression"]
