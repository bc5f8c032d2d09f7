"""Modules of the grid plugin."""
