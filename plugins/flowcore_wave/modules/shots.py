"""A survey as the iterative modules take it: its shots, which of them are withheld, and their memory."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flowcore import Context, DataError, Gather, Traces
from flowcore.toolkit import Array
from flowcore_wave.checkpoints import MOST_LEVELS
from flowcore_wave.correlation import correlation_storage
from flowcore_wave.experiment import Experiment
from flowcore_wave.modules.budget import keep_budget
from flowcore_wave.modules.setup import Job

# With fewer shots than this, none can be spared.
_LEAST_TO_WITHHOLD = 5


class Shot(NamedTuple):
    """The live traces of one shot: their `rows` in the survey, and their places in the grid."""

    rows: Array
    source: Array
    receivers: Array
    withheld: bool = False


def shots_of(traces: Traces, job: Job, withheld: float = 0.0) -> list[Shot]:
    """The shots that have live traces. The share `withheld` of them, evenly spread, is marked so."""
    live = np.flatnonzero(~traces.headers["dead"])
    if not len(live):
        raise DataError(
            "All the traces are dead, so there is nothing to fit. Check what the earlier steps select."
        )
    groups = [live[rows] for rows in traces.headers.take(live).groups(["source", "shot"])]
    count = max(1, int(withheld * len(groups))) if withheld and len(groups) >= _LEAST_TO_WITHHOLD else 0
    chosen = {(2 * index + 1) * len(groups) // (2 * count) for index in range(count)}
    return [
        Shot(rows, *job.placement.shot(traces.headers.take(rows)), number in chosen)
        for number, rows in enumerate(groups)
    ]


def checkpoint_levels(
    experiment: Experiment,
    shots: Iterable[tuple[Array, Array]],
    stride: int,
    grids: int,
    memory: float | None,
    context: Context,
    least: Callable[[Experiment, Array, Array], int] = lambda *_: 0,
) -> int:
    """The levels of checkpoints that keep the budget, beside so many `grids` of float32 that all shots share.

    `least` gives the bytes of whatever else a shot does before or after its correlation.
    """
    places = list(shots)
    other = max((least(experiment, *place) for place in places), default=0)
    needs = [
        other
        + max((correlation_storage(experiment, *place, stride, levels).size for place in places), default=0)
        for levels in range(MOST_LEVELS + 1)
    ]
    levels = keep_budget(needs, 4 * grids * experiment.medium.velocity.size, len(places), memory, context)
    context.report("checkpoint levels", levels)
    return levels


@dataclass(frozen=True)
class Survey:
    """What every task of an iteration needs. `threads` share one shot."""

    traces: Traces
    experiment: Experiment
    levels: int
    threads: int

    def read(self, shot: Shot) -> Gather:
        return self.traces.read(shot.rows)


def survey_of(traces: Traces, experiment: Experiment, levels: int, shots: int, context: Context) -> Survey:
    return Survey(traces.bare(), experiment, levels, max(1, context.workers // shots))
