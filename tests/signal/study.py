"""The figures of docs/conditioning.md for gain.surface and decon.surface.

Run `python -m tests.signal.study FIELD_DATA [SEEDS]`.
"""

import sys

import numpy as np
from scipy.signal import lfilter

import flowcore
from flowcore.testing import run_module
from tests.defects import DEFECTS, NO_SIGNAL
from tests.traces.field_lines import LINES


def land(seed, shots=40, **layout):
    clean = flowcore.call("synthetic.land", shots=shots, interval=0.004, seed=seed, **layout).traces
    return flowcore.call("noise.add", clean, snr=20, seed=seed)


def numbers_of(gather):
    """Each trace's shot and receiver, numbered from 0."""
    shots = np.zeros(len(gather), int)
    for number, rows in enumerate(gather.headers.groups("shot")):
        shots[rows] = number
    return shots, gather.headers.stations("receiver").of_trace


def with_stations(gather, seed, echo=0.0, lag=1):
    """Give each station a gain of 40% rms and the filter 1 + a Z^lag, with |a| up to `echo`.

    Also gives a function of frequency (Hz): the log gains, (stations, frequencies), less each kind's mean.
    """
    random, samples, truths = np.random.default_rng(seed), gather.samples.astype(float), []
    for numbers in numbers_of(gather):
        count = numbers.max() + 1
        gains, echoes = random.normal(0, 0.4, count), random.uniform(-echo, echo, count)
        for station in range(count):
            taps = np.exp(gains[station]) * np.concatenate([[1], np.zeros(lag - 1), [echoes[station]]])
            samples[numbers == station] = lfilter(taps, 1, samples[numbers == station])
        heard = np.unique(numbers[gather.live])
        truths.append((gains[heard], echoes[heard]))

    def truth(frequencies):
        delays = np.exp(-2j * np.pi * np.asarray(frequencies) * lag * gather.time.interval)
        logs = [gains[:, None] + np.log(np.abs(1 + echoes[:, None] * delays)) for gains, echoes in truths]
        return np.concatenate([kind - kind.mean(axis=0) for kind in logs])

    return gather.with_samples(samples), truth


def found_logs(outcome):
    """The frequencies, and the log gains and their errors as (stations, frequencies)."""
    table = outcome.outputs["stations"]
    frequencies = np.unique(table["frequency"]) if "frequency" in table else np.zeros(1)
    shape = (-1, len(frequencies))
    return frequencies, np.log(table["gain"]).reshape(shape), (table["error"] / table["gain"]).reshape(shape)


def error_of(name, gather, seed, *, lag=3, spoil=None, band=(10, 50), field=False):
    """The rms error of the stations' gains in `band`, weighted by fold; and the outcome.

    A `field` line has gains of its own, which are taken off first.
    """
    filtered = name == "decon.surface"
    spoiled, truth = with_stations(gather, seed, 0.4 * filtered, lag)
    options = {"frequencies": band, "operator": 0.06} if filtered and field else {}
    outcome = run_module(name, spoil(spoiled, seed) if spoil else spoiled, **options)
    frequencies, logs, _ = found_logs(outcome)
    if field:
        logs = logs - found_logs(run_module(name, gather, **options))[1]
    inside = (frequencies >= band[0]) & (frequencies <= band[1]) if filtered else [True]
    if len(logs) != len(truth(frequencies)):
        return np.nan, outcome
    squares = np.mean((logs - truth(frequencies))[:, inside] ** 2, axis=1)
    return float(
        np.sqrt(np.average(squares, weights=outcome.outputs["stations"]["fold"][:: len(frequencies)]))
    ), outcome


def summary(errors):
    return f"{100 * np.mean(errors):.1f}% (worst {100 * np.max(errors):.1f}%)"


if __name__ == "__main__":
    seeds = range(int(sys.argv[2]) if len(sys.argv) > 2 else 10)
    lines = {name: read(sys.argv[1]) for name, read in LINES.items()}
    for name in ("gain.surface", "decon.surface"):
        print(name)
        for layout in ({}, {"split": False}):
            print(" ", layout, summary([error_of(name, land(seed, **layout), seed)[0] for seed in seeds]))
        alarms = sum(bool(run_module(name, land(seed)).warnings) for seed in range(2 * len(seeds)))
        print(f"  warnings on {alarms} of {2 * len(seeds)} clean synthetics")
        # Defects that remove stations leave no common truth to compare with.
        for defect, spoil in (DEFECTS | NO_SIGNAL).items():
            if defect in ("five_shots", "gap"):
                continue
            error, outcome = error_of(name, land(0), 0, spoil=spoil)
            print(f"    {defect} {100 * error:.1f}%", [warning[:40] for warning in outcome.warnings])
        for line, gather in lines.items():
            clean, lag = run_module(name, gather), round(0.008 / gather.time.interval)
            errors = [error_of(name, gather, seed, lag=lag, band=(15, 100), field=True)[0] for seed in seeds]
            print(" ", line, summary(errors), clean.figures, clean.warnings)
