"""Keeping the mutes of traces through a module, which need know nothing of them.

What a filter spreads into a muted zone is zeroed again. But a module that moves or combines samples and
says nothing of the mute must not lose them: then the mute gives way.
"""

import numpy as np

from flowcore.data.arrays import Array
from flowcore.data.gather import Gather, silence
from flowcore.data.headers import Headers
from flowcore.data.traces import Traces
from flowcore.data.vocabulary import LIVE_SPAN

# On a new time axis, more of a trace's energy than this share outside its span shows that times have changed.
_SPILL = 0.05


def inherited(before: Headers, after: Headers, shift: float = 0.0) -> Headers:
    """The headers `after` a module, with the mutes from `before` if it has not seen to them itself.

    They move by `shift` seconds.
    """
    if len(before) != len(after) or not before.muted:
        return after
    first, last = before.live_span()
    if LIVE_SPAN[0] not in after:
        shared = [name for name in after if name in before and name != "dead"]
        if not all(np.array_equal(before[name], after[name]) for name in shared):
            return after
    elif not all(map(np.array_equal, (first, last), after.live_span())):
        return after
    return after.with_live_span(first + shift, last + shift)


def displaced(before: Gather | Traces | None, after: Gather) -> Array:
    """True for each trace of `after` whose mute does not fit its samples.

    `before` has the same traces as the module got them, or is None if they cannot be paired.
    """
    samples, kept = after.samples, after.live_mask()
    spilt = np.greater(samples != 0, kept).any(axis=1) & after.live
    if before is None or not spilt.any():
        return spilt
    if not before.time.matches(after.time):
        power = np.square(samples, dtype=np.float64)
        return np.sum(power, axis=1, where=~kept) > _SPILL * power.sum(axis=1)
    # A filter makes no exact zeros. A shift does, at the end of the span that it leaves.
    given = (before if isinstance(before, Gather) else before.read()).samples
    first, stop = after.live_samples()
    rows, vacated = np.arange(len(after))[:, None], np.zeros(len(after), bool)
    for edge in (first, stop - 2):
        columns = np.clip(edge[:, None] + np.arange(2), 0, after.time.count - 1)
        vacated |= ~samples[rows, columns].any(axis=1) & given[rows, columns].any(axis=1)
    return spilt & vacated


def settled(before: Gather | Traces | None, after: Gather, bounds: tuple[float, float]) -> Gather:
    """`after` with zeros where it is muted; a `displaced` mute first moves, within the times `bounds`."""
    if not after.headers.muted:
        return after
    moved = displaced(before, after)
    if not moved.any():
        return silence(after, dead=False)
    filled, times = after.samples != 0, after.time.times
    begins = np.where(filled[:, 0], -np.inf, times[filled.argmax(axis=1)])
    ends = np.where(filled[:, -1], np.inf, times[::-1][filled[:, ::-1].argmax(axis=1)])
    first, last = after.headers.live_span()
    return after.with_live_span(
        np.where(moved, np.maximum(begins, bounds[0]), first),
        np.where(moved, np.minimum(ends, bounds[1]), last),
    )


def union(headers: Headers) -> tuple[float, float]:
    """The earliest and the latest time at which any of the traces is live."""
    first, last = headers.live_span()
    return float(first.min(initial=np.inf)), float(last.max(initial=-np.inf))
