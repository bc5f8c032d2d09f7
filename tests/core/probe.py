"""A one-file plugin with a module of each scope, for watching what the engine does.

Each call is logged to the file named by PROBE_LOG. PROBE_KILL="label:n" kills the process at the n-th call
with that label; PROBE_SIGNAL chooses another signal.
"""

import os
import signal
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import flowcore
from flowcore import Context, Field, Gather, Grid, Table, Traces
from flowcore.testing import small_gather

if os.environ.get("PROBE_SIGNAL") == "SIGINT":
    # Tests that run as a shell's background job inherit an ignored SIGINT.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def called(label):
    log = Path(os.environ["PROBE_LOG"])
    with log.open("a") as file:
        file.write(f"{label}\n")
    victim, _, number = os.environ.get("PROBE_KILL", "").partition(":")
    if victim == label and log.read_text().split().count(label) >= int(number):
        os.kill(os.getpid(), getattr(signal, os.environ.get("PROBE_SIGNAL", "SIGKILL")))
        time.sleep(60)


class Make(flowcore.Parameters):
    shots: int = Field(6, gt=0, description="Shots.")
    samples: int = Field(50, gt=0, description="Samples.")


@flowcore.module("probe.make", scope="whole")
def make(parameters: Make) -> Gather:
    """Seeded noise."""
    called("make")
    return small_gather(parameters.shots, 8, parameters.samples)


class Load(flowcore.Parameters):
    path: flowcore.InputFiles = Field(description="Files that each hold a number.")


@flowcore.module("probe.load", scope="whole")
def load(parameters: Load) -> Table:
    """A row for each file."""
    called("load")
    return Table({"value": [float(file.read_text()) for file in parameters.path]})


class Scale(flowcore.Parameters):
    factor: float = Field(2, gt=0, unit="1", description="Factor.")
    label: str = Field("scale", description="Name in the log.")


@flowcore.module("probe.scale", scope="traces", samples_only=True)
def scale(gather: Gather, parameters: Scale, context: Context, extra: Table | None = None) -> Gather:
    """Multiply, and add the table's values."""
    called(parameters.label)
    context.warn("{count} traces were scaled.", len(gather))
    return gather.with_samples(
        gather.samples * parameters.factor + (0 if extra is None else extra["value"].sum())
    )


class Centre(flowcore.Parameters):
    by: str = Field("channel", description="Key.")
    fail_on: int | None = Field(None, description="The record to fail on.")


class Centred(NamedTuple):
    traces: Gather
    folds: Table


@flowcore.module("probe.centre", scope="gather")
def centre(gather: Gather, parameters: Centre) -> Centred:
    """Take away each gather's mean trace."""
    called("centre")
    if gather.headers["record"][0] == parameters.fail_on:
        raise ZeroDivisionError("on purpose")
    centred = gather.with_samples(gather.samples - gather.samples.mean(axis=0))
    return Centred(centred, Table({"key": gather.headers[parameters.by][:1], "fold": [len(gather)]}))


class Sums(NamedTuple):
    samples: np.ndarray
    shots: int


def add_sums(left, right):
    return Sums(left.samples + right.samples, left.shots + right.shots)


def count_traces(traces: Traces) -> int:
    return len(traces)


def mean_shot(total: Sums, prepared: int, context: Context) -> Grid:
    context.report("traces", prepared)
    return Grid(total.samples / total.shots, spacing=1)


@flowcore.module(
    "probe.mean", scope="reduce", by="shot", prepare=count_traces, add=add_sums, finish=mean_shot
)
def mean(gather: Gather) -> Sums:
    """The mean shot."""
    called("mean")
    return Sums(gather.samples, 1)


@flowcore.module("probe.reverse", scope="whole", needs=["offset"])
def reverse(traces: Traces) -> Traces:
    """Last trace first."""
    called("reverse")
    return traces.take(slice(None, None, -1))


class Save(flowcore.Parameters):
    path: flowcore.OutputFile = Field(description="File.")
    fail: bool = Field(False, description="Fail halfway.")


@flowcore.module("probe.save", scope="whole")
def save(data: dict[str, Gather | Grid], parameters: Save) -> None:
    """Write the inputs' numbers as raw float32."""
    with parameters.path.open("wb", buffering=0) as file:
        for item in data.values():
            content = (item.values if isinstance(item, Grid) else item.samples).tobytes()
            file.write(content[:16])
            called("save")
            if parameters.fail:
                raise flowcore.DataError(f"Cannot finish {parameters.path}. Try again.")
            file.write(content[16:])


class KillLast(flowcore.Parameters):
    fail: bool = Field(False, description="Fail on it instead.")


@flowcore.module("probe.kill_last", scope="traces")
def kill_last(gather: Gather, parameters: KillLast) -> Gather:
    """Mark the last trace of record 6 as dead."""
    last = (gather.headers["record"] == 6) & (gather.headers["channel"] == 8)
    if last.any() and parameters.fail:
        raise ZeroDivisionError("on purpose")
    return gather.with_headers(dead=last) if last.any() else gather


def square(number: int) -> Sums:
    called("square")
    return Sums(np.array([number**2]), 1)


@flowcore.module("probe.squares", scope="whole")
def squares(context: Context) -> Table:
    """Ten squares, each a task that is kept."""
    return Table({"square": [part.samples[0] for part in context.map(square, range(10), keep=True)]})
