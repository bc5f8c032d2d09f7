"""The grid plugin."""
