"""Headers as the columns of an expression."""

from functools import partial

import numpy as np

from flowcore.data.arrays import Array
from flowcore.data.headers import Headers
from flowcore.data.vocabulary import COMPONENTS
from flowcore.errors import DataError
from flowcore.toolkit.expressions import evaluate

_GATHER_KEYS = ("shot", "source", "receiver")


def header_column(headers: Headers, name: str) -> Array:
    """A header of numbers, or what a name stands for where there is no such header.

    `trace`, `shot`, `source` and `receiver` number those from 1, and a component's name is its code.
    """
    if name not in headers:
        if name == "trace":
            return np.arange(1, len(headers) + 1)
        if name == "component":
            return headers.components()
        if name in COMPONENTS:
            return np.full(len(headers), COMPONENTS[name])
        if name in _GATHER_KEYS:
            numbers = np.zeros(len(headers), np.int64)
            for number, rows in enumerate(headers.groups(name), 1):
                numbers[rows] = number
            return numbers
    values = headers[name]
    if values.dtype.kind not in "biuf":
        raise DataError(f"Header '{name}' holds text. Name one that holds numbers.")
    return values


def header_values(headers: Headers, expression: str) -> Array:
    """An expression's finite value for each trace."""
    values = np.broadcast_to(evaluate(expression, partial(header_column, headers)), len(headers))
    wrong = np.flatnonzero(~np.isfinite(values))
    if len(wrong):
        raise DataError(
            f"'{expression}' is not a finite number for {len(wrong)} traces, first for trace {wrong[0] + 1}. "
            "Guard against division by zero and the like with 'a if test else b'."
        )
    return values
