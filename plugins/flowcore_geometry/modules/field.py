"""Modules that give recorded traces their geometry."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

import flowcore
from flowcore import Context, DataError, Field, InputFile, InputFiles, Traces
from flowcore_geometry.assignment import Kind, Layout, doubts_about_positions, with_geometry
from flowcore_geometry.modules.ground import System
from flowcore_geometry.projection import Projection
from flowcore_geometry.spreads import Match, lay_out
from flowcore_geometry.sps import lay_out_sps
from flowcore_geometry.sps_files import FOOT
from flowcore_geometry.sps_layouts import read_survey
from flowcore_geometry.stations import FORMIKOJ_COLUMNS, StationTable, split_formikoj
from flowcore_io import read_table


class Matching(flowcore.Parameters):
    unmatched: Literal["error", "drop"] = Field(
        "error", description="What becomes of live traces that have no source or receiver in the files."
    )


def _apply(traces: Traces, layout: Layout, parameters: Matching, context: Context) -> Traces:
    matched = layout.matched
    faults, lost = " ".join(layout.faults), int((~matched).sum())
    if not matched.any():
        raise DataError(f"No trace fits the geometry. {faults} Check that the files are this survey's.")
    if parameters.unmatched == "error" and not traces.headers["dead"][~matched].all():
        raise DataError(
            f"{lost:,} of {len(traces):,} traces have no geometry. {faults} "
            'Correct the files, or leave those traces out with unmatched = "drop".'
        )
    if lost:
        context.warn(f"{lost:,} traces have no geometry, and were left out. {faults}")
    headers = with_geometry(traces.headers, layout)
    for doubt in [*layout.doubts, *doubts_about_positions(headers)]:
        context.warn(doubt)
    if killed := int(headers["dead"].sum() - traces.headers["dead"][matched].sum()):
        context.warn(f"{killed:,} traces belong to killed stations, and were marked dead.")
    if "cmp" in traces.headers and "cmp" not in headers:
        context.warn("The traces had other coordinates, so their cmp headers were removed. Bin them again.")
    context.report("sources", len(np.unique(layout.source_rows[matched])))
    context.report("receivers", len(np.unique(layout.receiver_rows[matched])))
    context.report("offsets", [float(headers["offset"].min()), float(headers["offset"].max())], "m")
    return traces.take(matched).with_headers(headers)


class Tables(Matching):
    sources: InputFile = Field(example="sources.csv", description="The table with a row for each shot.")
    receivers: InputFile = Field(
        example="receivers.csv", description="The table with a row for each receiver, in channel order."
    )
    columns: list[str] | None = Field(
        None,
        description='Names for the columns of files with no header row, as in ["number", "x", "y", "z"].',
    )
    source_columns: list[str] | None = Field(
        None, description="Names for the columns of the sources, if they differ from the receivers'."
    )
    match: Match | None = Field(
        None,
        description="How a shot finds its row: by record number, by the number in its file's name, or in the "
        "order of files and records. By default by record if the sources are numbered, else in order.",
    )
    crs: System | None = Field(
        None, description="For tables of longitude and latitude: the map grid; by default their UTM zone."
    )


@flowcore.module("geometry.tables", scope="whole", needs=["channel"])
def tables(traces: Traces, parameters: Tables, context: Context) -> Traces:
    """Set the geometry from tables of sources and receivers.

    Both tables have the column x, and may have y, z (elevation), depth and number. The sources' number (or
    record, ffid, shot) is matched as `match` says, and becomes the traces' record; they may have uphole.
    Columns longitude and latitude, on WGS 84, may stand for x and y; projecting them needs pyproj.

    In a fixed spread, channel 1 is the first row of the receivers, unless they have a column channel. For a
    rolling spread, give the sources a column first_receiver: the number (or row, from 1) of the receiver on
    channel 1. Further channels take the rows that follow it. Numbered rows that are mixed up are sorted.

    Sets source and receiver coordinates, and offset, which is negative for receivers behind the source.
    """
    sources = _stations(
        parameters.sources, "source", parameters.source_columns or parameters.columns, context
    )
    receivers = _stations(parameters.receivers, "receiver", parameters.columns, context)
    if sources.in_degrees or receivers.in_degrees:
        sources, receivers = _projected([sources, receivers], parameters.crs, context)
    elif parameters.crs:
        context.warn(
            "`crs` is not used, since the tables have x. For degrees in x and y, add geometry.project."
        )
    numbered_by: Match = "file_number" if sources.heading("number") in ("file", "file_number") else "record"
    match = parameters.match or (numbered_by if sources.heading("number") else "order")
    context.report("matched by", match)
    return _apply(traces, lay_out(traces.headers, sources, receivers, match), parameters, context)


def _stations(path: Path, kind: Kind, columns: list[str] | None, context: Context) -> StationTable:
    stations = StationTable(read_table(path, columns, warn=context.warn), kind, path.name)
    if unused := stations.unused_columns():
        context.warn(f"These columns of '{path.name}' are not used: {', '.join(unused)}.")
    for doubt in stations.doubts_about_units():
        context.warn(doubt)
    return stations


def _projected(both: list[StationTable], crs: str | None, context: Context) -> list[StationTable]:
    """The tables, with x and y for those that are in degrees."""
    degrees = {
        stations.kind: (stations.column("longitude"), stations.column("latitude"))
        for stations in both
        if stations.in_degrees and len(stations)
    }
    if not degrees:
        return both
    if crs is None and not all(stations.in_degrees for stations in both):
        raise DataError(
            "One table is in degrees and the other has x. Name the map grid of that x with `crs`."
        )
    longitudes, latitudes = np.concatenate(list(degrees.values()), axis=1)
    projection = Projection(longitudes, latitudes, crs)
    for doubt in projection.doubts(longitudes, latitudes):
        context.warn(doubt)
    context.report("map grid", projection.name)
    positions = {kind: dict(zip("xy", projection(*angles), strict=True)) for kind, angles in degrees.items()}
    return [
        replace(stations.with_columns(**positions[stations.kind]), projected=True)
        if stations.kind in positions
        else stations
        for stations in both
    ]


class Formikoj(Matching):
    path: InputFile = Field(example="geometry.csv", description="The geometry file.")


@flowcore.module(
    "geometry.formikoj", scope="whole", needs=["channel"], source="https://github.com/geophilik/formikoj"
)
def formikoj(traces: Traces, parameters: Formikoj, context: Context) -> Traces:
    """Set the geometry from a station file in formikoj's layout.

    The file has a row for each station and no header row: x, y, z, whether it has a geophone (1 or 0), shot
    number (-1 for none), first geophone (from 1, among the geophone rows) and number of channels.
    A shot's number is the number in the name of its file, or its record if that fits more of the traces.

    Sets source and receiver coordinates, offset, and record (to the shot number).
    """
    headers = traces.headers
    table = read_table(parameters.path, FORMIKOJ_COLUMNS, warn=context.warn)
    sources, receivers = split_formikoj(table, parameters.path.name)
    keys: list[Match] = ["file_number", "record"]
    numbers = sources.column("number")
    match = max(keys, key=lambda key: np.isin(headers[key], numbers).sum() if key in headers else -1)
    context.report("matched by", match)
    return _apply(traces, lay_out(headers, sources, receivers, match), parameters, context)


class Sps(Matching):
    sources: InputFiles = Field(example="line.s01", description="The S file, or several.")
    receivers: InputFiles = Field(example="line.r01", description="The R file, or several.")
    relations: InputFiles = Field(example="line.x01", description="The X file, or several.")
    heights: Literal["metres", "feet"] | None = Field(
        None, description="The unit of elevations and depths; by default metres, as the standard says."
    )


@flowcore.module(
    "geometry.sps",
    scope="whole",
    needs=["record", "channel"],
    source="SEG (2006), Shell Processing Support format for land 3D surveys, revision 2.1",
)
def sps(traces: Traces, parameters: Sps, context: Context) -> Traces:
    """Set a 2-D or 3-D geometry from SPS files (S, R and X).

    A trace finds its source and receiver through the X record for its record and channel. Each file is tried
    as revision 2.1 and in the original layout, and H00 breaks a tie. Map coordinates are scaled to metres as
    H20 and H201 say.

    Sets source and receiver coordinates, source_depth, uphole, offset, and source_line, source_point,
    receiver_line and receiver_point. A buried receiver's depth is taken from its elevation. Traces of points
    with the code KL are marked dead. Static corrections and the datum are not read.
    """
    survey = read_survey(parameters.sources, parameters.receivers, parameters.relations)
    for doubt in survey.doubts:
        context.warn(doubt)
    if parameters.heights is None and not survey.in_metres:
        context.warn(
            "The map grid is not in metres, but elevations and depths are taken to be. Set `heights`."
        )
    height_unit = FOOT if parameters.heights == "feet" else 1.0
    layout = lay_out_sps(traces.headers, survey.sources, survey.receivers, survey.relations, height_unit)
    context.report("revision", " and ".join(survey.revisions))
    return _apply(traces, layout, parameters, context)
