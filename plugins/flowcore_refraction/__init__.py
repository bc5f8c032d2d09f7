"""The refraction plugin."""
