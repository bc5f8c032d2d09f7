"""Modules of the reflection flow."""

from flowcore_reflection.modules import analysis, bins, depth, nmo, smooth, stack, velocity_stacks

__all__ = ["analysis", "bins", "depth", "nmo", "smooth", "stack", "velocity_stacks"]
