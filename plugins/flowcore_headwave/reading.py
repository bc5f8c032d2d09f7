"""Reading a zone's traces into reduced time, a few megabytes at a time."""

from functools import partial

import numpy as np

from flowcore import Gather, Traces
from flowcore.toolkit import Array
from flowcore_headwave.fitting import Records
from flowcore_headwave.pairs import Mapper, Pairs, batches
from flowcore_headwave.reduction import BINS_A_BAND, Reduction


def peak_amplitudes(traces: Traces, pairs: Pairs, reduction: Reduction) -> Array:
    """Each trace's largest amplitude in the window: 0 for one that has nothing to give."""
    peaks = np.zeros(pairs.size)
    for rows in traces.batches():
        windowed = reduction.cut(traces.read(rows).samples, pairs.take(rows))
        peaks[rows] = np.abs(windowed).max(axis=1)
    return peaks


def read_records(traces: Traces, pairs: Pairs, reduction: Reduction, unit: float, mapper: Mapper) -> Records:
    """The traces in reduced time, divided by `unit`."""
    spectra = np.empty((pairs.size, len(reduction.frequencies)), np.complex64)
    live, ambient = (
        np.empty((pairs.size, 2)),
        np.empty((pairs.size, -(-spectra.shape[1] // BINS_A_BAND)), np.float32),
    )
    pieces = batches(pairs.size, max(traces.time.count, spectra.shape[1]))
    items = ((traces.read(rows), pairs.take(rows)) for rows in pieces)
    for rows, piece in zip(pieces, mapper(partial(_reduce, reduction, unit), items), strict=True):
        spectra[rows], live[rows], ambient[rows] = piece
    return Records(spectra, pairs, live, ambient)


def _reduce(reduction: Reduction, unit: float, item: tuple[Gather, Pairs]) -> tuple[Array, Array, Array]:
    gather, pairs = item
    samples = gather.samples / np.float32(unit)
    live = reduction.live(pairs, *gather.live_samples())
    return reduction.spectra(samples, pairs), live, reduction.ambient(samples, pairs, live)
