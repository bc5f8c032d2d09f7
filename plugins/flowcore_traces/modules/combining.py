"""Modules that join traces with other traces."""

from functools import partial
from typing import Literal

import numpy as np

from flowcore import Context, Field, Gather, Parameters, Traces, module
from flowcore.toolkit import Array, Key, paired


@module("traces.merge", scope="whole")
def merge(traces: dict[str, Traces], context: Context) -> Traces:
    """Join data sets, one after another.

    Name them as in input = ["first", "second"]. They need one time axis. No sample is moved.
    """
    parts = list(traces.values())
    merged = Traces.concatenate(parts)
    lacking = [name for name in merged.headers if not all(name in part.headers for part in parts)]
    if lacking:
        context.warn(f"Some inputs lack these headers, which are 0 for their traces: {', '.join(lacking)}.")
    return merged


class Subtract(Parameters):
    factor: float = Field(1, ge=-1e20, le=1e20, description="Scales `minus` first; -1 adds the two.")


def _less(minus: Traces, factor: float, samples: Array, rows: Array) -> Array:
    return samples - factor * minus.read(rows).samples


@module("traces.subtract", scope="whole")
def subtract(traces: Traces, minus: Traces, parameters: Subtract, context: Context) -> Traces:
    """Subtract one data set from another, or add them.

    Name them as in input = { traces = "raw", minus = "filtered" }. Traces are paired by their place, and keep
    the headers of the first input. What is dead or muted in either is so in the result.
    """
    first = paired(traces, minus, context)
    second = minus.with_headers(first.headers).bare()
    return first.transformed(partial(_less, second, parameters.factor))


class Stack(Parameters):
    by: Key = Field(
        ["source", "receiver"], description='What the traces of one stack share: headers, or "all".'
    )
    method: Literal["mean", "median", "sum"] = Field("mean", description="How live traces are combined.")


@module("traces.stack", scope="gather", components="apart")
def stack(gather: Gather, parameters: Stack) -> Gather:
    """Stack repeated shots (vertical stack), or any traces with one key.

    By default, traces with the same source and receiver positions become one; for repeats of one shot with no
    geometry, use by = "channel". A stack has the headers of its first live trace, and `fold`, the number of
    live traces in it. The median rejects a burst of noise in one of three or more repeats. Muted samples do
    not count, and components stay apart.
    """
    live = gather.take(gather.live)
    if not len(live):
        return gather.take([0]).with_headers(fold=0)
    samples, kept = live.samples.astype(np.float64), live.live_mask()
    if parameters.method == "median":
        stacked = np.ma.median(np.ma.array(samples, mask=~kept), axis=0).filled(0)
    else:
        stacked = samples.sum(axis=0) / (
            np.maximum(kept.sum(axis=0), 1) if parameters.method == "mean" else 1
        )
    result = live.take([0]).with_samples(stacked).with_headers(fold=len(live))
    if not live.headers.muted:
        return result
    first, last = live.headers.live_span()
    return result.with_live_span(first.min(), last.max())
