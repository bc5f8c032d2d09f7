"""Kinds of parameter that many modules take."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    NonNegativeFloat,
)
from pydantic_core import CoreSchema, core_schema

from flowcore.toolkit.expressions import check_expression


def _in_order(values: tuple[float, ...]) -> tuple[float, ...]:
    if list(values) != sorted(values):
        raise ValueError("give the values in rising order")
    return values


def _open_band(corners: tuple[float, ...]) -> tuple[float, ...]:
    if corners[0] == corners[-1]:
        raise ValueError("the band is empty; put the last corner above the first")
    return corners


def _number_as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _as_key(value: Any) -> Any:
    """A key of no names makes one gather of all traces."""
    return [] if value == "all" else _as_list(value)


@dataclass(frozen=True)
class OneOrMore:
    """Lets a flow give one item where a list is taken: `Annotated[list[float], OneOrMore()]`."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_before_validator_function(_as_list, handler(source))

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> Any:
        several = handler(schema)
        return {"anyOf": [several["items"], several]}


Span = Annotated[tuple[float, float], AfterValidator(_in_order)]
"""The first and the last of some values, such as times."""

Band = Annotated[tuple[NonNegativeFloat, NonNegativeFloat], AfterValidator(_in_order)]
"""The lowest and the highest frequency."""

Corners = Annotated[
    tuple[NonNegativeFloat, NonNegativeFloat, NonNegativeFloat, NonNegativeFloat],
    AfterValidator(_in_order),
    AfterValidator(_open_band),
]
"""The frequencies at which a band-pass leaves 0, reaches 1, leaves 1 and reaches 0."""

Expression = Annotated[
    str,
    BeforeValidator(_number_as_text, json_schema_input_type=str | float | bool),
    AfterValidator(check_expression),
]
"""Text for `evaluate`, checked with the flow."""

Names = Annotated[list[str], OneOrMore()]
"""One name or several."""

Key = Annotated[list[str], BeforeValidator(_as_key, json_schema_input_type=str | list[str])]
"""The key of gathers, as `Headers.groups` takes it, or "all" for one gather."""
