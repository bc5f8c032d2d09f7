"""Keeping the components of a survey apart, for modules that ask for it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flowcore.data.arrays import Array
from flowcore.data.gather import Gather
from flowcore.data.headers import Headers
from flowcore.data.table import Table
from flowcore.data.traces import Traces
from flowcore.data.vocabulary import COMPONENTS
from flowcore.errors import DataError

_NAMES = {code: name for name, code in COMPONENTS.items()}


def label(component: Any) -> str:
    """A component's name, or else its value."""
    return _NAMES.get(component, str(component))


def mixture(headers: Headers) -> list[Any]:
    """The components of the live traces if there are several, and else nothing."""
    if "component" not in headers and "trid" not in headers:
        return []
    found = np.unique(headers.components()[~headers["dead"]]).tolist()
    return found if len(found) > 1 else []


def refuse_mixture(headers: Headers) -> None:
    if found := mixture(headers):
        raise DataError(
            f"The traces have several components ({', '.join(map(label, found))}), which it would mix. "
            f'Keep one with traces.select, as in where = "component == {label(found[-1])}".'
        )


def keys(headers: Headers, found: Sequence[Any]) -> Array:
    """Each trace's component. A dead one of none that is `found` goes with the first."""
    components = headers.components()
    return np.where(np.isin(components, found), components, found[0])


def part_of(value: Any, component: Any, found: Sequence[Any]) -> Any:
    """What an input other than the main one holds for one component."""
    if isinstance(value, Table) and "component" in value:
        own = value.take(value["component"] == component)
        return Table({name: own[name] for name in own if name != "component"}, own.units)
    if isinstance(value, Traces) and mixture(value.headers):
        return value.take(keys(value.headers, found) == component)
    return value


def joined(by_component: Mapping[Any, Any]) -> Any:
    """One output from that of each component."""
    parts: list[Any] = []
    for component, part in by_component.items():
        if isinstance(part, Table):
            parts.append(part.with_columns({"component": np.full(len(part), component)}))
        else:
            traces = Traces.from_gather(part) if isinstance(part, Gather) else part
            parts.append(traces.with_headers(component=component))
    return Table.concatenate(parts) if isinstance(parts[0], Table) else Traces.concatenate(parts)
