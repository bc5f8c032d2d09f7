"""Where the traces of another program's SEG-Y or SU file stand in a grid."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowcore import Context, Headers

# A cube or a section must have at least this part of its traces.
_LEAST_FILL = 0.25
# Positions may miss their nodes by this part of the spacing, or by the rounding to whole metres.
_TOLERANCE = 0.1


class Placing(NamedTuple):
    """Trace i is the column `nodes[:, i]`. `origin` and `spacing`, in metres, are known from coordinates."""

    nodes: NDArray[np.int64]
    origin: list[float] | None = None
    spacing: list[float] | None = None

    @property
    def shape(self) -> list[int]:
        return (self.nodes.max(axis=1) + 1).tolist()


class _Lattice(NamedTuple):
    nodes: NDArray[np.int64]
    first: float
    step: float


def place_columns(headers: Headers, dimensions: int | None, context: Context) -> Placing:
    """`dimensions` is 2 or 3 if the user has said which the grid is."""
    points = _points(headers)
    numbers = [(headers.get("iline", 0), headers.get("xline", 0))]
    if points is not None:
        numbers.append((points.real, points.imag))
    if dimensions == 3:
        # Before revision 1 these had to serve as the line's number and the trace's.
        numbers.append((headers.get("record", 0), headers.get("cmp", 0)))
    for pair in numbers:
        if (nodes := _cube_nodes(*pair)) is not None:
            return Placing(nodes) if points is None else _on_the_map(nodes, points, context)
    return _section(headers, points)


def _points(headers: Headers) -> NDArray[np.complex128] | None:
    """x + iy of each trace, from the first coordinates that differ between them."""
    for end in ("cmp", "receiver", "source"):
        points = headers.get(f"{end}_x", 0.0) + 1j * headers.get(f"{end}_y", 0.0)
        if (points != points[0]).any():
            return points
    return None


def _lattice(values: NDArray[np.number]) -> _Lattice | None:
    """Values as whole steps from the least, if they are that, with not too many steps left out."""
    distinct = np.unique(values).astype(np.float64)
    gaps = np.diff(distinct)
    if not len(gaps):
        return None
    steps = np.rint(gaps / np.mean(gaps[gaps < 1.6 * gaps.min()])).sum()
    if not len(distinct) >= _LEAST_FILL * steps:
        return None
    step = (distinct[-1] - distinct[0]) / steps
    places = (values - distinct[0]) / step
    tolerance = max(_TOLERANCE, 1 / step if step > 3 else 0)
    even = np.abs(places - np.rint(places)).max() <= tolerance
    return _Lattice(np.rint(places).astype(np.int64), float(distinct[0]), float(step)) if even else None


def _cube_nodes(*numbers: NDArray[np.number]) -> NDArray[np.int64] | None:
    """The nodes of a cube, as the file runs: first the number that changes more slowly."""
    if not all(lattices := [_lattice(values) for values in numbers]):
        return None
    nodes = np.array([lattice.nodes for lattice in lattices if lattice])
    sizes = nodes.max(axis=1) + 1
    distinct = len(np.unique(nodes[0] * sizes[1] + nodes[1])) == nodes.shape[1]
    # A line across a survey has one trace for each number of at least one kind.
    if not distinct or nodes.shape[1] < max(_LEAST_FILL * sizes.prod(), sizes.max() + 1):
        return None
    steps = np.sign(np.diff(nodes))
    backwards = steps.sum(axis=1) < 0
    nodes[backwards] = sizes[backwards, None] - 1 - nodes[backwards]
    return nodes[np.argsort(np.abs(steps).sum(axis=1), kind="stable")]


def _on_the_map(nodes: NDArray[np.int64], points: NDArray[np.complex128], context: Context) -> Placing:
    """The cube turned so that its axes run with x and y as nearly as they can."""
    design = np.column_stack([np.ones(len(points)), *nodes])
    corner, *steps = np.linalg.lstsq(design, points - points[0], rcond=None)[0]
    spacing = np.abs(steps)
    misfit = np.abs(design @ [corner, *steps] + points[0] - points).max()
    if not misfit < 0.5 * spacing.min() or abs((steps[0].conjugate() * steps[1]).real) > 0.1 * spacing.prod():
        context.warn(
            "The coordinates do not follow the inline and crossline numbers, so the axes are in the file's "
            "order, and the coordinates were not used. Check them, or set `origin`."
        )
        return Placing(nodes)
    if abs(steps[0].real) / spacing[0] < abs(steps[1].real) / spacing[1]:
        nodes, steps, spacing = nodes[::-1], steps[::-1], spacing[::-1]
    nodes, lasts = nodes.copy(), nodes.max(axis=1)
    for axis, along in enumerate((steps[0].real, steps[1].imag)):
        if along < 0:
            corner += lasts[axis] * steps[axis]
            nodes[axis], steps[axis] = lasts[axis] - nodes[axis], -steps[axis]
    if max(abs(steps[0].imag) * lasts[0], abs(steps[1].real) * lasts[1]) > 0.5 * spacing.min():
        context.warn(
            f"The cube's inlines and crosslines are turned {np.angle(steps[0], deg=True):.1f} degrees "
            "anticlockwise from x and y, which a grid cannot be. Its axes run along them from `origin`; turn "
            "the survey's coordinates back by as much about that point before using the two together."
        )
    corner += points[0]
    return Placing(nodes, [corner.real, corner.imag], spacing.tolist())


def _section(headers: Headers, points: NDArray[np.complex128] | None) -> Placing:
    """Columns by their distance along a straight line, as `Headers.along_line` measures it, if it is even."""
    in_order = np.arange(len(headers))[None]
    if points is None:
        step = float(headers.get("d2", 0.0)[0])
        if not step:
            return Placing(in_order)
        first = float(headers.get("f2", 0.0)[0]) + min(0, step) * (len(headers) - 1)
        return Placing(in_order if step > 0 else in_order[:, ::-1], [first], [abs(step)])
    ends = {
        "source_x": points.real,
        "receiver_x": points.real,
        "source_y": points.imag,
        "receiver_y": points.imag,
    }
    turned = points * complex(*Headers(len(points), ends).line_direction()).conjugate()
    lattice = _lattice(turned.real)
    if not lattice or len(np.unique(lattice.nodes)) < len(points) or np.ptp(turned.imag) > 2 * lattice.step:
        return Placing(in_order)
    return Placing(lattice.nodes[None], [lattice.first], [lattice.step])


def has_coordinates(headers: Headers) -> bool:
    return _points(headers) is not None
