"""From picks to a refractor."""

from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from flowcore import Context, DataError, Field, Headers, Parameters, Table, module
from flowcore.toolkit import LEAST_VELOCITY, Array
from flowcore_refraction.modules.misfits import OUTLIER, POOR_FIT, warn_of_stations
from flowcore_refraction.modules.pick_table import (
    PICK_UNITS,
    check_time_unit,
    name_stations,
    timed_picks,
    trust_of,
    warn_of_components,
)
from flowcore_refraction.scatter import robust_scatter

if TYPE_CHECKING:
    from flowcore_refraction.refractor import Line, Refractor

# A velocity is doubtful if halves of the picks miss it by more than this share.
_DOUBTFUL_VELOCITY = 0.12


class DelayTime(Parameters):
    offsets: tuple[float, float] = Field(
        unit="m",
        example=[200, 670],
        description="Least and greatest distance from the shot at which the picks are this head wave's.",
    )
    overburden_velocity: float | None = Field(
        None,
        ge=LEAST_VELOCITY,
        le=1e5,
        unit="m/s",
        description="Velocity above the refractor; by default the direct wave's.",
    )
    velocity: float | None = Field(
        None,
        ge=LEAST_VELOCITY,
        le=1e5,
        unit="m/s",
        description="Velocity of the refractor; solved for if left out.",
    )
    datum: float | None = Field(
        None, unit="m", description="Elevation that the statics refer to; by default the receivers' mean."
    )
    smoothing: float = Field(
        0,
        ge=0,
        unit="m",
        description="Standard deviation of a Gaussian that smooths the profile's refractor.",
    )
    min_fold: int = Field(1, gt=0, description="Receivers with fewer picks are left out of the profile.")
    tolerance: float = Field(0.01, gt=0, unit="m", description="Positions this close are one station.")

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not 0 <= self.offsets[0] < self.offsets[1]:
            raise ValueError("give `offsets` as [least, greatest] distance; both sides of a shot are used")
        if self.velocity and self.velocity <= (self.overburden_velocity or 0):
            raise ValueError("a head wave needs `velocity` above `overburden_velocity`. Change one")
        return self


class Solution(NamedTuple):
    profile: Table
    statics: Table
    picks: Table


@module("refraction.delay_time", scope="whole", units={"picks": PICK_UNITS})
def delay_time(picks: Table, parameters: DelayTime, context: Context) -> Solution:
    """Find a refractor's velocity, depth and statics from first breaks.

    The model is one layer over one refractor, each of one velocity, under a line that may bend and climb.
    Picks need source_x, receiver_x and time; they are weighted by `error` if they have it, and bad ones are
    faded out. Depth is in proportion to the overburden's velocity, which head waves cannot give. The fit is
    checked on withheld picks, and the velocity on halves of the offsets and of the shots.

    `profile` has a row for each receiver: x, y, distance (along the line), elevation, depth (vertical),
    depth_error (from the picks' scatter and the velocity's error), refractor_elevation, delay_time, fold,
    velocity and overburden_velocity. `statics` (kind, x, y, delay) is for `statics.apply`: it replaces the
    overburden by the refractor's rock, up or down to `datum`. `picks` has those used, with `predicted` and
    `residual`.
    """
    from flowcore_refraction.refractor import find_refractor, smooth_along

    picks, headers = timed_picks(picks)
    warn_of_components(picks, context)
    distances, times = np.abs(headers["offset"]), picks.numbers("time")
    zone = (distances >= parameters.offsets[0]) & (distances <= parameters.offsets[1])
    line, sources, receivers = _stations(headers, zone, parameters.tolerance)
    check_time_unit(times[zone], distances[zone])
    overburden = parameters.overburden_velocity or _direct_velocity(headers, times, zone)
    picks, times = picks.take(zone), times[zone]
    refractor = find_refractor(
        line,
        sources,
        receivers,
        times,
        trust_of(picks),
        overburden_velocity=overburden,
        velocity=parameters.velocity,
    )

    fit = refractor.fit
    profile = _profile(line, refractor, receivers, overburden, float(np.mean(distances[zone])))
    datum = profile["elevation"].mean() if parameters.datum is None else parameters.datum
    if (most := profile["fold"].max()) < parameters.min_fold:
        raise DataError(f"No receiver has more than {most} picks within `offsets`. Lower `min_fold`.")
    profile = profile.take(profile["fold"] >= parameters.min_fold)
    if parameters.smoothing:
        level = smooth_along(profile["distance"], profile["refractor_elevation"], parameters.smoothing)
        profile = profile.with_columns({"refractor_elevation": level, "depth": profile["elevation"] - level})
    context.report("overburden velocity", round(overburden, 1), "m/s")
    context.report("datum", round(float(datum), 2), "m")
    _tell(refractor, profile, context)
    _check_fit(refractor, headers.take(zone), sources, times, context)

    base = line.elevations - line.burial - refractor.depths
    statics = {
        "kind": np.where(np.arange(len(base)) <= sources.max(), "source", "receiver"),
        "x": line.places[:, 0],
        "y": line.places[:, 1],
        "delay": refractor.depths / overburden + (base - datum) / fit.velocity,
    }
    fitted = {"predicted": times - fit.residuals, "residual": fit.residuals}
    return Solution(
        profile,
        Table(statics, {"x": "m", "y": "m", "delay": "s"}),
        picks.with_columns(fitted, dict.fromkeys(fitted, "s")),
    )


