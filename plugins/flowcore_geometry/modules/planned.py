"""geometry.acquisition."""

import math
from typing import Annotated, Any, Self

import numpy as np
import pydantic

import flowcore
from flowcore import Context, DataError, Field, TimeAxis, Traces
from flowcore.toolkit import Array
from flowcore_geometry.acquisition import Silence, survey_headers
from flowcore_geometry.assignment import FARTHEST

MAX_TRACES = 20_000_000
MAX_SAMPLES = 10_000_000

_Point = float | tuple[float, float]
_Count = Annotated[int, pydantic.Field(gt=0, le=MAX_TRACES)]


def _xy(point: _Point) -> tuple[float, float]:
    return point if isinstance(point, tuple) else (point, 0.0)


class Pattern(flowcore.Parameters):
    """Evenly spaced stations: a line for one `count`, and a patch for two."""

    first: _Point = Field(unit="m", description="The first station: x, or [x, y].")
    spacing: _Point = Field(unit="m", description="The step to the next station: in x, or [in x, in y].")
    count: _Count | tuple[_Count, _Count] = Field(
        description="The stations in a line, or [along x, along y]."
    )

    def __len__(self) -> int:
        return math.prod(self.count) if isinstance(self.count, tuple) else self.count

    def points(self) -> Array:
        """Rows of (x, y); in a patch, x runs fastest."""
        if isinstance(self.count, tuple):
            line, station = np.divmod(np.arange(len(self)), self.count[0])
            return np.array(_xy(self.first)) + np.column_stack([station, line]) * self.spacing
        return np.array(_xy(self.first)) + np.outer(np.arange(self.count), _xy(self.spacing))


def _form(value: Any) -> str:
    return "pattern" if isinstance(value, dict | Pattern) else "list"


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, int | float) else value


_Stations = Annotated[
    Annotated[Pattern, pydantic.Tag("pattern")]
    | Annotated[list[_Point], pydantic.Field(min_length=1), pydantic.Tag("list")],
    pydantic.Discriminator(_form),
    pydantic.BeforeValidator(_as_list, json_schema_input_type=float | list[_Point] | Pattern),
]


class Acquisition(flowcore.Parameters):
    sources: _Stations = Field(
        unit="m",
        example={"first": 100, "spacing": 200, "count": 5},
        description="A list of x or of [x, y], or a pattern { first, spacing, count }.",
    )
    receivers: _Stations = Field(
        unit="m", example={"first": 0, "spacing": 10, "count": 101}, description="The same for the receivers."
    )
    rolling: bool = Field(
        False, description="Move the spread with the shot: receivers count from the source."
    )
    source_depth: float | list[float] = Field(0.0, unit="m", description="One depth, or one for each source.")
    receiver_depth: float | list[float] = Field(
        0.0, unit="m", description="One depth, or one for each receiver."
    )
    interval: float = Field(gt=0, unit="s", example=0.004, description="The sample interval.")
    duration: float = Field(gt=0, unit="s", example=1.0, description="The time from first sample to last.")
    start: float = Field(0.0, unit="s", description="The time of the first sample.")

    @pydantic.model_validator(mode="after")
    def _check_sizes(self) -> Self:
        for kind, stations, depth in (
            ("source", self.sources, self.source_depth),
            ("receiver", self.receivers, self.receiver_depth),
        ):
            if isinstance(depth, list) and len(depth) != len(stations):
                raise ValueError(
                    f"{kind}_depth has {len(depth)} values for {len(stations)} {kind}s. Give one, or one each"
                )
        count = len(self.sources) * len(self.receivers)
        if count > MAX_TRACES:
            raise ValueError(f"that makes {count:,} traces; the limit is {MAX_TRACES:,}. Use fewer stations")
        if not 1 <= self.duration / self.interval < MAX_SAMPLES:
            raise ValueError(
                f"duration must be from 1 to {MAX_SAMPLES:,} times the interval. Give both in seconds"
            )
        return self


@flowcore.module("geometry.acquisition", scope="whole")
def acquisition(parameters: Acquisition, context: Context) -> Traces:
    """Lay out a 2-D or 3-D survey of empty traces, for modelling.

    Every source is recorded by every receiver. Stations are a list, such as [100, 350] (two on the x axis)
    or [[100, 350]] (one at x and y), or a pattern:

        { first = 0, spacing = 10, count = 101 }                   a line along x
        { first = [0, 0], spacing = [6, 8], count = 101 }          a line in any direction
        { first = [0, 0], spacing = [25, 100], count = [41, 11] }  a patch; channels run along x first

    The surface is at elevation 0: a source's depth goes into source_depth, and a receiver's into receiver_z,
    negated. The traces are zero and take no memory. Also sets record, channel and offset.
    """
    sources = _positions(parameters.sources, parameters.source_depth)
    receivers = _positions(parameters.receivers, parameters.receiver_depth)
    headers = survey_headers(sources, receivers, rolling=parameters.rolling)
    time = TimeAxis(
        parameters.start, parameters.interval, round(parameters.duration / parameters.interval) + 1
    )
    context.report("shots", len(sources))
    context.report("channels", len(receivers))
    return Traces(headers, time, Silence(time.count))


def _positions(stations: Pattern | list[_Point], depth: float | list[float]) -> Array:
    """Rows of (x, y, depth)."""
    with np.errstate(over="ignore", invalid="ignore"):
        points = stations.points() if isinstance(stations, Pattern) else np.array(list(map(_xy, stations)))
    positions = np.column_stack([points, np.broadcast_to(depth, len(points))])
    if not (farthest := np.abs(positions).max()) <= FARTHEST:
        raise DataError(
            f"A station is {farthest:.3g} m from the origin, beyond all maps. Give positions in metres."
        )
    return positions
