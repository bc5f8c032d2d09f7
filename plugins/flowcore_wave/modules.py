"""Modules of the wave plugin."""
