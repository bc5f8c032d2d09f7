"""From raw records to shots: what came before the blow is set apart, and repeated blows are stacked."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from flowcore import TimeAxis
from flowcore.toolkit import Array

_LEAST_NOISE_SAMPLES = 16
_ONSET_POWER = 6.0


class Record(NamedTuple):
    """One side of one shot: `samples` (traces, samples), in order of their `offsets` (m).

    `scatter`, (blows, traces, samples), is what stacked blows did not share. It measures the stack's noise.
    """

    samples: Array
    offsets: Array
    name: str
    scatter: Array | None = None

    def nearest(self, count: int) -> "Record":
        scatter = None if self.scatter is None else self.scatter[:, :count]
        return Record(self.samples[:count], self.offsets[:count], self.name, scatter)


def onset(samples: Array, time: TimeAxis) -> int:
    """The first sample that belongs to the shot.

    That is the one at time zero, unless the signal has begun by then, as a zero-phase wavelet has.
    """
    zero = int(np.clip(np.ceil(-time.start / time.interval - 1e-6), 0, time.count))
    if not 0 < zero < time.count:
        return zero
    centred = samples - np.median(samples, axis=1, keepdims=True)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True) + np.finfo(float).tiny
    power = np.mean(centred**2, axis=0)
    noise = np.median(power[: zero // 2]) if zero >= _LEAST_NOISE_SAMPLES else power[0]
    quiet = power[:zero] <= _ONSET_POWER * noise + 1e-12 * power.max()
    # A few quiet samples in a row, lest a zero crossing pass for the beginning.
    settled = np.flatnonzero(ndimage.minimum_filter1d(quiet, 3, origin=1))
    period = 2 * np.pi * np.linalg.norm(centred) / (np.linalg.norm(np.diff(centred)) + 1e-9)
    return max(int(settled[-1]) + 1 if len(settled) else 0, zero - math.ceil(2 * period))


def without_bias(samples: Array, live: Array) -> Array:
    """Each trace less the mean of its `live` samples."""
    means = np.sum(samples * live, axis=1, keepdims=True) / np.maximum(live.sum(axis=1, keepdims=True), 1)
    return (samples - means) * live


def constant_bias(samples: Array, live: Array) -> Array:
    """Each trace's mean, (traces, 1), if the traces begin at their means; zeros if they begin at 0.

    A true displacement may have a mean, but it starts from rest.
    """
    centred = without_bias(samples, live)
    rows, first = np.arange(len(samples)), live.argmax(axis=1)
    sizes = np.linalg.norm(centred, axis=1) + np.finfo(float).tiny
    as_given, without = (np.median(np.abs(each[rows, first]) / sizes) for each in (samples, centred))
    return (samples - centred)[rows, first, None] * (without < 0.7 * as_given)


def stack(blows: Sequence[Array], first: int) -> tuple[Array, Array | None]:
    """The stack and the scatter of blows at one place, each (traces, samples), begun at sample `first`.

    Each blow is shifted, and reversed if need be, to match the one most like the others, as triggers jitter.
    Traces are weighted by one over their energy, so that a burst of noise counts for little.
    """
    if len(blows) == 1:
        return blows[0], None
    count = blows[0].shape[1]
    length = fft.next_fast_len(count + count // 4, real=True)
    cube = np.array(blows)
    sizes = np.sqrt(np.sum(cube[..., first:] ** 2, axis=2, keepdims=True))
    cube = np.divide(cube, sizes, out=np.zeros_like(cube), where=sizes > 0)
    shots = fft.rfft(cube[..., first:], length)

    def correlations(reference: Array) -> Array:
        return fft.irfft(np.einsum("btf,tf->bf", shots, reference.conj()), 4 * length)

    likeness = [np.abs(correlations(shot)).max(axis=1).sum() for shot in shots[:8]]
    matches = correlations(shots[np.argmax(likeness)])
    lags = np.abs(matches).argmax(axis=1)
    peaks = matches[np.arange(len(blows)), lags]
    shifts = np.exp(2j * np.pi * np.outer(lags / 4, fft.rfftfreq(length)))
    shifts[:, -1] = 0

    # A trace's size beside the same trace of the other blows, once each blow's strength is allowed for.
    logarithms = np.ma.log(np.ma.masked_equal(sizes, 0))
    excess = logarithms - np.ma.median(logarithms - logarithms.mean(axis=0), axis=1, keepdims=True)
    weights = np.exp(np.ma.median(excess, axis=0) - excess).filled(0).clip(0, 1) * peaks[:, None, None]
    parts = fft.irfft(fft.rfft(cube * weights, length) * shifts[:, None], length)[..., :count]
    parts *= np.exp(np.ma.median(excess, axis=0)).filled(0)
    total = parts.sum(axis=0)
    shares = np.sum(parts * total, axis=2) / (np.sum(total**2, axis=1) + np.finfo(float).tiny)
    return total, (parts - shares[..., None] * total) * math.sqrt(len(blows) / (len(blows) - 1))
