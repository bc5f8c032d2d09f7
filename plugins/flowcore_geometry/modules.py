"""Modules of the geometry plugin."""
