"""Residual statics from picked shifts."""

from typing import NamedTuple

import numpy as np

from flowcore import Context, DataError, Field, Headers, Table, module
from flowcore.toolkit import Array
from flowcore_statics.modules.residual import SOURCE
from flowcore_statics.modules.system import Model, Solving, Survey

_REWEIGHTINGS = 8
_UNITS = {"shift": "s", "time": "s", "error": "s", "uphole": "s"}


class Solve(Solving):
    model: Model = Field(
        "three_factor",
        description="three_factor fits a time at each midpoint, so any reference will do; "
        "two_factor takes shifts against the stack of the base.",
    )
    robust: bool = Field(True, description="Weight down the shifts that fit badly, such as cycle skips.")


class Solved(NamedTuple):
    statics: Table
    residuals: Table


@module("statics.solve", scope="whole", source=SOURCE, units={"shifts": _UNITS})
def solve(shifts: Table, parameters: Solve, context: Context) -> Solved:
    """Solve a table of picked shifts for surface-consistent statics.

    The table has a row for each trace: source_x, receiver_x and shift (s; positive is late), or in place of
    shift the `time` of one reflection after moveout correction. Optional columns are source_y, receiver_y,
    cmp (else the rows are binned as reflection.bin would), error (s) and uphole (s). Empty picks are skipped.

    `statics` has kind, x, y, delay and fold, as in statics.residual. `residuals` is the input with the column
    residual: what the statics leave unexplained.
    """
    picks, weights = _picks(shifts, parameters)
    optional = [name for name in ("source_y", "receiver_y", "cmp") if name in shifts]
    names = ["source_x", "receiver_x", *optional, *["uphole"] * parameters.uphole]
    survey = Survey(Headers(len(shifts), {name: shifts.numbers(name) for name in names}), parameters, context)
    rows = survey.usable(np.flatnonzero(np.isfinite(picks)))
    residuals = np.full(len(shifts), np.nan)
    if len(rows):
        equations = survey.equations(rows)
        picks, weights = picks[rows], weights[rows] / weights[rows].mean()
        unknowns = equations.solve(picks, weights, np.zeros(equations.design.shape[1]), tolerance=1e-7)
        if parameters.robust:
            unknowns, weights = equations.solve_robustly(
                picks, weights, unknowns, _REWEIGHTINGS, tolerance=1e-5
            )
        residuals[rows] = equations.misfit(picks, unknowns, weights)
        survey.report(equations, unknowns, rows)
        context.report("rms residual", float(np.sqrt(np.mean(residuals[rows] ** 2))), "s")
    else:
        unknowns = survey.no_statics()
    return Solved(
        survey.table(unknowns, rows), shifts.with_columns({"residual": residuals}, {"residual": "s"})
    )


def _picks(table: Table, parameters: Solve) -> tuple[Array, Array]:
    """Each row's shift, or NaN, and its weight."""
    name = "time" if "time" in table and "shift" not in table else "shift"
    if name == "time" and parameters.model == "two_factor":
        raise DataError('Times hold the structure, which two factors cannot fit. Set model = "three_factor".')
    picks = table.numbers(name, allow_empty=True)
    picked = np.isfinite(picks)
    if not picked.any():
        raise DataError(f"The table has no {name} in any row. Check what the earlier steps give.")
    errors = table.numbers("error", allow_empty=True) if "error" in table else np.ones(len(table))
    if len(wrong := np.flatnonzero(picked & ~(errors > 0))):
        raise DataError(f"Row {wrong[0] + 1} has no positive error. Give one, or remove the column.")
    return picks, 1 / np.where(picked, errors, 1) ** 2
