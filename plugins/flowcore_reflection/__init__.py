"""The reflection flow: midpoint bins, velocities, moveout and stack."""

from flowcore_reflection.binning import bin_midpoints
from flowcore_reflection.lazy import transformed

__all__ = ["bin_midpoints", "transformed"]
