"""Modules of the reflection plugin."""
