"""Residual statics (accuracy and speed), and the speed of binning."""

from functools import partial

import numpy as np

import flowcore
from flowcore import Headers
from tests.benchmarks.harness import Figure, best_times
from tests.statics.lines import error_ms, make_survey, roll_along

# Signal to noise (dB), rms station delay (s), and the target (ms).
LINES = [(0, 0.006, 0.3), (-8, 0.006, 0.8), (0, 0.012, 0.3)]
SEEDS = 10


def measure():
    yield from accuracy()
    yield from speed()
    yield from binning()


def residual(survey):
    return flowcore.call("statics.residual", survey.traces).statics


def accuracy():
    for snr, scatter, target in LINES:
        surveys = (make_survey(snr=snr, scatter=scatter, seed=seed) for seed in range(SEEDS))
        errors = [error_ms(residual(survey), survey) for survey in surveys]
        yield Figure(
            f"Statics at {snr} dB, {1000 * scatter:g} ms: mean and worst error of {len(errors)} lines",
            f"{np.mean(errors):.2f} ms, {max(errors):.2f} ms",
            f"target {target} ms",
            "met" if max(errors) <= target else "missed",
        )


def speed():
    (short,) = best_times(partial(residual, make_survey(roll_along(150))), repeats=3)
    (long,) = best_times(partial(residual, make_survey(roll_along(1500))), repeats=1)
    yield Figure(
        "Residual statics, 7,200 traces", f"{short:.2f} s", "target 3 s", "met" if short < 3 else "missed"
    )
    yield Figure(
        "Residual statics, ten times the line", f"{long:.2f} s", f"{short:.2f} s", f"{long / short:.1f} times"
    )


def line_headers(shots, channels):
    source, receiver, midpoint = roll_along(shots, channels)
    shot, channel = np.divmod(np.arange(len(source)), channels)
    columns = {"record": shot + 1, "channel": channel + 1, "cmp": midpoint + channels}
    positions = {"source_x": source.real, "receiver_x": receiver.real, "offset": (receiver - source).real}
    return Headers(len(source), columns | positions)


def binning():
    from flowcore_reflection import bin_midpoints

    headers = line_headers(5000, 200).without("cmp")
    bends = {f"{kind}_y": 400 * np.sin(headers[f"{kind}_x"] / 2000) for kind in ("source", "receiver")}
    for name, given in (("straight", headers), ("crooked", headers.with_columns(**bends))):
        ours, peer = best_times(partial(bin_midpoints, given), partial(given.groups, "shot"), repeats=2)
        yield Figure(
            f"Binning a million traces of a {name} line, against grouping them by shot",
            f"{ours:.2f} s",
            f"{peer:.2f} s",
            f"{ours / peer:.1f} times",
        )