def _stations(headers: Headers, zone: Array, tolerance: float) -> tuple["Line", Array, Array]:
    """The zone's sources and then its receivers, and the station number of each pick's two ends."""
    from flowcore_refraction.refractor import Line

    used, direction = headers.take(zone), np.array(headers.line_direction())
    shots, geophones = used.stations("source", tolerance), used.stations("receiver", tolerance)
    places = np.column_stack([np.append(shots.x, geophones.x), np.append(shots.y, geophones.y)])
    if len(np.unique(places[len(shots.x) :] @ direction)) < 3:
        distances = np.abs(headers["offset"])
        raise DataError(
            "Fewer than three receivers have picks within `offsets`. Widen it: the picks lie "
            f"{distances.min():g} to {distances.max():g} m from their shots."
        )
    sources, receivers = shots.of_trace, len(shots.x) + geophones.of_trace
    ends = np.append(sources, receivers)
    fold = np.bincount(ends)
    # Times that statics have moved to a datum refer to that, and not to the ground.
    datum = np.tile(used.get("datum", np.nan), 2)
    ground = np.where(np.isnan(datum), np.append(used["source_z"], used["receiver_z"]), datum)
    elevations = np.bincount(ends, ground) / fold
    burial = elevations - np.bincount(ends, np.concatenate(used.elevations())) / fold
    return Line(places, elevations, burial, direction), sources, receivers


def _direct_velocity(headers: Headers, times: Array, zone: Array) -> float:
    """The median velocity of the near picks that come clearly before the head wave would."""
    distances = np.abs(headers["offset"])
    head_wave = np.polyval(np.linalg.lstsq(np.vander(distances[zone], 2), times[zone])[0], distances)
    direct = (distances < distances[zone].min()) & (distances > 0) & (times > 0) & (times < 0.8 * head_wave)
    if direct.sum() < 2:
        raise DataError(
            "No direct wave was picked nearer than `offsets`, and head waves alone cannot give the velocity "
            "above the refractor. Give `overburden_velocity`."
        )
    rise = np.subtract(*headers.elevations())
    return float(np.median(np.hypot(distances, rise)[direct] / times[direct]))


