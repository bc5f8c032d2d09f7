"""Head-wave conversion: noise removed, beside interferometry too; growth with length; and a large line."""

import sys
import tempfile
import tracemalloc
from functools import partial
from itertools import product
from pathlib import Path

import flowcore
from tests.benchmarks.harness import Figure, best_times, ratio, run_process, timings
from tests.headwave.interferometry import rescaled, supervirtual
from tests.headwave.lines import SCHEMES, clean_line, convert, decibels, middle, noisy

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


def beside_interferometry(clean):
    """Both get each trace's best gain. The peer also gets the window and water level that suit the truth."""
    truth = middle(clean)

    def score(samples):
        return decibels(rescaled(middle(clean.with_samples(samples)), truth), truth)

    for snr in (10, 0, -6):
        data = noisy(clean, snr)
        settings = list(product([(0.03, 0.3), (0.06, 0.25)], [0.01, 0.03, 0.1, 0.3]))
        scores = [score(supervirtual(data, 3000, *setting)) for setting in settings]
        ours, peer = score(convert(data).main.samples), max(scores)
        name = f"joint beside supervirtual interferometry, input {snr} dB"
        yield Figure(name, f"{ours:.1f} dB", f"{peer:.1f} dB", f"{ours - peer:+.1f} dB")
    ours, peer = timings(partial(convert, data), partial(supervirtual, data, 3000, *settings[0]), repeats=3)
    yield Figure("the same, time", f"{min(ours):.2f} s", f"{min(peer):.2f} s", ratio(peer, ours))


def measure():
    yield from beside_interferometry(clean_line())
    made = (flowcore.call("synthetic.refraction", shots=shots, interval=0.008) for shots in (200, 800))
    lines = [flowcore.call("noise.add", line.traces, snr=0) for line in made]
    for scheme in SCHEMES:
        yield growth(scheme, lines)
    yield large_line()
