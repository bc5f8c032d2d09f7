"""Midpoint bins for straight lines, crooked lines and 3-D surveys. Positions are x + iy, in metres."""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from flowcore import DataError, Headers
from flowcore.toolkit import Array
from flowcore_reflection import survey_shape
from flowcore_reflection.midpoints import covers_area

Coordinate = Annotated[float, Field(ge=-1e12, le=1e12)]
Point = tuple[Coordinate, Coordinate]

MOST_BINS = 2**31 - 1
MOST_BINS_ON_A_CURVE = 10**7
_PHASES = 64


class Bins(NamedTuple):
    """The binned `headers`, the survey's `shape` in words, and the bins' `spacing` (m) on each axis."""

    headers: Headers
    shape: str
    spacing: tuple[float, ...]


class _Survey(NamedTuple):
    """Each trace's positions, in a frame whose x runs along the line. The map's are zero + turn * these."""

    sources: Array
    receivers: Array
    zero: complex
    turn: complex

    @property
    def midpoints(self) -> Array:
        return (self.sources + self.receivers) / 2

    def from_map(self, points: Sequence[Point]) -> Array:
        return (np.array([complex(*point) for point in points]) - self.zero) / self.turn

    def centres(self, points: Array) -> dict[str, Array]:
        on_map = self.zero + self.turn * points
        return {"cmp_x": on_map.real.round(4), "cmp_y": on_map.imag.round(4)}


def bin_midpoints(
    headers: Headers,
    *,
    spacing: Sequence[float] = (),
    dimensions: Literal[2, 3] | None = None,
    line: Sequence[Point] | None = None,
    azimuth: float | None = None,
    origin: Point | None = None,
) -> Bins:
    """Add `cmp`, `cmp_x` and `cmp_y`, and in 3-D `iline` and `xline`, as `reflection.bin` describes."""
    survey = _survey(headers)
    stations = np.concatenate([np.unique(survey.sources), np.unique(survey.receivers)])
    reach = float(np.abs(survey.receivers - survey.sources).max())
    if dimensions is None:
        asked_for_grid = len(spacing) == 2 or azimuth is not None
        dimensions = 3 if asked_for_grid or (not line and _is_wide(survey, stations, reach)) else 2
    start = None if origin is None else complex(survey.from_map([origin])[0])
    if dimensions == 3:
        columns, sizes = _bin_area(survey, spacing, azimuth, start)
        return Bins(headers.with_columns(**columns), "3-D", sizes)

    if covers_area(headers):
        headers = headers.without("iline", "xline")
    interval = _station_interval(survey)
    size = spacing[0] if spacing else interval / 2
    if line or np.ptp(np.quantile(stations.imag, [0.02, 0.98])) > 2 * interval:
        if not line and (stray := survey_shape.stray_station(headers)):
            # The curve would lead to it, through millions of bins.
            raise DataError(stray)
        curve = survey.from_map(line) if line else _follow(survey.midpoints, max(reach / 4, 4 * interval))
        shape, (numbers, centres) = "crooked line", _bin_curve(survey.midpoints, curve, size, start)
    else:
        midpoints = survey.midpoints
        numbers, along = _bin_axis(midpoints.real, size, None if start is None else start.real)
        shape, centres = "straight line", along + 1j * np.median(midpoints.imag)
    return Bins(headers.with_columns(cmp=numbers, **survey.centres(centres)), shape, (size,))


def _survey(headers: Headers) -> _Survey:
    sources, receivers = (
        headers[f"{kind}_x"] + 1j * headers.get(f"{kind}_y", 0.0) for kind in ("source", "receiver")
    )
    if not len(headers):
        raise DataError("There are no traces to bin. Check what the earlier steps select.")
    if not (np.isfinite(sources).all() and np.isfinite(receivers).all()):
        raise DataError("Some traces have coordinates that are no numbers. Correct them, or select the rest.")
    if len(headers) > 1 and (sources == sources[0]).all() and (receivers == sources[0]).all():
        raise DataError(
            "All sources and receivers stand at one point. "
            "Add the geometry in an earlier step; `flowcore list geometry` shows the ways."
        )
    zero, turn = complex(sources.min()), complex(*headers.line_direction())
    return _Survey((sources - zero) / turn, (receivers - zero) / turn, zero, turn)


def _is_wide(survey: _Survey, stations: Array, reach: float) -> bool:
    """Whether the stations cover an area. Shots may stand well off a line without making it 3-D."""
    step = survey_shape.nearest_channel(survey.sources, survey.receivers) or _station_interval(survey)
    return any(
        survey_shape.width(group, 2 * step) > max(1.5 * step, share * reach)
        for group, share in ((np.unique(survey.receivers), 1 / 20), (stations, 1 / 4))
    )


def _station_interval(survey: _Survey) -> float:
    """Twice the natural distance between midpoints, were the survey a line."""
    if channels := survey_shape.channel_spacing(survey.sources, survey.receivers):
        return channels
    return 2 * (survey_shape.usual_step(np.abs(np.diff(np.unique(survey.midpoints)))) or 1.0)


