"""Modules of the statics plugin."""
