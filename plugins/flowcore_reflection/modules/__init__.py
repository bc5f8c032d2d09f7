"""Modules of the reflection flow."""

from flowcore_reflection.modules import analysis, bins, depth, nmo, stack

__all__ = ["analysis", "bins", "depth", "nmo", "stack"]
