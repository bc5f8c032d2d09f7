"""Where the traces' sources and receivers lie in the grid."""

from dataclasses import dataclass

import numpy as np

from flowcore import Context, DataError, Grid, Headers
from flowcore.toolkit import Array
from flowcore_wave.modules.parameters import Point

Shot = tuple[Array, Array]

# So far outside the grid, in cells, a station still counts as on its edge.
_SLACK = 0.01


@dataclass(frozen=True)
class Placement:
    """Map positions less `origin`, times `directions` (2, horizontal axes), are the grid's coordinates.

    `axes` are those of the grid that have more than one node.
    """

    origin: Array
    directions: Array
    axes: list[int]

    def _coordinates(self, headers: Headers, kind: str) -> Array:
        depth = -headers.elevations()[kind == "receiver"]
        return np.column_stack([(_on_map(headers, kind) - self.origin) @ self.directions, depth])

    def shot(self, headers: Headers) -> Shot:
        """The source (1, axes) and the receivers (traces, axes) of one shot's live traces."""
        live = headers.take(~headers["dead"])
        sources, receivers = (self._coordinates(live, kind)[:, self.axes] for kind in ("source", "receiver"))
        return np.median(sources, axis=0, keepdims=True), receivers

    def shots(self, headers: Headers) -> list[Shot]:
        """The same for each shot that has a live trace."""
        live = headers.take(~headers["dead"])
        return [self.shot(live.take(rows)) for rows in live.groups("shot")]


def _on_map(headers: Headers, kind: str) -> Array:
    return np.column_stack([headers[f"{kind}_x"], headers.get(f"{kind}_y", 0.0)])


def place(headers: Headers, grid: Grid, line: tuple[Point, Point] | None, context: Context) -> Placement:
    """Lay the survey on the grid, and check that every live station is inside it."""
    axes = [axis for axis, count in enumerate(grid.values.shape) if count > 1]
    if grid.values.ndim == 3:
        if line:
            raise DataError("`line` is for 2-D grids; a 3-D grid's axes are the map's x and y. Remove it.")
        placement = Placement(np.zeros(2), np.eye(2), axes)
    else:
        direction = np.subtract(line[1], line[0]) if line else np.array(headers.line_direction())
        origin = np.array(line[0]) if line else np.zeros(2)
        placement = Placement(origin, direction[:, None] / np.linalg.norm(direction), axes)
    live = headers.take(~headers["dead"])
    for kind in ("source", "receiver"):
        _check_inside(placement._coordinates(live, kind), kind, grid)
    if grid.values.ndim == 2 and len(live):
        _check_straight(live, placement, grid, context)
    return placement


def _check_inside(coordinates: Array, kind: str, grid: Grid) -> None:
    for axis, values in enumerate(coordinates.T):
        first, last = grid.coordinates(axis)[[0, -1]]
        slack = _SLACK * grid.spacing[axis]
        outside = ~((values >= first - slack) & (values <= last + slack))
        if not outside.any():
            continue
        if axis == grid.values.ndim - 1:
            name = "depth"
            remedy = (
                "Depth is source_depth - source_z for a source and -receiver_z for a receiver, or -datum "
                "after datum statics. Correct those headers, or give the grid an `origin` above the "
                "highest station."
            )
        else:
            name = "xy"[axis]
            remedy = "Extend the grid, set its `origin`, or select the traces inside it."
            remedy += " For a line in map coordinates, give `line`." * (grid.values.ndim == 2)
        raise DataError(
            f"The {kind} of {outside.sum()} traces is outside the velocity grid: the first is at {name} "
            f"{values[outside][0] + 0:.10g} m, and the grid spans {first:.10g} to {last:.10g} m. {remedy}"
        )


def _check_straight(headers: Headers, placement: Placement, grid: Grid, context: Context) -> None:
    offsets = _on_map(headers, "receiver") - _on_map(headers, "source")
    lost = np.linalg.norm(offsets, axis=1) - np.abs(offsets @ placement.directions)[:, 0]
    if count := int(np.sum(lost > grid.spacing[0])):
        context.warn(
            f"The grid is 2-D, but {{count}} traces run across the line, and lose up to {lost.max():.3g} m "
            "of their offset. Select the traces along the line, or use a 3-D grid.",
            count,
        )
