"""Filtering, computing and joining tables."""