def _bin_axis(positions: Array, size: float, first: float | None) -> tuple[Array, Array]:
    """Each position's bin number and centre. Bin 1 is centred on `first`, or else is the lowest in use."""
    _check_count(np.ptp(positions) / size, MOST_BINS)
    centre = _natural_centre(positions, size) if first is None else first
    steps = np.floor((positions - centre) / size + 0.5 + 1e-9).astype(np.int64)
    return steps + 1 - (steps.min() if first is None else 0), centre + size * steps


def _natural_centre(positions: Array, size: float) -> float:
    """The centre of a bin whose edges lie where midpoints are fewest, so that rounding decides nothing."""
    phases = (positions - positions.min()) / size
    counts = np.bincount(np.rint(phases * _PHASES).astype(np.int64) % _PHASES, minlength=_PHASES)
    cells = np.arange(_PHASES)
    nearness = np.exp(4 * np.cos(2 * np.pi * (cells[:, None] - cells) / _PHASES))
    edge = np.argmin(nearness @ counts) / _PHASES
    return float(positions.min() + size * (edge + np.mean((phases - edge) % 1)))


def _check_count(count: float, limit: int) -> None:
    if count > limit:
        raise DataError(
            f"The midpoints span {count:.3g} bins; the limit is {limit:,}. "
            "Give a larger `spacing`, or look for a wrong coordinate with plot.geometry."
        )


def _follow(midpoints: Array, step: float) -> Array:
    """A smooth curve through the midpoints, carried straight on past both ends."""
    curve = survey_shape.centre_line(midpoints, step)
    if len(curve) < 2:
        return curve[0] + np.array([-step, step])
    # Cutting the corners twice leaves no kink at which bins would crowd.
    for _ in range(2):
        cuts = np.column_stack([3 * curve[:-1] + curve[1:], curve[:-1] + 3 * curve[1:]]).ravel() / 4
        curve = np.concatenate([curve[:1], cuts, curve[-1:]])
    outward = np.array([curve[0] - curve[1], curve[-1] - curve[-2]])
    before, after = curve[[0, -1]] + 2 * step * outward / np.abs(outward)
    return np.concatenate([[before], curve, [after]])


def _bin_curve(midpoints: Array, curve: Array, size: float, start: complex | None) -> tuple[Array, Array]:
    """Each midpoint's bin, by the distance along the curve of the nearest point on it."""
    from scipy.spatial import KDTree

    lengths = np.concatenate([[0], np.cumsum(np.abs(np.diff(curve)))])
    _check_count(lengths[-1] / size, MOST_BINS_ON_A_CURVE)
    marks = np.linspace(0, lengths[-1], int(lengths[-1] / size) + 2)
    points = np.interp(marks, lengths, curve)
    tangents = np.exp(1j * np.angle(np.gradient(points)))
    tree = KDTree(np.column_stack([points.real, points.imag]), compact_nodes=False)

    def distance_along(positions: Array) -> Array:
        nearest = tree.query(np.column_stack([positions.real, positions.imag]))[1]
        return marks[nearest] + ((positions - points[nearest]) / tangents[nearest]).real

    first = None if start is None else float(distance_along(np.array([start]))[0])
    numbers, along = _bin_axis(distance_along(midpoints), size, first)
    beyond = along - np.clip(along, 0, lengths[-1])
    return numbers, np.interp(along, lengths, curve) + beyond * tangents[np.where(beyond < 0, 0, -1)]


def _bin_area(
    survey: _Survey, spacing: Sequence[float], azimuth: float | None, start: complex | None
) -> tuple[dict[str, Array], tuple[float, ...]]:
    """A rectangular grid. An inline is a row of bins along the grid's first axis."""
    stations = [np.unique(survey.receivers), np.unique(survey.sources)]
    spread = next((group for group in stations if len(group) > 1), np.array([0, 1 + 0j]))
    direction, step = survey_shape.grid_direction(spread * survey.turn)
    if azimuth is not None:
        direction = np.exp(1j * np.radians(azimuth))
    turn = direction / survey.turn
    midpoints = survey.midpoints / turn
    sizes, numbers, centres = [], [], []
    for axis, part in enumerate((np.real, np.imag)):
        rows = [survey_shape.row_spacing(part(group / turn), step / 4) for group in stations]
        natural = min(filter(None, rows), default=step) / 2
        sizes.append(spacing[axis % len(spacing)] if spacing else natural)
        first = None if start is None else float(part(start / turn))
        number, centre = _bin_axis(part(midpoints), sizes[-1], first)
        numbers.append(number)
        centres.append(centre)
    crossline, inline = numbers
    if min(crossline.min(), inline.min()) < 1:
        raise DataError("Some midpoints lie before the first bin. Move `origin` to the grid's lowest corner.")
    _check_count(float(crossline.max()) * float(inline.max()), MOST_BINS)
    columns = {"cmp": (inline - 1) * crossline.max() + crossline, "iline": inline, "xline": crossline}
    return columns | survey.centres((centres[0] + 1j * centres[1]) * turn), tuple(sizes)
