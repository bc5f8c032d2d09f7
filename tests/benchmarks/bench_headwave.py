"""Head-wave conversion: a large line by the joint scheme, growth with length, and noise removed."""

import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

import flowcore
from tests.benchmarks.harness import Figure, best_times, run_process
from tests.headwave.lines import SCHEMES, clean_line, convert, decibels, middle, noisy, observed_errors

MAKE = """
[[step]]
use = "synthetic.refraction"
shots = 1000
channels = 240
interval = 0.004
duration = 1.996

[[step]]
use = "noise.add"
snr = 0

[[step]]
use = "io.write"
path = "line.sgy"
"""

CONVERT = """
[[step]]
use = "io.read"
path = "line.sgy"

[[step]]
use = "headwave.convert"
offsets = [200, 2590]
velocity = 3000

[[step]]
use = "io.write"
path = "converted.sgy"
"""


def large_line():
    with tempfile.TemporaryDirectory() as folder:
        for text in (MAKE, CONVERT):
            flow = Path(folder) / "flow.toml"
            flow.write_text(text)
            command = [sys.executable, "-m", "flowcore", "run", flow, "--out", folder, "--no-cache"]
            seconds, peak = run_process(command)
    verdict = "met" if seconds < 60 and peak < 3e9 else "MISSED"
    name = "joint, 1,000 x 240 x 500, SEG-Y to SEG-Y"
    return Figure(name, f"{seconds:.0f} s, {peak / 1e9:.2f} GB", "target: 60 s, 3 GB", verdict)


def peak_memory(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(scheme, lines):
    runs = [partial(convert, line, scheme=scheme) for line in lines]
    times = best_times(*runs, repeats=2)
    peaks = [peak_memory(run) for run in runs]
    short, long = (f"{time:.1f} s, {peak / 1e6:.0f} MB" for time, peak in zip(times, peaks, strict=True))
    ratios = f"time x {times[1] / times[0]:.1f}, memory x {peaks[1] / peaks[0]:.1f}"
    return Figure(f"{scheme}, 800 shots beside 200", long, short, ratios)


def quality(scheme, clean):
    """The figures of docs/headwave.md."""
    for adaptive in (True, False):
        results = [convert(noisy(clean, snr), scheme=scheme, adaptive=adaptive) for snr in (10, 0, -6)]
        found = ", ".join(f"{decibels(middle(result.main), middle(clean)):.1f}" for result in results)
        yield Figure(
            f"{scheme}, adaptive = {adaptive}: signal to noise", f"{found} dB", "input: 10, 0, -6 dB", ""
        )
    for snr, result in zip((10, 0), results, strict=False):
        accuracy = result.outputs["accuracy"]
        predicted = np.median(accuracy["amplitude_error"])
        phase, amplitude = observed_errors(middle(result.main), middle(clean))
        observed = f"observed: phase {phase:.3f}, amplitude {amplitude:.3f}"
        yield Figure(f"{scheme}: error at {snr} dB", f"{predicted:.3f}", observed, f"{predicted / phase:.2f}")


def measure():
    clean = clean_line()
    for scheme in SCHEMES:
        yield from quality(scheme, clean)
    made = (flowcore.call("synthetic.refraction", shots=shots, interval=0.008) for shots in (200, 800))
    lines = [flowcore.call("noise.add", line.traces, snr=0) for line in made]
    for scheme in SCHEMES:
        yield growth(scheme, lines)
    yield large_line()
