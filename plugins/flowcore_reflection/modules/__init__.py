"""Modules of the reflection flow."""

from flowcore_reflection.modules import bins, nmo, stack

__all__ = ["bins", "nmo", "stack"]
