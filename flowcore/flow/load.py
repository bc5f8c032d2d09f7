"""Checking a flow file whole, and building its graph."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flowcore.errors import FlowError, suggest
from flowcore.flow.drafts import Draft, assign_ids
from flowcore.flow.graph import Flow, Step
from flowcore.flow.source import Source
from flowcore.flow.variables import Variables, override
from flowcore.flow.wiring import wire
from flowcore.plugin.paths import PathBook
from flowcore.plugin.registry import Registry

MAX_STEPS = 1000

RECORD_NAME = "run.json"
REPORT_NAME = "report.html"

_TOP_LEVEL = {"title": (str, 'title = "text"'), "vars": (dict, "[vars]"), "step": (list, "[[step]]")}


def load_flow(
    path: str | Path,
    registry: Registry,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    *,
    structure_only: bool = False,
) -> Flow:
    """The flow in a file, or a FlowError with all its mistakes.

    `settings` replaces variables, and parameters named as "step.parameter". With `structure_only` the
    parameters are not checked, so the input files need not be there; such a flow can be drawn but not run.
    """
    path = Path(path)
    folder = Path(os.path.abspath(Path("out", path.stem) if out is None else out))  # noqa: PTH100
    source = Source(path)
    title, values, tables = _top_level(source)
    _apply(settings or {}, values, tables, source)
    variables = Variables(values)
    resolved = {name: _substitute(f"${{{name}}}", variables, source, ("vars", name)) for name in values}
    title = _substitute(title, variables, source, ("title",))

    drafts = [
        Draft(source, number, table, PathBook(path.absolute().parent, folder, registry.formats))
        for number, table in enumerate(tables, 1)
    ]
    for draft in drafts:
        draft.understand(variables, registry, structure_only)
    assign_ids(drafts)
    order = wire(drafts)
    _check_outputs(drafts, path, folder)
    source.raise_problems()

    return Flow(path, folder, str(title), resolved, list(map(_step, order)), source.text)


def _top_level(source: Source) -> tuple[str, dict[str, Any], list[dict[str, Any]]]:
    valid: dict[str, Any] = {}
    for key, value in source.document.items():
        if key not in _TOP_LEVEL:
            source.complain((key,), f"A flow has no key '{key}'. {suggest(key, _TOP_LEVEL)}")
        elif not isinstance(value, _TOP_LEVEL[key][0]) or (
            key == "step" and not all(isinstance(table, dict) for table in value)
        ):
            source.complain((key,), f"'{key}' has the wrong form. Write it as {_TOP_LEVEL[key][1]}.")
        else:
            valid[key] = value
    tables = valid.get("step", [])
    if not tables:
        source.complain(("step",), "The flow has no steps. Begin each one with a [[step]] line.")
    if len(tables) > MAX_STEPS:
        raise FlowError(
            f"{source.path} has {len(tables)} steps, over the limit of {MAX_STEPS}. Split the flow."
        )
    return valid.get("title", ""), valid.get("vars", {}), tables


def _apply(
    settings: Mapping[str, Any], values: dict[str, Any], tables: list[dict[str, Any]], source: Source
) -> None:
    by_id = {str(table["id"]): table for table in tables if "id" in table}
    for name, given in settings.items():
        step_id, _, parameter = name.partition(".")
        if name in values:
            values[name] = override(given, values[name])
        elif parameter and step_id in by_id:
            by_id[step_id][parameter] = override(given, by_id[step_id].get(parameter))
        elif parameter:
            source.complain((), f"Cannot set '{name}': no step has that id. {suggest(step_id, by_id)}")
        else:
            source.complain(
                ("vars",), f"Cannot set '{name}': there is no such variable. {suggest(name, values)}"
            )


def _substitute(value: Any, variables: Variables, source: Source, place: tuple[str, ...]) -> Any:
    try:
        return variables.substitute(value)
    except FlowError as error:
        source.complain(place, str(error))
        return value


def file_identity(path: Path) -> Any:
    """Equal for two names of one file, through links too."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _check_outputs(drafts: list[Draft], flow_path: Path, folder: Path) -> None:
    taken = {file_identity(file): "an input of this flow" for draft in drafts for file in draft.files.inputs}
    taken[file_identity(flow_path)] = "the flow file"
    taken |= {file_identity(folder / name): "written by every run" for name in (RECORD_NAME, REPORT_NAME)}
    for draft in drafts:
        for file in dict.fromkeys(draft.files.outputs):
            identity = file_identity(file)
            if identity in taken:
                draft.complain(
                    "path", f"Output '{file}' is also {taken[identity]}. Choose another name or folder."
                )
            taken.setdefault(identity, f"written by step {draft.number}")


def _step(draft: Draft) -> Step:
    assert draft.module is not None
    assert draft.parameters is not None
    return Step(
        id=draft.id,
        number=draft.number,
        named="id" in draft.table,
        title=str(draft.table.get("title", "")),
        module=draft.module,
        parameters=draft.parameters,
        files=draft.files,
        links=draft.links,
    )
