"""The reflection flow: midpoint bins, velocities, moveout and stack."""

from flowcore_reflection.binning import bin_midpoints

__all__ = ["bin_midpoints"]
