"""Time-dispersion transforms: add or remove the error that time stepping leaves in traces."""

from flowcore_dispersion.scheme import highest_frequency, time_stretch
from flowcore_dispersion.transforms import ftdt, itdt

__all__ = ["ftdt", "highest_frequency", "itdt", "time_stretch"]
