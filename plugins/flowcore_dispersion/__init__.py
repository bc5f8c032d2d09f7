"""The dispersion plugin."""
