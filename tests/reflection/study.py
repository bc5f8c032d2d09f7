"""The velocity picker over many seeds: scales of survey, field defects and false alarms.

`python -m tests.reflection.study` prints the figures of docs/reflection.md.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from flowcore import call
from flowcore.testing import run_module
from tests.defects import DEFECTS, NO_SIGNAL

LINES = {
    "land": {"shots": 24, "duration": 1.0, "interval": 0.004},
    "hammer": {
        "shots": 24,
        "spacing": 1,
        "peak": 80,
        "interval": 0.001,
        "duration": 0.25,
        "velocities": (200, 350),
        "structure": 0.003,
        "wavelength": 100,
    },
    "dynamite": {
        "shots": 40,
        "spacing": 50,
        "channels": 120,
        "peak": 20,
        "interval": 0.004,
        "duration": 4,
        "velocities": (1800, 4500),
        "reflectors": 15,
    },
}


class Run(NamedTuple):
    """The rms error (%) at the reflections, the median stated error (%), and the warnings."""

    error: float
    stated: float
    warnings: list


@cache
def shots(name, seed, snr=0):
    """A line with station delays of a fortieth of a period rms, and its true velocities."""
    peak = LINES[name].get("peak", 25)
    line = call("synthetic.land", **LINES[name], delay_scatter=0.025 / peak, swell=0, seed=seed)
    corners = peak * np.array([0.2, 0.4, 2, 2.6])
    return call("noise.add", line.traces, snr=snr, corners=corners.tolist(), seed=seed), line.velocities


def pick(name="land", seed=0, defect=None, snr=0, **parameters):
    traces, truth = shots(name, seed, snr)
    traces = (DEFECTS | NO_SIGNAL)[defect](traces, seed) if defect else traces
    outcome = run_module("reflection.semblance", call("reflection.bin", traces).traces, **parameters)
    table = outcome.main
    if not len(table):
        return Run(np.nan, np.nan, outcome.warnings)
    functions = [table.take(table["cmp"] == cmp) for cmp in np.unique(table["cmp"])]
    errors = [
        np.interp(truth["time"], own["time"], own["velocity"]) / truth["velocity"] - 1 for own in functions
    ]
    return Run(
        100 * np.sqrt(np.mean(np.square(errors))), outcome.figures["median error of a pick"], outcome.warnings
    )


def _summary(name, runs, limit=np.inf):
    errors, warned = np.array([run.error for run in runs]), np.array([bool(run.warnings) for run in runs])
    picked = [run for run in runs if np.isfinite(run.error)] or runs
    print(
        f"{name}: mean {np.mean([run.error for run in picked]):.1f}%, worst "
        f"{max(run.error for run in picked):.1f}%, "
        f"stated {np.mean([run.stated for run in picked]):.1f}%; of {len(runs)}, "
        f"{np.isnan(errors).sum()} without picks, "
        f"{warned.sum()} warned, {np.sum((errors > limit) & ~warned)} over twice the clean error in silence",
        flush=True,
    )


def main():
    clean = [pick(seed=seed) for seed in range(20)]
    _summary("land", clean)
    _summary("land at -12 dB", [pick(seed=seed, snr=-12) for seed in range(10)])
    for name in ("hammer", "dynamite"):
        _summary(name, [pick(name, seed) for seed in range(10)])
    for defect in DEFECTS | NO_SIGNAL:
        _summary(
            defect,
            [pick(seed=seed, defect=defect) for seed in range(10)],
            2 * np.array([run.error for run in clean[:10]]),
        )


if __name__ == "__main__":
    main()