def _profile(
    line: "Line", refractor: "Refractor", receivers: Array, overburden: float, distance: float
) -> Table:
    fit = refractor.fit
    # An error of the velocity over the mean `distance` is made up for by the delays at both ends.
    drift = distance * _velocity_error(refractor) / fit.velocity**2 / 2
    stations, fold = np.unique(receivers, return_counts=True)
    support = np.bincount(receivers, fit.weights)[stations]
    lengths = {
        "x": line.places[stations, 0],
        "y": line.places[stations, 1],
        "distance": line.along[stations],
        "elevation": line.elevations[stations],
        "depth": refractor.depths[stations],
        "depth_error": refractor.depth_per_delay
        * np.hypot(robust_scatter(fit.residuals) / np.sqrt(support), drift),
        "refractor_elevation": (line.elevations - refractor.depths)[stations],
    }
    velocities = {"velocity": fit.velocity, "overburden_velocity": overburden}
    units = dict.fromkeys(lengths, "m") | dict.fromkeys(velocities, "m/s") | {"delay_time": "s"}
    profile = Table({**lengths, "delay_time": fit.delays[stations], "fold": fold, **velocities}, units)
    return profile.take(np.argsort(profile["distance"]))


def _velocity_error(refractor: "Refractor") -> float:
    """The standard error, or what halves of the picks show if that is more."""
    return float(max([refractor.fit.velocity_error, *(abs(a - b) / 2 for a, b in refractor.halves.values())]))


def _check_fit(
    refractor: "Refractor", headers: Headers, sources: Array, times: Array, context: Context
) -> None:
    """Warn if one refractor does not explain the picks."""
    fit = refractor.fit
    misfits = refractor.withheld if len(refractor.withheld) >= 5 else fit.residuals
    scatter, usual = max(robust_scatter(misfits), robust_scatter(fit.residuals)), np.median(times)
    if misfits is refractor.withheld:
        context.report("median misfit of withheld picks", round(float(np.median(np.abs(misfits))), 6), "s")
    astray = np.mean(np.abs(fit.residuals) > 2 * POOR_FIT * usual)
    if scatter > POOR_FIT * usual or astray > 0.15:
        context.warn(
            f"One refractor does not fit these picks: they scatter by {1000 * scatter:.3g} ms about it, and "
            f"{astray:.0%} are far off, so its velocity and depth are doubtful. See in refraction.plot_picks "
            "whether they follow one head wave within `offsets`."
        )
    else:
        warn_of_stations(headers, times, fit.residuals, context)
    if len(untied := np.flatnonzero(np.isin(sources, refractor.untied))):
        context.warn(
            f"The shots at {name_stations(headers, 'source', untied)} have delays unlike those of the "
            "receivers beside them. Check their trigger times with refraction.reciprocity, their depths "
            "and their picks."
        )
    advice = {
        "offsets": "The nearer and the farther picks give {} and {} m/s, so `offsets` holds more than one "
        "refractor, or velocity rises with depth. Narrow `offsets`, or use refraction.tomography.",
        "shots": "Alternate shots give {} and {} m/s, so the velocity is doubtful. Look for shots with wrong "
        "picks in refraction.plot_picks.",
    }
    for name, (first, second) in refractor.halves.items():
        if abs(first - second) / 2 > _DOUBTFUL_VELOCITY * fit.velocity:
            context.warn(advice[name].format(round(first), round(second)))


def _tell(refractor: "Refractor", profile: Table, context: Context) -> None:
    """Report the figures, and warn of what the picks do not settle."""
    fit = refractor.fit
    scatter = robust_scatter(fit.residuals)
    context.report("velocity", round(float(fit.velocity), 1), "m/s")
    context.report("velocity error", round(_velocity_error(refractor), 1), "m/s")
    context.report("median depth", round(float(np.median(profile["depth"])), 2), "m")
    context.report("scatter of residuals", round(scatter, 6), "s")
    context.report("picks used", len(fit.residuals))
    context.report("outliers", int(np.sum(np.abs(fit.residuals) > OUTLIER * scatter)))
    context.warn(
        "{count} sources lie apart from all receivers, so the picks cannot divide the delay between the two. "
        "Each is assumed to have the depth of its nearest receivers. Add a shot inside the spread.",
        refractor.assumed_ties,
    )
    context.warn(
        "The refractor comes out above the ground at {count} receivers. Check the start time, and that "
        "`offsets` holds no direct waves.",
        int(np.sum(profile["depth"] < 0)),
    )
    if np.median(profile["fold"]) < 2:
        context.warn(
            "Most receivers have one pick, so a bad pick goes unseen into the depth, and depth_error means "
            "nothing. Add shots, or widen `offsets`."
        )
