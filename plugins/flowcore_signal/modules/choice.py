"""Choosing traces by their headers."""

from functools import partial
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from flowcore import DataError, Field, Headers, Parameters
from flowcore_signal.arrays import Array
from flowcore_signal.expressions import evaluate
from flowcore_signal.modules.fields import Expression, Span, as_list

_GATHER_KEYS = ("shot", "source", "receiver")

_Numbers = Annotated[list[float], BeforeValidator(as_list, json_schema_input_type=float | list[float])]


def column(headers: Headers, name: str) -> Array:
    """A header; or the number, from 1, of each `trace`, or of its `shot`, `source` or `receiver`."""
    if name == "trace" and name not in headers:
        return np.arange(1, len(headers) + 1)
    if name in _GATHER_KEYS and name not in headers:
        numbers = np.zeros(len(headers), np.int64)
        for number, rows in enumerate(headers.groups(name), 1):
            numbers[rows] = number
        return numbers
    values = headers[name]
    if values.dtype.kind not in "biuf":
        raise DataError(f"Header '{name}' holds text. Name one that holds numbers.")
    return values


def computed(headers: Headers, expression: str) -> Array:
    """An expression's finite value for each trace."""
    try:
        values = np.broadcast_to(evaluate(expression, partial(column, headers)), len(headers))
    except ValueError as error:
        raise DataError(f"In '{expression}', {error}.") from None
    wrong = np.flatnonzero(~np.isfinite(values))
    if len(wrong):
        raise DataError(
            f"'{expression}' is not a finite number for {len(wrong)} traces, first for trace {wrong[0] + 1}. "
            "Guard against division by zero and the like with 'a if test else b'."
        )
    return values


class Choice(Parameters):
    """Conditions on headers, all of which a trace must meet."""

    where: Expression | None = Field(
        None,
        description="A condition on headers, such as 'abs(offset) < 200 and record in [3, 7]'.",
        example="channel <= 6",
    )
    ranges: dict[str, Span] = Field(
        {}, description="The least and greatest value of each header named, as in { offset = [60, 186] }."
    )
    values: dict[str, _Numbers] = Field(
        {}, description="The values that each header named may have, as in { record = [3, 7] }."
    )

    @model_validator(mode="after")
    def _has_a_condition(self) -> Self:
        if self.where is None and not self.ranges and not self.values:
            raise ValueError('say which traces, with `where`, `ranges` or `values`; where = "true" is all')
        return self

    def mask(self, headers: Headers) -> Array:
        """True for each chosen trace."""
        chosen = computed(headers, self.where or "true") != 0
        for name, (least, greatest) in self.ranges.items():
            header = column(headers, name)
            chosen &= (header >= least) & (header <= greatest)
        for name, values in self.values.items():
            chosen &= np.isin(column(headers, name), values)
        return chosen

    def none_chosen(self, headers: Headers) -> str:
        """The message for conditions that no trace meets, with the ranges of the headers they name."""
        names = [*self.ranges, *self.values]

        def note(name: str) -> Array:
            names.append(name)
            return np.zeros(0)

        evaluate(self.where or "true", note)
        columns = {name: column(headers, name) for name in names}
        spans = [
            f"; {name} runs from {held.min():.10g} to {held.max():.10g}" for name, held in columns.items()
        ]
        return f"None of the {len(headers)} traces meets the conditions{''.join(spans)}. Change them."
