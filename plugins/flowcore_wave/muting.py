"""The mute that takes the first arrivals and the direct wave from a shot before it is migrated."""

import numpy as np

from flowcore.toolkit import Array
from flowcore_wave.experiment import Experiment
from flowcore_wave.medium import Medium


def direct_wave_mute(experiment: Experiment, source: Array, receivers: Array) -> Array:
    """Weights (receivers, samples): 0 until the first arrival has passed, and while the direct wave passes.

    Under slow ground the direct wave comes after the reflections, which are kept.
    """
    medium, wavelet, times = experiment.medium, experiment.clock.wavelet, experiment.clock.traces.times
    shares = (np.arange(64)[:, None, None] + 0.5) / 64
    slowness = np.mean(1 / medium.velocity_at(source + shares * (receivers - source)), axis=0)
    direct = slowness * np.linalg.norm(receivers - source, axis=1)
    first = np.minimum(direct, _refracted_times(medium, source, receivers))
    # A line source's wavelet has a tail, which lasts about another half period.
    tail = wavelet.end + 0.5 / wavelet.frequency

    def rising(moments: Array, direction: int = 1) -> Array:
        ramp = np.clip(direction * (times - moments[:, None]) * wavelet.frequency, 0, 1).astype(np.float32)
        return ramp**2 * (3 - 2 * ramp)

    before_direct = rising(direct + 2 * wavelet.centre - wavelet.end, -1)
    return rising(direct + tail) + rising(first + tail) * before_direct


def _refracted_times(medium: Medium, source: Array, receivers: Array) -> Array:
    """When the first head or diving wave reaches each receiver, in the mean profile under the spread.

    Along the node k, whose slowness p is the least so far, a wave takes p x plus, down and up, the sum of
    dz sqrt(s^2 - p^2). It exists beyond the offset that is the sum of dz p / sqrt(s^2 - p^2).
    """
    stations = np.vstack([source, receivers])
    under = medium.velocity[medium.around(stations, 0)]
    slowness, step = np.mean(1 / under.reshape(-1, under.shape[-1]), axis=0, dtype=float), medium.spacing[-1]
    depths = np.clip(np.round(medium.cells(stations)[:, -1]).astype(int), 0, len(slowness) - 1)
    offsets = np.linalg.norm((receivers - source)[:, :-1], axis=1)
    earliest = np.full(len(receivers), np.inf)
    for node in range(depths.min() + 1, len(slowness)):
        above, least = slowness[depths.min() : node], slowness[node]
        if least >= above.min():
            continue
        vertical = np.sqrt(above**2 - least**2)
        rows = np.minimum(depths, node) - depths.min()
        delay, reach = (
            step * np.append(np.cumsum(each[::-1])[::-1], 0)[rows] for each in (vertical, least / vertical)
        )
        exists = (np.maximum(depths[0], depths[1:]) <= node) & (offsets >= reach[0] + reach[1:])
        earliest = np.minimum(earliest, np.where(exists, least * offsets + delay[0] + delay[1:], np.inf))
    return earliest
