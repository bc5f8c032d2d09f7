"""The layered plugin."""
