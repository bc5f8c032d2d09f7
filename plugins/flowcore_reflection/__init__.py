"""The reflection flow: midpoint bins, velocities, moveout and stack."""

from flowcore_reflection.binning import bin_midpoints
from flowcore_reflection.given import GivenVelocities, VelocityField
from flowcore_reflection.midpoints import covers_area, stack_headers

__all__ = ["GivenVelocities", "VelocityField", "bin_midpoints", "covers_area", "stack_headers"]
