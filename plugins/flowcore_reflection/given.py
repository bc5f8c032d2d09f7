"""Velocities as a user gives them: a table on a port, or a constant or pairs in the step."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator

from flowcore import Context, Field, Headers, Parameters, Table, Traces
from flowcore.toolkit import LEAST_VELOCITY, Array, check_seconds
from flowcore_reflection.dix import dix_layers
from flowcore_reflection.midpoints import centres, covers_area, find_midpoints
from flowcore_reflection.velocity_field import (
    GREATEST_VELOCITY,
    Blend,
    Function,
    blend_on_line,
    blend_on_map,
    read_functions,
)

WAYS = ("velocity", "function", "velocities")
UNITS = {"velocities": {"time": "s", "velocity": "m/s"}}


def _is_function(pairs: list[tuple[float, float]]) -> list[tuple[float, float]]:
    times, velocities = np.reshape(pairs, (-1, 2)).T
    if not pairs or (np.diff(times) <= 0).any() or velocities.min() < LEAST_VELOCITY:
        raise ValueError("`function` takes pairs [time in s, velocity in m/s], with rising times")
    return pairs


Pairs = Annotated[list[tuple[float, float]], AfterValidator(_is_function)]


class GivenVelocities(Parameters):
    """The parameters of a module that takes `velocity`, `function` or an input `velocities`."""

    velocity: float | None = Field(
        None,
        ge=LEAST_VELOCITY,
        le=GREATEST_VELOCITY,
        unit="m/s",
        example=2000,
        description="One velocity for all times.",
    )
    function: Pairs | None = Field(
        None,
        description="One function for all midpoints: pairs [time (s), rms velocity (m/s)], by rising time.",
    )


@dataclass(frozen=True, eq=False)
class VelocityField:
    """Rms velocity at any midpoint and time, between `functions` given at the midpoints `numbers`.

    Velocity is linear in time between picks. On a line it is linear in `cmp` between functions; in 3-D,
    where `points` (functions, 2) holds their x and y, the nearest are weighted by distance.
    It is constant beyond them all. The field is small, and can be sent to workers.
    """

    numbers: Array
    functions: list[Function]
    points: Array | None = None

    @classmethod
    def given(
        cls, traces: Traces, parameters: GivenVelocities, table: Table | None, context: Context
    ) -> Self:
        """The field that a step was given for these traces, which need `cmp` if it has several functions."""
        numbers, functions = given_functions(table, parameters, traces.time.end, context)
        if len(functions) == 1:
            return cls(numbers, functions)
        headers = traces.headers
        _check_overlap(numbers, headers["cmp"], context)
        return cls(
            numbers, functions, control_points(numbers, table, headers) if covers_area(headers) else None
        )

    def rms(self, times: Array, cmp: Array, points: Array | None = None) -> Array:
        """Rms velocity (m/s), shaped (midpoints, times), at two-way zero-offset `times` (s).

        `cmp` numbers the midpoints, and may be fractional. In 3-D their `points` (midpoints, 2) are used.
        """
        return self._between([np.interp(times, *function) for function in self.functions], cmp, points)

    def depths(self, times: Array, cmp: Array, points: Array | None = None) -> Array:
        """Depth (m) below time zero, shaped as `rms` is, through a Dix layer above each pick."""
        places = [f" at cmp {number:g}" * (len(self.numbers) > 1) for number in self.numbers]
        columns = map(dix_layers, self.functions, places)
        return self._between([layers.depth_at(times) for layers in columns], cmp, points)

    def blend(self, cmp: Array, points: Array | None = None) -> Blend:
        """The functions that each midpoint lies between, and their weights."""
        if self.points is None:
            return blend_on_line(self.numbers, np.asarray(cmp))
        if points is None:
            raise ValueError("A 3-D velocity field needs the midpoints' x and y as `points`.")
        return blend_on_map(self.points, points)

    def _between(self, sampled: list[Array], cmp: Array, points: Array | None) -> Array:
        return self.blend(cmp, points).of(np.array(sampled, np.float32))


def given_functions(
    table: Table | None, parameters: GivenVelocities, end: float, context: Context
) -> tuple[Array, list[Function]]:
    """The midpoint numbers and the function at each, for a record that lasts until `end` seconds."""
    if table is None:
        pairs = [(0.0, parameters.velocity)] if parameters.velocity else parameters.function
        times, velocities = np.array(pairs).T
        table = Table({"time": times, "velocity": velocities})
    numbers, functions = read_functions(table)
    check_seconds([function.times[-1] for function in functions], end, "The velocity function")
    check_single(table, context)
    return numbers, functions


def check_single(table: Table, context: Context) -> None:
    """Functions at several places, under a name for the place that is not known, would be merged into one."""
    steps = np.diff(table.numbers("time"))
    if "cmp" in table or (steps >= 0).all() or (steps <= 0).all():
        return
    for name in table:
        values = table[name]
        if (
            values.dtype.kind in "iuf"
            and 1 < len(np.unique(values)) <= len(values) / 2
            and (np.diff(values)[steps < 0] != 0).all()
        ):
            context.warn(
                "The velocities have no column cmp, so all rows make one function, but the "
                "times begin again "
                f"wherever '{name}' changes. If that is the midpoint's number, name it cmp."
            )
            return


def _check_overlap(numbers: Array, cmp: Array, context: Context) -> None:
    first, last = cmp.min(), cmp.max()
    if numbers[0] > last or numbers[-1] < first:
        context.warn(
            f"The velocities are for cmp {numbers[0]:g} to {numbers[-1]:g} and the traces have {first} to "
            f"{last}, so all get the nearest function. Check that both come from the same binning."
        )


def control_points(numbers: Array, table: Table | None, headers: Headers) -> Array:
    """x and y of each function, (functions, 2): from the table if it has them, or else from the traces."""
    if table is not None and "cmp" in table and "cmp_x" in table and "cmp_y" in table:
        rows = np.unique(table.numbers("cmp"), return_index=True)[1]
        return np.column_stack([table.numbers("cmp_x")[rows], table.numbers("cmp_y")[rows]])
    midpoints = find_midpoints(headers)
    return np.column_stack(
        [np.interp(numbers, midpoints.cmp, axis) for axis in centres(headers, midpoints).T]
    )
