"""Trace flows as whole processes: speed beside `cp` and a segyio and scipy script, and two sizes of survey.

The larger survey needs 32 GB of free space in the temporary folder.
"""

import os
import shutil
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median
from unittest import mock

import numpy as np

import flowcore
from flowcore.data import traces as lazy
from flowcore.engine.calls import binding
from tests.benchmarks.harness import Figure, ratio, run_process, timings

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
COPY = '[[step]]\nuse = "io.write"\npath = "copy.sgy"\n'
FLOWS = {
    "copy": READ + COPY,
    "filter": READ + FILTER,
    "stack": READ + STACK,
    "branches": READ + FILTER + STACK,
}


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
        # Otherwise the disk would still be taking the input while the first run is timed.
        file.flush()
        os.fsync(file.fileno())


def run_flow(folder, name):
    (folder / f"{name}.toml").write_text(FLOWS[name])
    return run_process([sys.executable, "-m", "flowcore", "run", f"{name}.toml"], cwd=folder)


def run_script(folder):
    (folder / "out").mkdir()
    run_process(
        [sys.executable, Path(__file__).with_name("segyio_script.py"), "line.sgy", "out/a.sgy"], cwd=folder
    )


def run_cp(folder):
    (folder / "out").mkdir()
    return run_process(["cp", "line.sgy", "out/a.sgy"], cwd=folder)


def beside(name, ours, peer_name, peers, verdict):
    return Figure(name, f"{median(ours):.2f} s", f"{peer_name} {median(peers):.2f} s", verdict)


def speeds(folder, clean):
    flows = [partial(run_flow, folder, name) for name in ("copy", "filter", "stack")]
    peers = partial(run_cp, folder), partial(run_script, folder)
    copy, filtering, stack, cp, script = timings(*flows, *peers, repeats=5, between=clean)
    yield beside(
        "Read and write 624 MB: 100,000 x 1,500", copy, "`cp`", cp, f"{ratio(copy, cp)} times as long"
    )
    yield beside(
        "Read, band-pass, AGC, write",
        filtering,
        "segyio and scipy script",
        script,
        f"{ratio(script, filtering)} times as fast",
    )
    yield beside(
        "Read, sort, NMO, stack, write",
        stack,
        "the flow above",
        filtering,
        f"{ratio(stack, filtering)} times as long",
    )


def checks(folder, clean):
    """The processor time that the core spends on mutes and on looking for NaN and silence."""
    spent, shares = [], []

    def timed(function):
        def call(*arguments, **options):
            started = time.thread_time()
            result = function(*arguments, **options)
            spent.append(time.thread_time() - started)
            return result

        return call

    with ExitStack() as stack:
        for module, name in ((binding, "inspected"), (binding, "silence"), (lazy, "silence")):
            stack.enter_context(mock.patch.object(module, name, timed(getattr(module, name))))
        # A step with an id is kept for the caller, and so would be stored.
        (folder / "plain.toml").write_text(FLOWS["filter"].replace('id = "gained"', ""))
        for _ in range(5):
            clean()
            spent.clear()
            started = time.process_time()
            flowcore.run(folder / "plain.toml", out=folder / "out")
            shares.append(sum(spent) / (time.process_time() - started))
    verdict = f"{median(shares):.1%} ({min(shares):.1%} to {max(shares):.1%})"
    yield Figure(
        "The core's checks and mutes, in the band-pass flow", "", "", f"{verdict} of the processor time"
    )


def growth(folder, clean):
    """`cp` at both sizes shows how much of the growth is the disk's, once the files outgrow its cache."""
    times = {"Both as branches": [], "Read and write": [], "`cp`": []}
    for traces in (100_000, 1_000_000):
        clean()
        write_line(folder / "line.sgy", traces)
        seconds, memory = run_flow(folder, "branches")
        times["Both as branches"].append(seconds)
        allowed = 500e6 + 400 * traces
        yield Figure(
            f"Private memory of both as branches, {traces:,} traces",
            f"{memory / 1e6:.0f} MB",
            f"500 MB + 400 B a trace: {allowed / 1e6:.0f} MB",
            f"{memory / allowed:.2f} of that",
        )
        for name, run in (("Read and write", partial(run_flow, name="copy")), ("`cp`", run_cp)):
            clean()
            times[name].append(run(folder)[0])
    for name, (small, large) in times.items():
        yield beside(
            f"{name}, ten times the traces",
            [large],
            "100,000 traces",
            [small],
            f"{large / small:.1f} times as long",
        )


def clear(folder):
    shutil.rmtree(folder / "out", ignore_errors=True)
    # A virtual machine hands freed memory back to its host within seconds, and is slow to get it again.
    # Without this pause, a program that starts at once would find it warm, and one that starts later would
    # not.
    time.sleep(3)


def measure():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        clean = partial(clear, folder)
        write_line(folder / "line.sgy", 100_000)
        yield from speeds(folder, clean)
        yield from checks(folder, clean)
        yield from growth(folder, clean)
    listing = partial(run_process, [sys.executable, "-m", "flowcore", "list"])
    ours, library = timings(listing, partial(run_process, [sys.executable, "-c", "import scipy.signal"]))
    yield beside(
        "`flowcore list`", ours, "importing scipy.signal", library, f"{ratio(ours, library)} times as long"
    )
