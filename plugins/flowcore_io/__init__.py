"""The io plugin."""
