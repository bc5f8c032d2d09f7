"""Modules that touch only headers and the order of traces, and so suit surveys of any size."""

from typing import Annotated

import numpy as np
from pydantic import BeforeValidator

from flowcore import Context, DataError, Field, Parameters, Traces, module
from flowcore_signal.modules.choice import Choice, computed
from flowcore_signal.modules.fields import Expression, as_list


@module("traces.select", scope="whole")
def select(traces: Traces, parameters: Choice, context: Context) -> Traces:
    """Keep the traces whose headers meet some conditions.

    A trace must meet every condition given. Ranges include both ends, and `offset` has a sign. Besides
    headers, `trace` is a trace's place in the input, and `shot`, `source` and `receiver` number those in
    rising order; all count from 1. `flowcore show headers.set` describes expressions.
    """
    chosen = parameters.mask(traces.headers)
    if not chosen.any():
        raise DataError(parameters.none_chosen(traces.headers))
    context.report("traces kept", int(chosen.sum()))
    return traces.take(chosen)


class Sort(Parameters):
    by: Annotated[list[Expression], BeforeValidator(as_list)] = Field(
        min_length=1,
        description="Headers or expressions, the slowest first; '-offset' sorts downwards.",
        example=["channel", "record"],
    )


@module("traces.sort", scope="whole")
def sort(traces: Traces, parameters: Sort) -> Traces:
    """Put traces in order of headers or expressions.

    Traces with equal keys keep their order. The keys `source` and `receiver` go by position, and `shot` by
    record and source position. No sample is moved.
    """
    keys = [computed(traces.headers, key) for key in parameters.by]
    return traces.take(np.lexsort(keys[::-1]))
