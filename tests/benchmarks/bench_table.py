"""Reading a table of a million rows: memory and time, beside numpy.loadtxt."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.harness import Figure, ratio

ROWS = 1_000_000
TURNS = 3

# Each reading has a process of its own. What it took before the large file, for imports, is not counted.
READER = """
import json, sys, threading, time
import numpy, psutil, flowcore

def read(path):
    if sys.argv[1] == "flowcore":
        return len(flowcore.call("io.read_table", path=path))
    return len(numpy.loadtxt(path, delimiter=",", skiprows=1))

def watch():
    global peak
    while not finished.wait(0.002):
        peak = max(peak, process.memory_info().rss)

read(sys.argv[2])
process, finished = psutil.Process(), threading.Event()
peak = before = process.memory_info().rss
threading.Thread(target=watch).start()
started = time.perf_counter()
rows = read(sys.argv[3])
seconds = time.perf_counter() - started
finished.set()
print(json.dumps([rows, seconds, peak - before]))
"""


def write_picks(path, count):
    """A rolling spread of 100 channels, with positions to a centimetre and times to 10 microseconds."""
    record, channel = np.divmod(np.arange(count), 100)
    source_x = 2.5 * record
    time = 0.002 * channel + np.random.default_rng(0).uniform(0, 0.001, count)
    columns = np.column_stack([record + 1, channel + 1, source_x, source_x + 5 * channel, time])
    header = "record,channel,source_x,receiver_x,time"
    np.savetxt(path, columns, "%d,%d,%.2f,%.2f,%.5f", header=header, comments="")


def reading(reader, small, large):
    """The seconds that a reading takes, and the bytes by which it raises the resident memory."""
    output = subprocess.run(
        [sys.executable, "-c", READER, reader, small, large], capture_output=True, check=True
    )
    rows, seconds, memory = json.loads(output.stdout)
    assert rows == ROWS
    return seconds, memory


def measure():
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        write_picks(small, 10)
        write_picks(large, ROWS)
        size = large.stat().st_size
        turns = [[reading(reader, small, large) for reader in ("flowcore", "numpy")] for _ in range(TURNS)]
    (our_times, our_memory), (peer_times, peer_memory) = np.transpose(turns, (1, 2, 0))
    name = f"Read a table of a million rows ({size / 1e6:.0f} MB)"
    return [
        Figure(
            f"{name}: peak memory",
            f"{our_memory.max() / 1e6:.0f} MB",
            f"numpy.loadtxt {peer_memory.max() / 1e6:.0f} MB",
            f"{our_memory.max() / size:.1f} times the file (target: under 5)",
        ),
        Figure(
            f"{name}: time",
            f"{our_times.min():.2f} s",
            f"numpy.loadtxt {peer_times.min():.2f} s",
            f"{ratio(our_times, peer_times)} times as long",
        ),
    ]
