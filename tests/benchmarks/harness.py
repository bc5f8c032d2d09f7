"""What every benchmark uses: a row of the result, and ways to time work on a noisy machine."""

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


def best_times(*functions, repeats=5, between=None):
    """The least wall time of each function, in seconds. They take turns, so that all meet the same noise.

    `between` is called, untimed, before each.
    """
    best = [float("inf")] * len(functions)
    for _ in range(repeats):
        for index, function in enumerate(functions):
            if between:
                between()
            started = time.perf_counter()
            function()
            best[index] = min(best[index], time.perf_counter() - started)
    return best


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
