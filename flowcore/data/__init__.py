"""The data model: traces, grids and tables."""
