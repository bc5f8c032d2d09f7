"""Waves in flat viscoelastic layers, by the Riccati equation: the response, derivatives and misfit."""

from flowcore_layered.earth import Earth
from flowcore_layered.response import jacobian, misfit, spectra

__all__ = ["Earth", "jacobian", "misfit", "spectra"]
