"""The reflection plugin."""
