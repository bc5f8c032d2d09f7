"""What every benchmark uses: a row of the result, and ways to time work on a noisy machine."""

import statistics
import subprocess
import tempfile
import time
from contextlib import suppress
from typing import NamedTuple

import psutil


class Figure(NamedTuple):
    """One row: what was measured, our value, the peer's from the same run, and the ratio or verdict."""

    name: str
    ours: str
    peer: str
    result: str


def timings(*functions, repeats=5, between=None):
    """The wall times of each function, in seconds. They take turns, so that all meet the same noise.

    `between` is called, untimed, before each.
    """
    times = [[] for _ in functions]
    for _ in range(repeats):
        for own, function in zip(times, functions, strict=True):
            if between:
                between()
            started = time.perf_counter()
            function()
            own.append(time.perf_counter() - started)
    return times


def best_times(*functions, **options):
    """The least of each function's `timings`."""
    return list(map(min, timings(*functions, **options)))


def ratio(above, below):
    """The median and the range of the ratios of two lists of times that were taken in turns."""
    ratios = [first / second for first, second in zip(above, below, strict=True)]
    return f"{statistics.median(ratios):.3g} ({min(ratios):.3g} to {max(ratios):.3g})"


def run_process(command, **options):
    """Run a command. Gives its wall time in seconds and its peak private memory in bytes."""
    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(list(map(str, command)), stdout=log, stderr=subprocess.STDOUT, **options)
        while process.poll() is None:
            with suppress(psutil.Error):
                memory = process.memory_info()
                peak = max(peak, memory.rss - getattr(memory, "shared", 0))
            time.sleep(0.01)
        seconds = time.perf_counter() - started
        log.seek(0)
        if process.returncode:
            raise RuntimeError(f"{command} failed:\n{log.read()}")
    return seconds, peak
