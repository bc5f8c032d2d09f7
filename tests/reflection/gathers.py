"""Midpoint gathers from closed forms."""

import numpy as np

from flowcore import Gather


def wavelet(times, peak=30):
    argument = (np.pi * peak * times) ** 2
    return (1 - 2 * argument) * np.exp(-argument)


def signal(times, events):
    return sum(wavelet(times - event) for event in events)


def hyperbolas(offsets, picks, *, start=0.0, interval=0.002, count=600, **headers):
    """A wavelet on the hyperbola of each pick (time, velocity); a velocity may differ from trace to trace."""
    times = start + interval * np.arange(count)
    arrivals = [np.hypot(time, np.divide(offsets, velocity))[:, None] for time, velocity in picks]
    return Gather(
        signal(times, arrivals), interval=interval, start=start, headers={"offset": offsets, **headers}
    )
