"""layered.section."""

import math
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import flowcore
from flowcore import Context, DataError, Field, Grid, Table, Traces
from flowcore.toolkit import Array
from flowcore_layered.modules.profile import Search, round_step, rounded
from flowcore_layered.places import LEAST_RECEIVERS, Line, between_places, draped

if TYPE_CHECKING:
    from flowcore_layered.observations import Observations
    from flowcore_layered.ranges import Profile

_MOST_PLACES = 2000
_MOST_NODES = 2000
_PILOTS = 5
_USUAL_RECEIVERS = 24


class Along(Search):
    spread: float | None = Field(
        None,
        gt=0,
        le=1e5,
        unit="m",
        description="The length of receivers that each profile takes; by default twice the longest wave.",
    )
    spacing: float | None = Field(
        None, gt=0, unit="m", description="Between profiles; by default a third of `spread`."
    )


class Section(NamedTuple):
    velocity: Grid
    coverage: Grid
    places: Table


class _Place(NamedTuple):
    x: float
    profile: "Profile | None"
    doubt: str


@flowcore.module("layered.section", scope="whole")
def section(traces: Traces, parameters: Along, context: Context) -> Section:
    """Make a shear-velocity section from the surface waves of a line.

    At places along the line, the receivers nearby and the shots nearest to them give a profile, as in
    layered.profile. `velocity` joins them: Vs at one frequency, with x along the line and z = -elevation,
    filled above the ground too. `coverage` is 1 where that is resolved, and 0 elsewhere. Doubtful places are
    left out of both, with a warning. `places` has, for each: x, vs10 and vs30 with their ranges,
    resolved_depth, coherence, and any `doubt`. Draw the section with layered.plot_section.
    """
    from threadpoolctl import threadpool_limits

    from flowcore_layered.modules.shots import vertical

    traces = vertical(traces, context)
    parameters.check_band(traces.time)
    line = Line(*traces.headers.along_line(), traces.headers.stations("source").of_trace)
    if len(np.unique(line.receivers.round(2))) < LEAST_RECEIVERS or not line.longest_side:
        raise DataError(
            f"A section needs shots into {LEAST_RECEIVERS} or more receivers. Check the geometry."
        )
    with threadpool_limits(1, "blas"):
        spread, frequency = _pilot(traces, line, parameters)
        centres = _centres(line, spread, parameters.spacing or spread / 3)
        chosen = [rows for rows in (line.traces_at(centre, spread) for centre in centres) if len(rows)]
        parts = ((float(line.receivers[rows].mean()), traces.take(rows)) for rows in chosen)
        places = []
        for place in context.map(partial(_solve, parameters, frequency), parts):
            places.append(place)
            context.progress(len(places), len(chosen))
    places.sort(key=lambda place: place.x)
    sound = [place for place in places if not place.doubt]
    if not sound:
        reason = f" At x = {places[0].x:.6g} m: {places[0].doubt}" if places else " Try a longer `spread`."
        raise DataError(f"No place along the line gave a sound profile.{reason}")
    if doubtful := [place for place in places if place.doubt]:
        listed = ", ".join(f"{place.x:.6g}" for place in doubtful[:12]) + ", ..." * (len(doubtful) > 12)
        context.warn(
            f"{len(doubtful)} of {len(places)} places are doubtful and left out: x = {listed} m. The column "
            "`doubt` of the output `places` says why. A longer `spread` steadies them."
        )
    context.report("places", len(places))
    context.report("spread", rounded(spread), "m")
    context.report("speeds are at", frequency, "Hz")
    table = _table(places)
    context.report(
        "median resolved depth", rounded(np.median(table["resolved_depth"][table["doubt"] == ""])), "m"
    )
    return Section(*_grids(places, line, traces.headers.get("receiver_z", 0.0), spread), table)


def _observe(parameters: Along, traces: Traces) -> tuple["Observations", list[str]]:
    from flowcore_layered.modules.shots import read_shots
    from flowcore_layered.observations import observe

    shots = read_shots(traces)
    observed = observe(shots.records, shots.interval, shots.first, parameters.frequencies)
    return observed, [record.name for record in shots.records]


