"""Traveltime tomography beside pyGIMLi, and how it grows with the line."""

import os
import tracemalloc
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from flowcore import Table
from flowcore.testing import run_module
from tests.benchmarks.harness import Figure, ratio, timings
from tests.refraction import field, pygimli_peer
from tests.refraction.earths import EARTHS, model_error, picks_over, probes


def measure():
    invert(long_line(20))
    if find_spec("pygimli"):
        if data := os.environ.get("FLOWCORE_FIELD_DATA"):
            yield from fontaines(Path(data))
        yield from lens()
    yield from growth()


def invert(picks):
    return run_module("refraction.tomography", picks)


def beside_pygimli(name, picks, repeats, **setup):
    """Yields the speed and the misfits, and returns both results."""
    results = {}
    ours, theirs = timings(
        lambda: results.update(ours=invert(picks)),
        lambda: results.update(theirs=pygimli_peer.invert(picks, **setup)),
        repeats=repeats,
    )
    yield Figure(
        f"Tomography beside pyGIMLi, {name}: time (target: 10 times as fast)",
        f"{np.median(ours):.2f} s",
        f"{np.median(theirs):.1f} s",
        f"{ratio(theirs, ours)} times as fast",
    )
    predicted = (results["ours"].outputs["picks"]["predicted"], results["theirs"][0])
    misfit, peer = (1000 * np.sqrt(np.mean((times - picks["time"]) ** 2)) for times in predicted)
    level = 1000 * setup["error"]
    verdict = f"{'both' if max(misfit, peer) <= level else 'not both'} within {level:g} ms"
    yield Figure(
        f"Tomography beside pyGIMLi, {name}: rms misfit", f"{misfit:.2f} ms", f"{peer:.2f} ms", verdict
    )
    return results["ours"], results["theirs"][1]


def fontaines(data):
    picks = field.fontaines_picks(data)
    # pyGIMLi takes no pick at the shot itself.
    picks = picks.take((np.abs(picks["receiver_x"] - picks["source_x"]) > 0.05) & (picks["time"] > 0))
    yield from beside_pygimli("Fontaines", picks, 3, error=0.00076, top=200, bottom=4000, depth=20)


def lens():
    earth = EARTHS["lens"]
    setup = {"error": 0.0005, "top": 500, "bottom": 3500, "depth": 60}
    ours, velocity_at = yield from beside_pygimli(
        "a slow lens under hills", picks_over(earth, 0.0005), 1, **setup
    )
    points, truth = probes(earth)
    error, peer = model_error(ours.main, earth), np.sqrt(np.mean((velocity_at(points) / truth - 1) ** 2))
    yield Figure(
        "Tomography beside pyGIMLi, a slow lens under hills: rms model error",
        f"{error:.1%}",
        f"{peer:.1%}",
        "met" if error <= peer else "missed",
    )


def long_line(shots):
    """A rolling spread of 48 channels at 3 m, over a refractor whose delay undulates."""
    shot, channel = np.divmod(np.arange(shots * 48), 48)
    source = 6.0 * shot + 1.5
    receiver = source + 3 * channel - 70.5
    distance, delay = np.abs(receiver - source), 0.02 + 0.002 * (np.sin(source / 25) + np.sin(receiver / 25))
    times = np.minimum(distance / 600, delay + distance / 2200) + np.random.default_rng(0).normal(
        0, 0.0005, len(shot)
    )
    return Table({"source_x": source, "receiver_x": receiver, "time": times})


def peak_memory(picks):
    tracemalloc.start()
    invert(picks)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth():
    lines = long_line(80), long_line(800)
    short, long = timings(*(partial(invert, picks) for picks in lines), repeats=3)
    yield Figure(
        "Tomography, ten times the line (38,400 picks): time (target: 12 times)",
        f"{np.median(long):.1f} s",
        f"{np.median(short):.2f} s",
        f"{ratio(long, short)} times",
    )
    less, more = map(peak_memory, lines)
    yield Figure(
        "Tomography, ten times the line: peak memory (target: 12 times)",
        f"{more / 1e6:.0f} MB",
        f"{less / 1e6:.0f} MB",
        f"{more / less:.1f} times",
    )
