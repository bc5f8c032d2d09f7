"""geometry.drape and geometry.project."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

import flowcore
from flowcore import Context, DataError, Field, Headers, Table, Traces
from flowcore.toolkit import Array
from flowcore_geometry.assignment import (
    FARTHEST,
    KINDS,
    Kind,
    doubts_about_positions,
    has_elevations,
    is_elevation,
)
from flowcore_geometry.projection import WGS84, Projection
from flowcore_geometry.stations import StationTable
from flowcore_geometry.surface import drape, mean_at_places

System = Annotated[
    str,
    BeforeValidator(
        lambda code: f"EPSG:{code}" if type(code) is int else code, json_schema_input_type=str | int
    ),
]


class Drape(flowcore.Parameters):
    existing: Literal["replace", "keep", "add"] = Field(
        "replace",
        description="What becomes of elevations that the stations have: replaced; kept, so that only missing "
        "ones are set; or added to the ground's, as for depths below a surface at 0.",
    )


@flowcore.module("geometry.drape", scope="whole", needs=["source_x", "receiver_x"])
def drape_stations(
    traces: Traces, parameters: Drape, context: Context, topography: Table | None = None
) -> Traces:
    """Set the stations' elevations from a table of the topography.

    The table has the columns x and z (or elevation), and y unless it is a profile along x. Its points may lie
    along a straight or crooked line or be scattered over an area, in any order. Elevations are interpolated
    linearly, and held level beyond the points. It may have longitude and latitude for x and y if the traces
    have them too.

    With no table, sources that lack elevations get them from the receivers, or the other way round.

    Sets source_z and receiver_z. A shot's depth stays in source_depth.
    """
    headers = traces.headers
    lacking = [kind for kind in KINDS if not has_elevations(headers, kind)]
    if topography is None:
        if len(lacking) != 1:
            state = "Neither sources nor receivers have" if lacking else "Sources and receivers both have"
            raise DataError(f"{state} elevations. Give the input `topography` a table of x and z.")
        other = KINDS[lacking == ["source"]]
        points, heights = _places(headers, other), headers[f"{other}_z"]
        stations = {kind: _places(headers, kind) for kind in lacking}
    else:
        kinds = lacking if parameters.existing == "keep" else list(KINDS)
        points, heights, stations = _topography(topography, headers, kinds, context)
        if parameters.existing == "replace" and lacking == ["source"] and headers["receiver_z"].max() <= 0:
            context.warn(
                'receiver_z held depths below 0, which were replaced. To keep them, set existing = "add".'
            )
    if "datum" in headers:
        context.warn(
            "The traces are at a datum, and their statics rest on the old elevations. Drape before them."
        )
    points, heights, scatter = mean_at_places(points, heights)
    if scatter > 0.05:
        context.warn(
            f"One place has several elevations, up to {scatter:.3g} m from their mean, which was used. "
            "Check for a wrong point, or a missing column y."
        )
    columns = {}
    for kind, places in stations.items():
        ground = _ground(points, heights, places, kind, context, is_surveyed=topography is not None)
        columns[f"{kind}_z"] = ground + (headers.get(f"{kind}_z", 0.0) if parameters.existing == "add" else 0)
        context.report(f"{kind} elevations", [float(ground.min()), float(ground.max())], "m")
    return traces.with_headers(**columns)


def _places(headers: Headers, kind: Kind) -> Array:
    return np.column_stack([headers[f"{kind}_x"], headers.get(f"{kind}_y", 0.0)])


def _topography(
    table: Table, headers: Headers, kinds: list[Kind], context: Context
) -> tuple[Array, Array, dict[Kind, Array]]:
    """The table's points and their heights, and every trace's stations in the same coordinates."""
    ground = StationTable(table, "receiver", "topography")
    for doubt in ground.doubts_about_units():
        context.warn(doubt)
    heights = ground.column("z", allow_empty=True)
    known = is_elevation(heights)
    if not known.any():
        raise DataError("The topography has no elevation that is possible in metres. Check its column z.")
    context.warn(
        "{count} points of the topography have a blank or impossible elevation, and are not used.",
        int((~known).sum()),
    )
    ground, heights = ground.take(known), heights[known]
    if not ground.in_degrees:
        used_axes = [1, bool(ground.heading("y"))]
        return ground.places(), heights, {kind: _places(headers, kind) * used_axes for kind in kinds}
    if not all(f"{kind}_longitude" in headers for kind in kinds):
        raise DataError("The topography is in degrees, and the traces have none. Give it their x and y.")
    degrees = ground.column("longitude"), ground.column("latitude")
    project = Projection(*degrees)
    stations = {kind: np.column_stack(project(*_degrees(headers, kind))) for kind in kinds}
    return np.column_stack(project(*degrees)), heights, stations


def _ground(
    points: Array, heights: Array, places: Array, kind: Kind, context: Context, *, is_surveyed: bool
) -> Array:
    if not np.isfinite(places).all() or max(np.abs(places).max(), np.abs(points).max()) > FARTHEST:
        raise DataError(f"A coordinate of the {kind}s or of the topography is beyond all maps. Correct it.")
    distinct, numbers = np.unique(places[:, 0] + 1j * places[:, 1], return_inverse=True)
    draped = drape(points, heights, np.column_stack([distinct.real, distinct.imag]))
    if is_surveyed and len(points) > 1 and draped.outside.min() > np.hypot(*np.ptp(points, axis=0)):
        raise DataError(
            f"The nearest {kind} is {draped.outside.min():,.0f} m from the topography, which runs from x = "
            f"{points[:, 0].min():.10g} to {points[:, 0].max():.10g}. Give it in the stations' coordinates."
        )
    far = draped.outside > min(draped.spacing, np.hypot(*np.ptp(points, axis=0)) / 20) + 0.01
    if far.any():
        context.warn(
            f"{far.sum()} {kind}s lie up to {draped.outside.max():.4g} m beyond the known elevations, "
            f"first at x = {distinct.real[far][0]:.10g}, and took the nearest. Add topography there."
        )
    return draped.elevations[numbers]


class Project(flowcore.Parameters):
    crs: System | None = Field(
        None,
        description='The map grid, such as "EPSG:25833"; by default the UTM zone of the survey, on WGS 84.',
    )
    geographic: System = Field(WGS84, description="The system of the degrees; by default WGS 84, as of GPS.")


def _degrees(headers: Headers, kind: str) -> tuple[Array, Array]:
    names = ("longitude", "latitude") if f"{kind}_longitude" in headers else ("x", "y")
    return headers[f"{kind}_{names[0]}"], headers[f"{kind}_{names[1]}"]


@flowcore.module("geometry.project", scope="whole", source="https://pyproj4.github.io/pyproj")
def project(traces: Traces, parameters: Project, context: Context) -> Traces:
    """Turn longitudes and latitudes into metres on a map grid.

    The degrees are the headers source_longitude, source_latitude and their like for receiver and cmp, which
    io.read gives, or else they stand in x and y. Needs pyproj: pip install 'flowcore[projection]'.

    Sets x and y of the sources, receivers and midpoints that have degrees, and offset. The degrees stay as
    headers.
    """
    headers = traces.headers
    kinds = [kind for kind in (*KINDS, "cmp") if f"{kind}_longitude" in headers]
    kinds = kinds or [kind for kind in (*KINDS, "cmp") if f"{kind}_x" in headers]
    if not kinds:
        raise DataError("The traces have no coordinates. Read them from a table with geometry.tables.")
    degrees = {kind: _degrees(headers, kind) for kind in kinds}
    everywhere = [np.concatenate(axis) for axis in zip(*degrees.values(), strict=True)]
    unset = (everywhere[0] == 0) & (everywhere[1] == 0)
    if (unset & np.tile(~headers["dead"], len(kinds))).any():
        raise DataError(
            f"{unset.sum()} positions are at longitude 0 and latitude 0, as where GPS had no fix. Set them "
            "with headers.set or geometry.tables, or leave those traces out."
        )
    if unset.all():
        raise DataError(
            "No trace has a longitude and a latitude. Read them from a table with geometry.tables."
        )
    longitudes, latitudes = (axis[~unset] for axis in everywhere)
    projection = Projection(longitudes, latitudes, parameters.crs, parameters.geographic)
    columns: dict[str, Any] = {}
    for kind, (east, north) in degrees.items():
        # Dead traces with no position, such as auxiliary ones, are put beside the others.
        absent = (east == 0) & (north == 0)
        x, y = projection(np.where(absent, longitudes[0], east), np.where(absent, latitudes[0], north))
        columns |= {f"{kind}_x": x, f"{kind}_y": y, f"{kind}_longitude": east, f"{kind}_latitude": north}
    headers = headers.with_columns(**columns)
    doubts = projection.doubts(longitudes, latitudes)
    if all(f"{kind}_x" in headers for kind in KINDS):
        headers = headers.with_offsets()
        doubts += doubts_about_positions(headers)
        context.report("offsets", [float(headers["offset"].min()), float(headers["offset"].max())], "m")
    else:
        doubts.append("The traces lack the sources' or the receivers' positions, so offset was not set.")
    for doubt in doubts:
        context.warn(doubt)
    context.report("map grid", projection.name)
    return traces.with_headers(headers)