def _pilot(traces: Traces, line: Line, parameters: Along) -> tuple[float, float]:
    """The spread and the stated frequency, from a look at a few places."""
    spacing, longest = line.receiver_spacing, line.longest_side
    if parameters.spread and parameters.spread < (LEAST_RECEIVERS - 1) * spacing:
        raise DataError(
            f"A `spread` of {parameters.spread:g} m holds under {LEAST_RECEIVERS} receivers. Give at least "
            f"{math.ceil((LEAST_RECEIVERS - 1) * spacing)} m."
        )
    trial = parameters.spread or min(longest, _USUAL_RECEIVERS * spacing)
    seen = []
    for centre in np.quantile(line.receivers, np.linspace(0.2, 0.8, _PILOTS)):
        if len(rows := line.traces_at(centre, trial)):
            with suppress(DataError):
                observed, _ = _observe(parameters, traces.take(rows))
                seen.append([observed.wavelengths.max(), *observed.frequencies[[0, -1]]])
    if not seen:
        raise DataError(
            f"No surface waves show on {trial:.3g} m of receivers, at {_PILOTS} places along the line. Check "
            "the geometry, look at a shot with spectrum.dispersion, or give another `spread`."
        )
    wavelength, *band = np.median(seen, axis=0)
    spread = parameters.spread or min(max(2 * wavelength, _USUAL_RECEIVERS / 2 * spacing), longest)
    return float(spread), parameters.stated_frequency(np.array(band))


def _centres(line: Line, spread: float, spacing: float) -> Array:
    room = max(np.ptp(line.receivers) - spread, 0)
    if room / spacing > _MOST_PLACES:
        raise DataError(
            f"A profile every {spacing:.3g} m along {np.ptp(line.receivers):.6g} m would make over "
            f"{_MOST_PLACES} of them. Check the coordinates, or give a greater `spacing`."
        )
    steps = np.arange(int(room / spacing + 1e-6) + 1)
    return (line.receivers.min() + line.receivers.max()) / 2 + spacing * (steps - steps.mean())


def _solve(parameters: Along, frequency: float, part: tuple[float, Traces]) -> _Place:
    from flowcore_layered.appraisal import appraise
    from flowcore_layered.ranges import Profile

    x, traces = part
    try:
        observed, names = _observe(parameters, traces)
    except DataError as error:
        return _Place(x, None, str(error))
    profile = Profile(appraise(observed, parameters.counts, parameters.seed), frequency)
    return _Place(x, profile, " ".join(profile.doubts(observed, names)))


def _table(places: list[_Place]) -> Table:
    names = [f"vs{depth}{part}" for depth in (10, 30) for part in ("", "_low", "_high")]
    units = dict.fromkeys(names, "m/s") | {"resolved_depth": "m", "coherence": ""}
    values = np.full((len(places), len(units)), np.nan)
    for row, (_, profile, _) in zip(values, places, strict=True):
        if profile:
            row[:] = (
                *profile.average(10),
                *profile.average(30),
                profile.found.resolved_depth,
                profile.mean_coherence(),
            )
    columns = {"x": np.array([place.x for place in places])} | dict(zip(units, values.T, strict=True))
    return Table(columns | {"doubt": [place.doubt for place in places]}, units | {"x": "m"})


def _grids(places: list[_Place], line: Line, elevations: Array, spread: float) -> tuple[Grid, Grid]:
    sound = [(place.x, place.profile) for place in places if place.profile and not place.doubt]
    at, reaches = np.array([(x, profile.found.resolved_depth) for x, profile in sound]).T
    first, last = line.receivers.min(), line.receivers.max()
    dx = max(line.receiver_spacing, (last - first) / _MOST_NODES)
    dz = max(round_step(np.median(reaches) / 30), np.ptp(elevations) / _MOST_NODES)
    x, depths = first + dx * np.arange(round((last - first) / dx) + 1), np.arange(0, 1.2 * reaches.max(), dz)
    order = np.argsort(line.receivers)
    ground = -np.interp(x, line.receivers[order], elevations[order])
    z = dz * np.arange(math.floor(ground.min() / dz), math.ceil((ground.max() + depths[-1]) / dz) + 1)

    slowness = between_places(x, at, [1 / profile.mean_vs(depths) for _, profile in sound])
    below = z - ground[:, None]
    is_near = np.abs(x[:, None] - at).min(axis=1) <= spread / 2
    covered = (below > -dz / 2) & (below <= np.interp(x, at, reaches)[:, None]) & is_near[:, None]
    velocity = Grid(
        1 / draped(slowness, depths, ground, z), spacing=(dx, dz), origin=(first, z[0]), unit="m/s"
    )
    return velocity, velocity.with_values(covered, unit="")
