"""Modules of the dispersion plugin."""
