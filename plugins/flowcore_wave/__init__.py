"""The wave plugin."""
