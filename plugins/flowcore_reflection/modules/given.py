"""Velocities as a user gives them: a table on a port, or a constant or pairs in the step."""

from typing import Self

import numpy as np
from pydantic import model_validator

from flowcore import Context, DataError, Field, Headers, Parameters, Table
from flowcore_reflection.midpoints import Midpoints, centres, find_midpoints
from flowcore_reflection.velocity_field import LEAST_VELOCITY, Array, Function, read_functions

# A table that has only times later than this, in seconds, and past the record, is surely in milliseconds.
_LATEST_TIME = 30.0

WAYS = ("velocity", "function", "velocities")


class GivenVelocities(Parameters):
    velocity: float | None = Field(
        None, ge=LEAST_VELOCITY, unit="m/s", example=2000, description="One velocity for all times."
    )
    function: list[tuple[float, float]] | None = Field(
        None,
        min_length=1,
        description="One function for all midpoints: pairs [time (s), rms velocity (m/s)], by rising time.",
    )

    @model_validator(mode="after")
    def _is_one_function(self) -> Self:
        if self.function is None:
            return self
        times, velocities = np.transpose(self.function)
        if (np.diff(times) <= 0).any() or velocities.min() < LEAST_VELOCITY:
            raise ValueError("`function` takes pairs [time in s, velocity in m/s], with rising times")
        return self


def given_functions(
    table: Table | None, parameters: GivenVelocities, end: float
) -> tuple[Array, list[Function]]:
    """The midpoint numbers and the function at each, for a record that lasts until `end` seconds."""
    if table is None:
        pairs = [(0.0, parameters.velocity)] if parameters.velocity else parameters.function
        times, velocities = np.array(pairs).T
        table = Table({"time": times, "velocity": velocities})
    numbers, functions = read_functions(table)
    latest = max(function.times[-1] for function in functions)
    if latest > max(_LATEST_TIME, 10 * end):
        raise DataError(f"A velocity is at time {latest:g}, and the traces end at {end:g} s. Give seconds.")
    return numbers, functions


def check_overlap(numbers: Array, midpoints: Midpoints, context: Context) -> None:
    first, last = midpoints.cmp[[0, -1]]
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
