"""Modules of the io plugin."""
