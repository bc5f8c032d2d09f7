"""A synthetic land reflection line."""
