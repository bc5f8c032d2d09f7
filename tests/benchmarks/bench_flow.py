"""Trace flows as whole processes: speed beside a segyio and scipy script, and memory at two sizes.

The larger survey needs 32 GB of free space in the temporary folder.
"""

import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from tests.benchmarks.harness import Figure, best_times, run_process

SAMPLES, CHANNELS = 1500, 200

READ = '[[step]]\nid = "raw"\nuse = "io.read"\npath = "line.sgy"\n'
FILTER = """
[[step]]
use = "filter.bandpass"
corners = [5, 10, 60, 80]
[[step]]
id = "gained"
use = "gain.agc"
window = 0.5
[[step]]
use = "io.write"
path = "gained.sgy"
"""
STACK = """
[[step]]
use = "traces.sort"
by = ["cmp", "offset"]
[[step]]
use = "reflection.nmo"
velocity = 2500
[[step]]
use = "reflection.stack"
[[step]]
use = "io.write"
path = "stack.sgy"
"""
FLOWS = {"filter": READ + FILTER, "stack": READ + STACK, "branches": READ + FILTER + STACK}


def write_line(path, traces):
    """A rolling split spread of noise, as SEG-Y with IEEE samples at 2 ms."""
    fields = {"record": 8, "channel": 12, "cmp": 20, "offset": 36, "source_x": 72, "receiver_x": 80}
    layout = {name: (">i4", byte) for name, byte in fields.items()}
    layout |= {"count": (">i2", 114), "interval": (">i2", 116), "samples": ((">f4", SAMPLES), 240)}
    shot = np.zeros(CHANNELS, np.dtype(layout))
    shot["samples"] = np.random.default_rng(0).standard_normal((CHANNELS, SAMPLES))
    shot["count"], shot["interval"], shot["channel"] = SAMPLES, 2000, np.arange(CHANNELS) + 1
    shot["offset"] = 20 * np.arange(CHANNELS) - 10 * CHANNELS + 10
    binary = np.zeros(200, ">i2")
    binary[[8, 10, 12]] = 2000, SAMPLES, 5
    with path.open("wb") as file:
        file.write(b" " * 3200 + binary.tobytes())
        for number in range(traces // CHANNELS):
            shot["record"], shot["source_x"] = number + 1, 5000 + 40 * number
            shot["receiver_x"] = shot["source_x"] + shot["offset"]
            shot["cmp"] = (shot["source_x"] + shot["receiver_x"]) // 20
            file.write(shot.tobytes())


def run_flow(folder, name):
    (folder / f"{name}.toml").write_text(FLOWS[name])
    return run_process([sys.executable, "-m", "flowcore", "run", f"{name}.toml"], cwd=folder)


def run_script(folder):
    (folder / "out").mkdir()
    run_process(
        [sys.executable, Path(__file__).with_name("segyio_script.py"), "line.sgy", "out/a.sgy"], cwd=folder
    )


def measure():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        clean = partial(shutil.rmtree, folder / "out", ignore_errors=True)
        write_line(folder / "line.sgy", 100_000)
        runs = [
            partial(run_flow, folder, "filter"),
            partial(run_script, folder),
            partial(run_flow, folder, "stack"),
        ]
        ours, script, stack = best_times(*runs, between=clean)
        yield Figure(
            "Read, band-pass, AGC, write: 100,000 x 1,500",
            f"{ours:.2f} s",
            f"segyio and scipy script {script:.2f} s",
            f"{script / ours:.2f} times as fast",
        )
        yield Figure(
            "Read, sort, NMO, stack, write",
            f"{stack:.2f} s",
            f"the flow above {ours:.2f} s",
            f"{stack / ours:.2f} times as long",
        )
        times = []
        for traces in (100_000, 1_000_000):
            clean()
            write_line(folder / "line.sgy", traces)
            seconds, memory = run_flow(folder, "branches")
            times.append(seconds)
            allowed = 500e6 + 400 * traces
            yield Figure(
                f"Private memory of both as branches, {traces:,} traces",
                f"{memory / 1e6:.0f} MB",
                f"500 MB + 400 B a trace: {allowed / 1e6:.0f} MB",
                f"{memory / allowed:.2f} of that",
            )
        yield Figure(
            "Time of that flow, ten times the traces",
            f"{times[1]:.1f} s",
            f"100,000 traces {times[0]:.1f} s",
            f"{times[1] / times[0]:.1f} times as long",
        )
    listing = partial(run_process, [sys.executable, "-m", "flowcore", "list"])
    ours, library = best_times(listing, partial(run_process, [sys.executable, "-c", "import scipy.signal"]))
    yield Figure(
        "`flowcore list`",
        f"{ours:.2f} s",
        f"importing scipy.signal {library:.2f} s",
        f"{ours / library:.2f} times as long",
    )
