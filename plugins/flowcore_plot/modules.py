"""Modules of the plot plugin."""
