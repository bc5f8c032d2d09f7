"""Choosing traces by their headers."""

from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from flowcore import Field, Headers, Parameters
from flowcore.toolkit import Array, Expression, OneOrMore, Span, evaluate, header_column, header_values

_Numbers = Annotated[list[float], OneOrMore()]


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
        chosen = header_values(headers, self.where or "true") != 0
        for name, (least, greatest) in self.ranges.items():
            header = header_column(headers, name)
            chosen &= (header >= least) & (header <= greatest)
        for name, values in self.values.items():
            chosen &= np.isin(header_column(headers, name), values)
        return chosen

    def none_chosen(self, headers: Headers) -> str:
        """The message for conditions that no trace meets, with the ranges of the headers they name."""
        names = [*self.ranges, *self.values]

        def note(name: str) -> Array:
            names.append(name)
            return np.zeros(0)

        evaluate(self.where or "true", note)
        columns = {name: header_column(headers, name) for name in names}
        spans = [
            f"; {name} runs from {held.min():.10g} to {held.max():.10g}" for name, held in columns.items()
        ]
        return f"None of the {len(headers)} traces meets the conditions{''.join(spans)}. Change them."
