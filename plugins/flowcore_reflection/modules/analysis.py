"""Velocity analysis."""

from functools import partial
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from flowcore import Context, DataError, Field, Grid, Headers, Parameters, Table, Traces, module
from flowcore.toolkit import LEAST_VELOCITY, Array
from flowcore_reflection.midpoints import (
    Midpoints,
    centres,
    covers_area,
    find_midpoints,
    has_positions,
)
from flowcore_reflection.modules.nmo import offsets_of

if TYPE_CHECKING:
    from flowcore_reflection.semblance import Picks

MOST_VALUES = 3 * 10**8
_ANALYSES_ON_A_LINE = 9
_ANALYSES_ON_A_SIDE = 4


class Semblance(Parameters):
    velocities: tuple[float, float] = Field(
        (1000, 5000), unit="m/s", example=[1400, 4000], description="Lowest and highest velocity to try."
    )
    trials: int = Field(161, ge=3, le=2000, description="Number of velocities to try, evenly spaced.")
    every: int | None = Field(
        None, gt=0, description="Midpoints from one analysis to the next; by default about nine on a line."
    )
    neighbours: int = Field(2, ge=0, description="Midpoints on each side that join an analysis.")
    window: float = Field(0.02, gt=0, unit="s", description="Length of the window; about half a period.")
    stretch: float = Field(
        0.5, gt=0, le=1000, description="Mute where a wavelet is lengthened by more than this fraction."
    )
    threshold: float = Field(0.1, ge=0, lt=1, description="Least semblance of a pick.")

    @model_validator(mode="after")
    def _velocities_rise(self) -> Self:
        if not LEAST_VELOCITY <= self.velocities[0] < self.velocities[1]:
            raise ValueError("`velocities` must be in m/s, and rise. Give the lower one first")
        return self


class Analysed(NamedTuple):
    velocities: Table
    spectra: Grid


class _Analyses(NamedTuple):
    """The midpoints in each analysis, the nearest to its centre first, and the axis that they stand on."""

    members: list[Array]
    axis: str
    first: float
    step: float


