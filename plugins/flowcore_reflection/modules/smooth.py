"""Smoothing a velocity table."""

import numpy as np

from flowcore import Context, Field, Parameters, Table, module
from flowcore_reflection.given import UNITS, check_single
from flowcore_reflection.velocity_field import read_functions


class Smooth(Parameters):
    neighbours: int = Field(
        1, ge=0, le=10**6, description="How many functions to each side the smoothing reaches; 0 for none."
    )
    window: float | None = Field(
        None,
        ge=0,
        le=1e4,
        unit="s",
        description="Length of the smoothing in time; by default a fifth of the picks' span.",
    )


@module("reflection.smooth", scope="whole", units=UNITS)
def smooth(velocities: Table, parameters: Smooth, context: Context) -> Table:
    """Smooth a table of rms velocities along the ground and in time.

    Steady gradients are kept, a function far from its neighbours counts for little, and one that lacks
    shallow or deep picks takes theirs. Functions stand at cmp_x and cmp_y if the table has them, as it must
    in 3-D, and else at cmp.

    The result has every function at the same times, with cmp, time, velocity, and cmp_x and cmp_y if they
    were given. Its interval velocities are always possible, as reflection.dix and migration need.
    """
    from flowcore_reflection.smoothing import smooth_functions

    numbers, functions = read_functions(velocities)
    check_single(velocities, context)
    rows = np.unique(velocities.numbers("cmp"), return_index=True)[1] if "cmp" in velocities else [0]
    kept = {name: velocities.numbers(name)[rows] for name in ("cmp_x", "cmp_y") if name in velocities}
    places = np.column_stack(list(kept.values()) if "cmp_x" in kept else [numbers])
    window = float(np.ptp(velocities.numbers("time"))) / 5 if parameters.window is None else parameters.window
    times, smoothed = smooth_functions(
        functions, places, parameters.neighbours, window if window > 1e-12 else 0
    )

    changes = [
        np.interp(own.times, times, new) / own.velocities - 1
        for own, new in zip(functions, smoothed, strict=True)
    ]
    context.report("window", float(f"{window:.3g}"), "s")
    context.report(
        "rms change of a pick", round(100 * float(np.sqrt(np.mean(np.concatenate(changes) ** 2))), 2), "%"
    )
    columns = {"cmp": np.repeat(velocities["cmp"][rows], len(times))} if "cmp" in velocities else {}
    columns |= {"time": np.tile(times, len(functions)), "velocity": smoothed.ravel().round(1)}
    columns |= {name: np.repeat(values, len(times)) for name, values in kept.items()}
    return Table(columns, {"time": "s", "velocity": "m/s"} | dict.fromkeys(kept, "m"))
