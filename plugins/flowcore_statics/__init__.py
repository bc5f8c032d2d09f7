"""The statics plugin."""
