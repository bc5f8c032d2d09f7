"""What the core does with a module's outputs: it keeps the mutes, and looks for NaN and silence."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flowcore.data.arrays import Array
from flowcore.data.gather import Gather
from flowcore.data.grid import Grid
from flowcore.data.traces import Reader, Traces, reader_of, rearranges
from flowcore.engine.calls import mutes
from flowcore.engine.calls.notes import Notes, current_notes

_NOT_FINITE = (
    "{count} traces came out with NaN or infinity. Check the parameters, and the input's amplitudes."
)
_ANY_TIME = (-np.inf, np.inf)

# So many traces, spread over the survey, stand for those that are not in memory.
_PROBED = 128


def inspected(output: Any, main: Any, notes: Notes, step: str) -> Any:
    """A module's `output`, as later steps get it. `main` is the main input of the same call, if any."""
    source = main if isinstance(main, Gather | Traces) else None
    if (
        source is not None
        and isinstance(output, Gather | Traces)
        and source.headers.notes
        and not output.headers.notes
    ):
        output = output.with_headers(output.headers.with_notes(**source.headers.notes))
    if isinstance(output, Gather):
        return _inspect_gather(output, source, notes)
    if isinstance(output, Traces):
        return _inspect_lazily(output, source, notes, step)
    if isinstance(output, Grid):
        _inspect_grid(output, main, notes)
    return output


def spoilt_rows(samples: Array) -> Array:
    """The numbers of the rows that hold NaN or infinity."""
    flat = samples.reshape(-1)
    # One product is the quickest look at every sample. It can also overflow, so it only clears.
    with np.errstate(all="ignore"):
        if np.isfinite(flat @ flat):
            return np.zeros(0, np.int64)
    return np.flatnonzero(~np.isfinite(samples).all(axis=1))


def _count_spoilt(gather: Gather) -> int:
    return int(gather.live[spoilt_rows(gather.samples)].sum())


def _count_silent(gather: Gather) -> int:
    samples = gather.samples
    suspects = np.flatnonzero(gather.live & (samples[:, samples.shape[1] // 2] == 0))
    return len(suspects) - int(samples[suspects].any(axis=1).sum())


def _spread(rows: Array) -> Array:
    return rows[np.unique(np.linspace(0, len(rows) - 1, min(len(rows), _PROBED)).round().astype(np.int64))]


def _sample_of(source: Gather | Traces) -> Gather:
    if isinstance(source, Gather):
        return source
    return source.read(_spread(np.flatnonzero(~source.headers["dead"])))


def _tally_silence(after: Gather, source: Gather | Traces, notes: Notes) -> None:
    """Count the live traces that could have been silenced, and those that were."""
    live, silent = int(after.live.sum()), _count_silent(after)
    if silent:
        before = _sample_of(source)
        already = min(silent, round(live * _count_silent(before) / max(int(before.live.sum()), 1)))
        live, silent = live - already, silent - already
    notes.tally(live, silent)


def _with_mutes(after: Gather, source: Gather | Traces | None) -> Gather:
    if source is None:
        return mutes.settled(None, after, _ANY_TIME)
    if source.headers.muted:
        # The same samples from another start have been shifted.
        shift = after.time.start - source.time.start
        shifted = shift and isinstance(source, Gather) and np.array_equal(source.samples, after.samples)
        after = after.with_headers(mutes.inherited(source.headers, after.headers, shift if shifted else 0))
    if len(source) == len(after):
        return mutes.settled(source, after, _ANY_TIME)
    return mutes.settled(
        None, after, mutes.union(source.headers) if source.time.matches(after.time) else _ANY_TIME
    )


def _inspect_gather(after: Gather, source: Gather | Traces | None, notes: Notes) -> Gather:
    after = _with_mutes(after, source)
    spoilt = _count_spoilt(after)
    if spoilt and not (isinstance(source, Gather) and _count_spoilt(source)):
        notes.warn(_NOT_FINITE, spoilt)
    if source is not None:
        _tally_silence(after, source, notes)
    return after


def _inspect_lazily(after: Traces, source: Gather | Traces | None, notes: Notes, step: str) -> Traces:
    """Traces that are computed as they are read: some are looked at now, and all are watched for NaN."""
    if isinstance(source, Gather):
        source = Traces.from_gather(source)
    if source is None or not len(after) or rearranges(after, source):
        return after
    after = after.with_headers(mutes.inherited(source.headers, after.headers))
    rows = _spread(np.flatnonzero(~after.headers["dead"]))
    probe = after.read(rows, raw=True)
    if _kept_mutes(source, after) and mutes.displaced(source.take(rows), probe).any():
        notes.warn("It moves samples but not their mutes, so the traces are no longer taken as muted.")
        after = after.with_headers(after.headers.with_live_span())
    else:
        probe = probe.with_live_span(*probe.headers.live_span())
    _tally_silence(probe, source, notes)
    if _count_spoilt(probe):
        if not _count_spoilt(_sample_of(source)):
            notes.warn(_NOT_FINITE.replace("{count}", "Some"))
        return after
    return Traces(after.headers, after.time, _Watched(reader_of(after), after.headers["dead"], step))


def _kept_mutes(source: Traces, after: Traces) -> bool:
    spans = zip(source.headers.live_span(), after.headers.live_span(), strict=True)
    return after.headers.muted and all(np.array_equal(*pair) for pair in spans)


@dataclass(frozen=True, eq=False)
class _Watched:
    """A reader that tells the step which is reading of NaN that `step` has made."""

    reader: Reader
    dead: Array
    step: str

    def __call__(self, rows: Array) -> Array:
        samples = np.asarray(self.reader(rows))
        if (
            samples.ndim == 2
            and len(samples) == len(rows)
            and not self.dead[rows[spoilt_rows(samples)]].all()
        ):
            current_notes().warn(f"Some traces from {self.step} hold NaN or infinity. Check that step.")
        return samples


def _inspect_grid(grid: Grid, main: Any, notes: Notes) -> None:
    spoilt = grid.values.size - int(np.isfinite(grid.values).sum())
    if spoilt and not (isinstance(main, Grid) and not np.isfinite(main.values).all()):
        notes.warn("{count} nodes of the grid came out as NaN or infinity. Check the parameters.", spoilt)
    if isinstance(main, Gather | Traces) and not grid.values.any() and _sample_of(main).samples.any():
        notes.warn("The grid came out all zero. Check the parameters and their units, and the input's mutes.")
