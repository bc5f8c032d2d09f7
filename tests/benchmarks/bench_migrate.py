"""Kirchhoff migration: speed beside PyLops' numba engine, and memory.

PyLops is timed at its best: its operator and traveltime tables are built beforehand, it has no amplitude
weights, aperture or anti-aliasing, and every pair of a trace and an image sample counts as summed. Ours is a
whole run from a SEG-Y file with the defaults, and only the samples that it did sum count.
"""

import os
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import flowcore
from flowcore import Gather
from tests.benchmarks.harness import Figure, ratio, run_process, timings

VELOCITY, INTERVAL, SAMPLES = 2000.0, 0.004, 750
RECEIVERS = 20.0 * np.arange(100)

FLOW = """
[[step]]
use = "io.read"
path = "shots.sgy"

[[step]]
use = "migrate.kirchhoff"
velocity = 2000
every = 50
"""


def measure():
    yield from speed()
    yield from memory()


def write_line(folder, sources, repeats=1):
    """Noise on a fixed spread, and a flow that migrates it."""
    shot, channel = np.divmod(np.arange(repeats * len(sources) * len(RECEIVERS)), len(RECEIVERS))
    headers = {"record": shot + 1, "source_x": sources[shot % len(sources)], "receiver_x": RECEIVERS[channel]}
    samples = np.random.default_rng(0).standard_normal((len(shot), SAMPLES), np.float32)
    flowcore.call("io.write", Gather(samples, interval=INTERVAL, headers=headers), path=folder / "shots.sgy")
    (folder / "flow.toml").write_text(FLOW)
    return folder / "flow.toml", samples


def peer_operator(sources, positions):
    # PyLops compiles its parallel loops only if this is set when it is imported.
    import numba

    os.environ["NUMBA_NUM_THREADS"] = str(numba.config.NUMBA_NUM_THREADS)
    from pylops.waveeqprocessing import Kirchhoff

    times = INTERVAL * np.arange(SAMPLES)
    stations = [np.array([x, 0 * x]) for x in (sources, RECEIVERS)]
    with warnings.catch_warnings(action="ignore"):
        # Float64 is its faster type.
        return Kirchhoff(
            VELOCITY * times / 2,
            positions,
            times,
            *stations,
            VELOCITY,
            np.ones(3),
            1,
            mode="analytic",
            engine="numba",
        )


def speed():
    import numba

    sources = RECEIVERS
    with tempfile.TemporaryDirectory() as name:
        flow, samples = write_line(Path(name), sources)
        run = partial(flowcore.run, flow, out=Path(name, "out"), cache=False)
        result = run()
        terms = result.record.steps[-1].figures["samples summed"]["value"]
        positions = 10.0 * np.arange(2 * len(RECEIVERS) - 2)
        peer = partial(peer_operator(sources, positions).rmatvec, samples.ravel().astype(float))
        peer_terms = len(samples) * len(positions) * SAMPLES
        peer()
        for threads in (1, 2):
            numba.set_num_threads(threads)
            ours, theirs = timings(partial(run, workers=threads), peer, repeats=5)
            ours, theirs = np.divide(ours, terms), np.divide(theirs, peer_terms)
            yield Figure(
                f"Kirchhoff, million samples summed a second, {threads} thread{'s' * (threads > 1)}",
                f"{1e-6 / np.median(ours):.0f}",
                f"PyLops {1e-6 / np.median(theirs):.0f}",
                f"{ratio(theirs, ours)} times; target 2",
            )


def memory():
    peaks = []
    for repeats in (1, 10):
        with tempfile.TemporaryDirectory() as name:
            flow, samples = write_line(Path(name), RECEIVERS, repeats)
            command = [sys.executable, "-m", "flowcore", "run", flow, "--workers", 2]
            peaks.append((samples.nbytes / 1e6, run_process(command, cwd=name)[1] / 1e6))
    (small, low), (large, high) = peaks
    yield Figure(
        f"Kirchhoff, peak memory for {large:.0f} MB of traces",
        f"{high:.0f} MB",
        f"{low:.0f} MB for {small:.0f} MB",
        f"{high - low:+.0f} MB",
    )
