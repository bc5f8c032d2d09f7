"""Modules of the headwave plugin."""