@module(
    "reflection.semblance", scope="whole", needs=["cmp"], components="one", source="Neidell and Taner (1971)."
)
def semblance(traces: Traces, parameters: Semblance, context: Context) -> Analysed:
    """Make velocity spectra at chosen midpoints, and pick them.

    Give binned traces before moveout correction, in any order. Semblance is 1 for identical traces and 0 for
    noise. The picks are the strongest peaks between which Dix's interval velocities are possible; that
    rejects many multiples, but look at them. Thin gathers need more `neighbours`.

    `velocities` has cmp, time, velocity (rms), semblance, cmp_x and cmp_y, for reflection.nmo and
    reflection.dix. `spectra` has the axes cmp, velocity and time: plot.grid shows one with
    at = { cmp = 300 }, and takes `velocities` as its picks. In 3-D the first axis, and a column, count the
    analyses instead.
    """
    headers, time = traces.headers, traces.time
    offsets = offsets_of(headers)
    midpoints = find_midpoints(headers)
    analyses = _analyses(headers, midpoints, parameters, most=MOST_VALUES // (parameters.trials * time.count))
    live = np.flatnonzero(~headers["dead"])
    live = live[np.argsort(midpoints.of_trace[live], kind="stable")]
    by_midpoint = np.split(live, np.cumsum(midpoints.fold)[:-1])
    gathers = (np.concatenate([live[:0], *(by_midpoint[one] for one in group)]) for group in analyses.members)
    trials = np.linspace(*parameters.velocities, parameters.trials)
    lean = traces.with_headers(Headers(len(traces), {"offset": offsets}))

    spectra = np.empty((len(analyses.members), len(trials), time.count), np.float32)
    picked: dict[int, tuple[int, Picks]] = {}
    for index, (spectrum, picks) in enumerate(
        context.map(partial(_analyse, lean, trials, parameters), gathers)
    ):
        spectra[index] = spectrum
        if len(picks.times):
            picked.setdefault(analyses.members[index][0], (index, picks))
        context.progress(index + 1, len(spectra))
    if not picked:
        context.warn(
            "No peak stands out of the noise. Widen `velocities`, raise `neighbours`, or lower `threshold`."
        )
    context.report("analyses", len(spectra))
    context.report("analyses with picks", len(picked))
    grid = Grid(
        spectra,
        spacing=(analyses.step, trials[1] - trials[0], time.interval),
        origin=(analyses.first, trials[0], time.start),
        axes=(analyses.axis, "velocity", "time"),
        axis_units=("", "m/s", "s"),
    )
    return Analysed(_table(picked, headers, midpoints, analyses.axis), grid)


def _analyse(traces: Traces, trials: Array, parameters: Semblance, rows: Array) -> tuple[Array, "Picks"]:
    from flowcore_reflection.semblance import pick_spectrum, velocity_spectrum

    gather, window = traces.read(rows), parameters.window
    offsets = gather.headers["offset"]
    spectrum = velocity_spectrum(gather.samples, gather.time, offsets, trials, window, parameters.stretch)
    return spectrum.semblance, pick_spectrum(spectrum, gather.time, trials, window, parameters.threshold)


def _analyses(headers: Headers, midpoints: Midpoints, parameters: Semblance, most: int) -> _Analyses:
    area = covers_area(headers)
    numbers = [midpoints.mean(headers[name]) for name in ("iline", "xline")] if area else [midpoints.cmp]
    numbers = [np.rint(values).astype(np.int64) for values in numbers]
    # Midpoints may be numbered in steps of more than one.
    units = [max(int(np.gcd.reduce(values - values.min())), 1) for values in numbers]
    places = np.column_stack(
        [(values - values.min()) // unit for values, unit in zip(numbers, units, strict=True)]
    )
    wanted = _ANALYSES_ON_A_SIDE if area else _ANALYSES_ON_A_LINE
    spans = places.max(axis=0)
    steps = np.array([parameters.every or max(1, span // wanted + 1) for span in spans])
    counts = np.maximum((spans + 1 + steps // 2) // steps, 1)
    if counts.prod() > most:
        raise DataError(
            f"There would be {counts.prod():,} spectra; at most {most:,} of this size fit. "
            "Raise `every`, or lower `trials`."
        )
    firsts = (spans - (counts - 1) * steps) // 2
    members = []
    for indices in np.ndindex(*counts):
        away = np.abs(places - (firsts + steps * indices))
        near = np.flatnonzero(away.max(axis=1) <= parameters.neighbours)
        members.append(near[np.argsort(away[near].sum(axis=1), kind="stable")])
    if area:
        return _Analyses(members, "analysis", 1, 1)
    return _Analyses(members, "cmp", numbers[0].min() + units[0] * firsts[0], units[0] * steps[0])


def _table(
    picked: dict[int, tuple[int, "Picks"]], headers: Headers, midpoints: Midpoints, axis: str
) -> Table:
    """`picked` has, by midpoint, the number of its analysis from 0 and the picks."""
    rows = [
        (midpoint, index, *pick)
        for midpoint, (index, picks) in picked.items()
        for pick in np.transpose(picks)
    ]
    midpoint, index, times, velocities, semblances = np.reshape(rows, (-1, 5)).T
    midpoint = midpoint.astype(np.int64)
    columns = {
        "cmp": midpoints.cmp[midpoint],
        "time": times.round(6),
        "velocity": velocities.round(1),
        "semblance": semblances.round(3),
    }
    if has_positions(headers):
        columns["cmp_x"], columns["cmp_y"] = centres(headers, midpoints)[midpoint].T
    if axis == "analysis":
        columns[axis] = index.astype(np.int64) + 1
    return Table(columns, {"time": "s", "velocity": "m/s", "cmp_x": "m", "cmp_y": "m"})
