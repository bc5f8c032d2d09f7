"""What the stations tell of a survey: its shape, direction and spacing. Positions are x + iy, in metres."""

import numpy as np

from flowcore import Headers
from flowcore.toolkit import Array

# Distances below this, in metres, are rounding.
_SAME = 0.01
# A station this many times as far from the middle as nine in ten has a wrong coordinate.
_STRAY = 8
# The sample that tells how far apart the channels are.
_SHOTS, _CHANNELS = 8, 32


def usual_step(steps: Array) -> float | None:
    """The mean of the steps near the median one, which neither gaps nor rounded coordinates bias."""
    steps = steps[steps > _SAME]
    if not len(steps):
        return None
    median = np.quantile(steps, 0.5, method="lower")
    return float(steps[np.abs(steps - median) < 0.4 * median].mean())


def channel_spacing(sources: Array, receivers: Array) -> float | None:
    """The distance between neighbouring receivers of one shot, on a line that runs along x."""
    order = np.lexsort((receivers.real, sources.real))
    same_shot = np.abs(np.diff(sources[order])) <= _SAME
    steps = np.diff(receivers[order])[same_shot]
    return usual_step(np.abs(steps))


def nearest_channel(sources: Array, receivers: Array) -> float | None:
    """The usual distance from a receiver to the nearest other of its shot, in a few shots of any survey."""
    distinct = np.unique(sources)
    nearest = []
    for source in distinct[:: len(distinct) // _SHOTS + 1]:
        spread = np.unique(receivers[sources == source])
        distances = np.abs(spread[:: len(spread) // _CHANNELS + 1, None] - spread)
        nearest.append(np.where(distances > _SAME, distances, np.inf).min(axis=1))
    steps = np.concatenate(nearest)
    return usual_step(steps[np.isfinite(steps)])


def centre_line(points: Array, step: float) -> Array:
    """The mean of the points in each `step` of x, in order of x."""
    _, slab = np.unique(np.floor((points.real - points.real.min()) / step), return_inverse=True)
    counts = np.bincount(slab)
    return (np.bincount(slab, points.real) + 1j * np.bincount(slab, points.imag)) / counts


def width(stations: Array, step: float) -> float:
    """How far nine in ten stations lie from a curve y(x) that follows them in slabs of `step`."""
    curve = centre_line(stations, step)
    return float(np.quantile(np.abs(stations.imag - np.interp(stations.real, curve.real, curve.imag)), 0.9))


def grid_direction(stations: Array) -> tuple[complex, float]:
    """The unit vector along the rows or columns of distinct stations that is nearer x; and their step."""
    from scipy.spatial import KDTree

    points = np.column_stack([stations.real, stations.imag])
    distances, nearest = KDTree(points).query(points, k=[2, 3][: len(stations) - 1])
    step = usual_step(distances[:, 0]) or 1.0
    # Both neighbours in a row count, so that errors of position cancel along it.
    links = (stations[nearest] - stations[:, None])[np.abs(distances - step) < 0.4 * step]
    rough = np.exp(1j * np.angle(np.sum(links**4)) / 4)
    quarter_turns = np.rint(np.angle(links / rough) / (np.pi / 2))
    total = np.sum(links * (-1j) ** quarter_turns)
    return complex(total / abs(total)) if abs(total) else 1 + 0j, step


def row_spacing(coordinates: Array, gap: float) -> float | None:
    """The usual distance between the rows into which gaps wider than `gap` part the coordinates."""
    ordered = np.sort(coordinates)
    row = np.concatenate([[0], np.cumsum(np.diff(ordered) > gap)])
    return usual_step(np.diff(np.bincount(row, ordered) / np.bincount(row)))


def stray_station(headers: Headers) -> str:
    """Words for a station that lies absurdly far from all the others, or none if there is none."""
    ends = [headers[f"{kind}_x"] + 1j * headers.get(f"{kind}_y", 0.0) for kind in ("source", "receiver")]
    positions = np.concatenate(ends)
    distances = np.abs(positions - np.median(positions.real) - 1j * np.median(positions.imag))
    usual, worst = np.quantile(distances, 0.9), int(np.argmax(distances))
    if not 0 < _STRAY * usual < distances[worst]:
        return ""
    kind, trace = divmod(worst, len(headers))
    return (
        f"The {('source', 'receiver')[kind]} of trace {trace + 1:,} is at x = "
        f"{positions[worst].real:.10g}, y = "
        f"{positions[worst].imag:.10g} m, {distances[worst]:.3g} m from a survey about "
        f"{2 * usual:.3g} m across. "
        "Correct its coordinates, or leave it out with traces.select."
    )
