"""The headwave plugin."""
