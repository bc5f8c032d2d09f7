"""One pass over a survey's traces, block by block."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy import signal

from flowcore import Gather, Traces
from flowcore.toolkit import Array
from flowcore_refraction.picking.arrival import Scores
from flowcore_refraction.picking.block import Block, blocks_of
from flowcore_refraction.picking.conditioning import (
    conditioned,
    dominant_period,
    find_mains,
    hidden_mute,
    without_hum,
)
from flowcore_refraction.picking.onsets import time_arrivals
from flowcore_refraction.tomography.layout import Survey
from flowcore_refraction.tomography.traveltimes import Mapper

_MOST_SHOTS, _MOST_SAMPLES = 12, 4_000_000
_TRACES_FOR_PERIOD = 500
# A window of two periods hides the low frequencies, and gives a period that is short by about this factor.
_WINDOW_BIAS = 1.3
_FAR_MARGIN = 1.2


class Found(NamedTuple):
    """For each trace, in periods: the pick, the expected time, its shot's delay, and its first and last live
    time. Then what `onsets.Picks` says of the pick, and the amplitude's rise there."""

    times: Array
    expected: Array
    delays: Array
    first: Array
    last: Array
    snr: Array
    likeness: Array
    doubt: Array
    rise: Array


class _Job(NamedTuple):
    gather: Gather
    sizes: list[int]
    sources: Array
    receivers: Array
    bounds: Array
    expected: Array | None


class Line:
    """Traces that lie shot after shot, `sizes` in each, and in order along each spread.

    `survey` has their stations, in receiver spacings. `period`, in seconds, is measured unless it is given.
    """

    def __init__(
        self,
        traces: Traces,
        sizes: list[int],
        survey: Survey,
        feature: Literal["onset", "peak"],
        period: float | None,
        bounds: Array,
    ) -> None:
        self._traces, self._sizes, self.survey, self._feature = traces, np.array(sizes), survey, feature
        self.shot_of = np.repeat(np.arange(len(sizes)), sizes)
        self._starts = np.cumsum([0, *sizes])
        most = int(np.clip(_MOST_SAMPLES / (np.mean(sizes) * traces.time.count), 1, _MOST_SHOTS))
        self._blocks = blocks_of(survey.sources[self._starts[:-1], :2], most)

        some = traces.read(np.sort(np.random.default_rng(0).permutation(len(traces))[:_TRACES_FOR_PERIOD]))
        samples, time = _balanced(some), traces.time
        self.mains = find_mains(samples, some.live_mask(), time.interval)
        if self.mains:
            samples = without_hum(samples, some.live_mask(), self.mains)
        self.period = period or time.interval * dominant_period(samples[:, time.times >= 0])
        if not period:
            self._measure_first_arrivals(bounds)

    def _measure_first_arrivals(self, bounds: Array) -> None:
        """Take the first arrival's period. Whole traces have their strongest wave's, often ground roll's."""
        blocks = self._blocks[len(self._blocks) // 6 :: -(-len(self._blocks) // 3)]
        for _ in range(3):
            windows, distances = [], []
            for _, job in self._jobs(blocks, bounds / self.period, None):
                block, _ = _block_of(job, self.period, self.mains)
                scores = Scores(block)
                windows.append(_windows(block, scores.near_curve(scores.common_curve()).times))
                distances.append(block.distances)
            # Near the shot, ground roll falls within the windows. Far traces then show a much shorter period.
            every, apart = np.vstack(windows), np.concatenate(distances)
            far = _FAR_MARGIN * dominant_period(every[apart >= np.percentile(apart, 65)])
            ratio = _WINDOW_BIAS * min(dominant_period(every), far) / block.period
            self.period = max(self.period * min(ratio, 1), 4 * self._traces.time.interval)
            if ratio > 0.7:
                break

    def _jobs(
        self, blocks: list[Array], bounds: Array, expected: Array | None
    ) -> Iterator[tuple[Array, _Job]]:
        for shots in blocks:
            rows = np.concatenate([np.arange(self._starts[shot], self._starts[shot + 1]) for shot in shots])
            sources, receivers = (ends[rows, :2] for ends in self.survey[:2])
            own = None if expected is None else expected[rows]
            yield (
                rows,
                _Job(
                    self._traces.read(rows),
                    list(self._sizes[shots]),
                    sources,
                    receivers,
                    bounds[:, rows],
                    own,
                ),
            )

    def pick(
        self, bounds: Array, mapper: Mapper, expected: Array | None = None, width: float | None = None
    ) -> Found:
        """Pick within `bounds`. Times are in periods.

        With a `width`, the picks run parallel to `expected` times; with none, they only lean towards them.
        """
        work = partial(_pick_block, self.period, self.mains, self._feature, width)
        found = np.hstack(list(mapper(work, (job for _, job in self._jobs(self._blocks, bounds, expected)))))
        place = np.argsort(np.concatenate(self._blocks))
        return Found(*found[:, np.argsort(np.argsort(place[self.shot_of], kind="stable"))])


def _balanced(gather: Gather) -> Array:
    samples = gather.samples.astype(np.float64)
    return samples / np.maximum(np.abs(samples).max(axis=1, keepdims=True), 1e-300)


def _block_of(job: _Job, period: float, mains: tuple[float, ...]) -> tuple[Block, Array]:
    """The job's traces made ready, and the first and last live time of each."""
    time, samples = job.gather.time, _balanced(job.gather)
    period /= time.interval
    ends = np.cumsum([0, *job.sizes])
    shots = [slice(*pair) for pair in pairwise(ends)]
    first, stop = job.gather.live_samples()
    if not job.gather.headers.muted:
        first = np.concatenate([hidden_mute(samples[shot], period) for shot in shots])
    if mains:
        samples = without_hum(
            samples, job.gather.live_mask() & (np.arange(time.count) >= first[:, None]), mains
        )
    samples, lead, step = conditioned(samples, first, stop, period)
    zero = -time.start / time.interval
    live = (np.array([first, stop - 1]) - zero) / period
    bounds = np.array([np.maximum(job.bounds[0], live[0] - 0.25), np.minimum(job.bounds[1], live[1])])
    return Block(
        samples, (zero + lead) / step, period / step, bounds, live[0], shots, job.sources, job.receivers
    ), live


def _pick_block(
    period: float, mains: tuple[float, ...], feature: Literal["onset", "peak"], width: float | None, job: _Job
) -> Array:
    block, live = _block_of(job, period, mains)
    scores = Scores(block)
    expected = scores.common_curve() if job.expected is None else job.expected
    track = scores.near_curve(expected) if width is None else scores.near_model(expected, width)
    picks = time_arrivals(block, track.times, feature)
    return np.array([picks.times, expected, track.delays, *live, *picks[1:], scores.rise_at(picks.times)])


def _windows(block: Block, times: Array) -> Array:
    """Tapered windows of two periods round the arrivals."""
    columns = (block.zero + block.period * (times[:, None] - 0.4)).astype(int) + np.arange(
        int(2 * block.period)
    )
    windows = np.take_along_axis(block.samples, columns.clip(0, block.samples.shape[1] - 1), axis=1)
    return (windows - windows[:, :1]) * signal.windows.tukey(windows.shape[1], 0.4)
