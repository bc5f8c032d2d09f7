"""Modal dispersion curves of flat layers."""

import numpy as np

from flowcore import DataError
from flowcore.toolkit import Array
from flowcore_layered.earth import DEFAULT_TAU
from flowcore_layered.site import at_frequency

_SCAN_RATIO = 1.08
_MOST_SLICES = 3e8


def phase_velocities(
    layers: Array, frequencies: Array, modes: int = 1, *, love: bool = False, tau: float = DEFAULT_TAU
) -> Array:
    """The slowest `modes` at each of `frequencies` (Hz), in m/s: (frequencies, modes), NaN where cut off.

    `layers` are as in `Earth`. Attenuating ones are taken as elastic, with their speeds at each frequency,
    which is right to first order in 1 / Q. Only modes slower than the half-space's S wave exist.
    """
    from flowcore_layered.mode_kernel import find_modes

    slices = len(layers) + 2 * frequencies * np.sum(layers[:, 0] / layers[:, 2])
    if slices.sum() * (modes + 3) > _MOST_SLICES or len(frequencies) * max(modes, len(layers)) > 10**7:
        raise DataError(
            f"{modes} modes at {len(frequencies)} frequencies up to {frequencies.max():g} Hz are too much "
            "work for these layers. Check the units, and ask for fewer or lower frequencies."
        )
    velocities = np.full((len(frequencies), modes), np.nan)
    models = at_frequency(layers, frequencies[:, None, None], tau)
    find_modes(models, 2 * np.pi * frequencies, love, _SCAN_RATIO, velocities)
    return velocities
