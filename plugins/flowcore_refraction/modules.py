"""Modules of the refraction plugin."""
