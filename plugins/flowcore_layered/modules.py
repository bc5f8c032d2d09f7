"""Modules of the layered plugin."""
