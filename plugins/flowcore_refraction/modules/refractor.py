"""From picks to a refractor."""

from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from flowcore import Context, DataError, Field, Headers, Parameters, Table, module
from flowcore_refraction.modules.pick_table import timed_picks, trust_of
from flowcore_refraction.scatter import robust_scatter

if TYPE_CHECKING:
    from flowcore_refraction.refractor import Line, Refractor

Floats = NDArray[np.float64]
Rows = NDArray[np.int64]

_SLOWEST_GROUND = 20.0
_OUTLIER = 4


class DelayTime(Parameters):
    offsets: tuple[float, float] = Field(
        unit="m",
        example=[200, 670],
        description="Least and greatest distance from the shot at which the picks are this head wave's.",
    )
    overburden_velocity: float | None = Field(
        None, gt=0, unit="m/s", description="Velocity above the refractor; by default the direct wave's."
    )
    velocity: float | None = Field(
        None, gt=0, unit="m/s", description="Velocity of the refractor; solved for if left out."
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


@module("refraction.delay_time", scope="whole")
def delay_time(picks: Table, parameters: DelayTime, context: Context) -> Solution:
    """Find a refractor's velocity, depth and statics from first breaks.

    The model is one layer over one refractor, each of one velocity, under a line that may bend and climb.
    Picks need source_x, receiver_x and time; they are weighted by `error` if they have it, and bad ones are
    faded out. Depth is in proportion to the overburden's velocity, which head waves cannot give.

    `profile` has a row for each receiver: x, y, distance (along the line), elevation, depth (vertical),
    depth_error (from the picks' scatter alone), refractor_elevation, delay_time, fold, velocity and
    overburden_velocity. `statics` (kind, x, y, delay) is for `statics.apply`: it replaces the overburden by
    the refractor's rock, up or down to `datum`. `picks` has those used, with `predicted` and `residual`.
    """
    from flowcore_refraction.refractor import find_refractor, smooth_along

    picks, headers = timed_picks(picks)
    distances, times = np.abs(headers["offset"]), picks.numbers("time")
    zone = (distances >= parameters.offsets[0]) & (distances <= parameters.offsets[1])
    line, sources, receivers = _stations(headers, zone, parameters.tolerance)
    if np.median(times[zone]) * _SLOWEST_GROUND > np.median(distances[zone]):
        raise DataError("The picks are too late for any ground. Give times in seconds, not milliseconds.")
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
    profile = _profile(line, refractor, receivers, overburden)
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


def _stations(headers: Headers, zone: NDArray[np.bool_], tolerance: float) -> tuple["Line", Rows, Rows]:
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
    elevations = np.bincount(ends, np.append(used["source_z"], used["receiver_z"])) / fold
    burial = np.bincount(sources, used["source_depth"], len(fold)) / fold
    return Line(places, elevations, burial, direction), sources, receivers


def _direct_velocity(headers: Headers, times: Floats, zone: NDArray[np.bool_]) -> float:
    """The median velocity of the near picks that come clearly before the head wave would."""
    distances = np.abs(headers["offset"])
    head_wave = np.polyval(np.linalg.lstsq(np.vander(distances[zone], 2), times[zone])[0], distances)
    direct = (distances < distances[zone].min()) & (distances > 0) & (times > 0) & (times < 0.8 * head_wave)
    if direct.sum() < 2:
        raise DataError(
            "No direct wave was picked nearer than `offsets`, and head waves alone cannot give the velocity "
            "above the refractor. Give `overburden_velocity`."
        )
    rise = headers["receiver_z"] - headers["source_z"] + headers["source_depth"]
    return float(np.median(np.hypot(distances, rise)[direct] / times[direct]))


def _profile(line: "Line", refractor: "Refractor", receivers: Rows, overburden: float) -> Table:
    fit = refractor.fit
    stations, fold = np.unique(receivers, return_counts=True)
    support = np.bincount(receivers, fit.weights)[stations]
    lengths = {
        "x": line.places[stations, 0],
        "y": line.places[stations, 1],
        "distance": line.along[stations],
        "elevation": line.elevations[stations],
        "depth": refractor.depths[stations],
        "depth_error": refractor.depth_per_delay * robust_scatter(fit.residuals) / np.sqrt(support),
        "refractor_elevation": (line.elevations - refractor.depths)[stations],
    }
    velocities = {"velocity": fit.velocity, "overburden_velocity": overburden}
    units = dict.fromkeys(lengths, "m") | dict.fromkeys(velocities, "m/s") | {"delay_time": "s"}
    profile = Table({**lengths, "delay_time": fit.delays[stations], "fold": fold, **velocities}, units)
    return profile.take(np.argsort(profile["distance"]))


def _tell(refractor: "Refractor", profile: Table, context: Context) -> None:
    """Report the figures, and warn of what the picks do not settle."""
    fit = refractor.fit
    scatter = robust_scatter(fit.residuals)
    context.report("velocity", round(float(fit.velocity), 1), "m/s")
    context.report("velocity error", round(float(fit.velocity_error), 1), "m/s")
    context.report("median depth", round(float(np.median(profile["depth"])), 2), "m")
    context.report("scatter of residuals", round(scatter, 6), "s")
    context.report("picks used", len(fit.residuals))
    context.report("outliers", int(np.sum(np.abs(fit.residuals) > _OUTLIER * scatter)))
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
