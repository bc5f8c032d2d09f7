"""Modules of the signal plugin."""
