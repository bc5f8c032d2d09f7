"""Choosing between the two layouts of SPS files, revision 2.1 and the original."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from flowcore import DataError
from flowcore_geometry.sps_files import Points, Relation, SpsFile, Station, read_points, read_relations

_Content = TypeVar("_Content")


class Survey(NamedTuple):
    """What a survey's files hold, the revisions that they were read as, and what looks wrong in them."""

    sources: Points
    receivers: Points
    relations: list[Relation]
    revisions: list[str]
    in_metres: bool
    doubts: list[str]


def read_survey(sources: Sequence[Path], receivers: Sequence[Path], relations: Sequence[Path]) -> Survey:
    """Read each file in both layouts. Where both fit, the one holds in which the X records find their points.

    If that too leaves it open, the file's H00 record decides.
    """
    point_files = [SpsFile(path, "S") for path in sources] + [SpsFile(path, "R") for path in receivers]
    factors, doubts = _factors(point_files)
    links = [_readings(SpsFile(path, "X"), read_relations) for path in relations]
    points = [
        _readings(file, partial(read_points, factor=factor, known={}))
        for file, factor in zip(point_files, factors, strict=True)
    ]
    listed = {station for readings in points for found in readings.values() for station in found}
    link_layouts = [max(found, key=lambda layout: len(_named(found[layout]) & listed)) for found in links]
    chosen = [link for found, layout in zip(links, link_layouts, strict=True) for link in found[layout]]
    named = _named(chosen)
    point_layouts = [max(found, key=lambda layout: len(named & found[layout].keys())) for found in points]

    by_kind: dict[str, Points] = {"S": {}, "R": {}}
    for file, factor, found, layout in zip(point_files, factors, points, point_layouts, strict=True):
        # Read again, into those of earlier files, to find a point that is in two places.
        known = by_kind[file.letter]
        by_kind[file.letter] = read_points(file, layout, factor, known) if known else found[layout]
    revisions = sorted({"0" if is_revision_0 else "2.1" for is_revision_0 in link_layouts + point_layouts})
    return Survey(by_kind["S"], by_kind["R"], chosen, revisions, set(factors) == {1}, doubts)


def _readings(file: SpsFile, read: Callable[[SpsFile, bool], _Content]) -> dict[bool, _Content]:
    """What the file holds in each layout that fits all its records, the likelier first; True is rev. 0."""
    readings, failures = {}, []
    for is_revision_0 in (file.seems_revision_0, not file.seems_revision_0):
        try:
            readings[is_revision_0] = read(file, is_revision_0)
        except DataError as failure:
            failures.append((file.latest_line, failure))
    if not readings:
        # The layout that held for longer is the file's, and its failure is the mistake.
        raise max(failures, key=lambda entry: entry[0])[1]
    return readings


def _named(relations: Sequence[Relation]) -> set[Station]:
    return {station for link in relations for station in (link.source, link.first, link.last)}


def _factors(files: Sequence[SpsFile]) -> tuple[list[float], list[str]]:
    """The metres in each file's map unit. A file that names none takes that of the others."""
    stated = [file.metres_per_unit() for file in files]
    distinct = {factor for factor in stated if factor}
    shared = distinct.pop() if len(distinct) == 1 else 1.0
    doubts = [
        f"'{file.path.name}' names no map unit, and was given that of the other files, {shared:.7g} m. "
        "If it has another, add a record H201."
        for file, factor in zip(files, stated, strict=True)
        if factor is None and shared != 1
    ]
    return [factor or shared for factor in stated], doubts
