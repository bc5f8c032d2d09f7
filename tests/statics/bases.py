"""The experiment on partial bases: the same lines, solved with the nearest offsets as reference and with all.

The lines have a shot at every station and 48 channels, so the fold is 24.
"""

import warnings
from functools import partial

import numpy as np

import flowcore
from flowcore import Table
from tests.statics.lines import error_ms, make_survey, roll_along

PART = 8
STATIONS = roll_along(120, every=1)


def from_traces(base_fold, seed, fit_moveout=False, **line):
    survey = make_survey(STATIONS, seed=seed, count=300, **line)
    with warnings.catch_warnings(action="ignore"):
        found = flowcore.call("statics.residual", survey.traces, base_fold=base_fold, moveout=fit_moveout)
    return error_ms(found.statics, survey)


def picked_shifts(stations, delays, base_fold):
    """Each delay less the mean of the nearest offsets at its midpoint; the lower source first in a tie."""
    shifts = np.empty(len(delays))
    for midpoint in np.unique(stations.midpoint):
        rows = np.flatnonzero(stations.midpoint == midpoint)
        nearest = rows[np.argsort(np.abs(stations.receiver - stations.source)[rows], kind="stable")]
        shifts[rows] = delays[rows] - delays[nearest[:base_fold]].mean()
    return shifts


def from_picks(base_fold, seed, errors_in):
    """The rms error (ms) of wavelengths of 1.5 to 3 spreads, where the bases differ, for errors of 2 ms."""
    stations, random = roll_along(480, every=1), np.random.default_rng(seed)
    errors = 0.002 * random.standard_normal(len(stations.source))
    shifts = picked_shifts(stations, errors, base_fold) if errors_in == "times" else errors
    table = Table({"source_x": stations.source.real, "receiver_x": stations.receiver.real, "shift": shifts})
    options = {"model": "two_factor", "base_fold": base_fold, "robust": False, "damping": 1e-5}
    with warnings.catch_warnings(action="ignore"):
        statics = flowcore.call("statics.solve", table, **options).statics
    delays = statics["delay"][statics["kind"] == "source"]
    taper = np.hanning(len(delays))
    spectrum = np.fft.rfft(taper * (delays - np.average(delays, weights=taper)))
    periods_a_spread = 48 * np.fft.rfftfreq(len(delays))
    band = (periods_a_spread >= 1 / 3) & (periods_a_spread <= 2 / 3)
    return 1000 * np.sqrt(2 * np.sum(np.abs(spectrum[band]) ** 2) / (len(delays) * np.sum(taper**2)))


EXPERIMENTS = {
    "even noise at 0 dB": from_traces,
    "noise 4 times as strong at far offsets": partial(from_traces, far_noise=4),
    "noise 20 times as strong at far offsets": partial(from_traces, far_noise=20),
    "4 ms of residual moveout": partial(from_traces, moveout=0.004),
    "30 ms of residual moveout": partial(from_traces, moveout=0.03),
    "30 ms of residual moveout, fitted": partial(from_traces, moveout=0.03, fit_moveout=True),
    "picks with independent errors in the times": partial(from_picks, errors_in="times"),
    "picks with independent errors in the shifts": partial(from_picks, errors_in="shifts"),
}


def rms_error(experiment, base_fold, seeds):
    return np.sqrt(np.mean([experiment(base_fold, seed) ** 2 for seed in range(seeds)]))


if __name__ == "__main__":
    for name, experiment in EXPERIMENTS.items():
        part, full = (rms_error(experiment, base_fold, seeds=4) for base_fold in (PART, None))
        print(f"{name}: {part:.2f} ms with a base of {PART}, {full:.2f} ms with the full base", flush=True)
