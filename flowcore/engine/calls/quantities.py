"""Bringing grids and tables to the units that a module needs."""

from collections.abc import Mapping
from typing import Any

from flowcore.data.grid import Grid
from flowcore.data.table import Table
from flowcore.data.units import parse_unit
from flowcore.data.vocabulary import UNITS, column_meaning
from flowcore.engine.calls.notes import Notes
from flowcore.plugin.module import ANY_SI, Needed


def in_needed_units(value: Any, needed: Needed, port: str, notes: Notes) -> Any:
    """An input with its known units converted. Others are left as they are, with a warning."""
    if isinstance(value, dict):
        return {label: in_needed_units(item, needed, port, notes) for label, item in value.items()}
    if isinstance(value, Grid):
        return _grid(value, needed if isinstance(needed, str) else ANY_SI, port, notes)
    if isinstance(value, Table):
        return _table(value, needed, port, notes)
    return value


def _conversion(unit: str, needed: str, what: str, notes: Notes) -> tuple[float, str]:
    """The factor for values in `unit`, and the unit that they then have."""
    if not unit or unit == needed:
        return 1.0, unit
    given = parse_unit(unit)
    wanted = parse_unit(needed) or (1.0, needed)
    if given and needed == ANY_SI:
        return given
    if given and given.si == wanted[1]:
        return given.factor / wanted[0], needed
    fault = "which is not known" if given is None else "another kind of quantity"
    taken = "SI" if needed == ANY_SI else needed or "a plain ratio"
    notes.warn(f"{what} is in '{unit}', {fault}, and is taken as {taken}. Correct its unit or its values.")
    return 1.0, unit


def _grid(grid: Grid, needed: str, port: str, notes: Notes) -> Grid:
    factor, unit = _conversion(grid.unit, needed, f"The grid `{port}`", notes)
    axes = [
        _conversion(own, ANY_SI, f"The {name} axis of `{port}`", notes)
        for name, own in zip(grid.axes, grid.axis_units, strict=True)
    ]
    return Grid(
        grid.values if factor == 1 else grid.values * factor,
        spacing=[step * scale for step, (scale, _) in zip(grid.spacing, axes, strict=True)],
        origin=[start * scale for start, (scale, _) in zip(grid.origin, axes, strict=True)],
        unit=unit,
        axes=grid.axes,
        axis_units=[name for _, name in axes],
    )


def _table(table: Table, needed: Needed, port: str, notes: Notes) -> Table:
    named = needed if isinstance(needed, Mapping) else dict.fromkeys(table, needed)
    for name, unit in table.units.items():
        meaning = column_meaning(name)
        wanted = named.get(name, named.get(meaning))
        if wanted in (None, ANY_SI):
            wanted = UNITS.get(meaning, wanted)
        if wanted is not None:
            factor, unit = _conversion(unit, wanted, f"Column '{name}' of `{port}`", notes)
            values = table[name] if factor == 1 else factor * table.numbers(name, allow_empty=True)
            table = table.with_columns({name: values}, {name: unit})
    return table
