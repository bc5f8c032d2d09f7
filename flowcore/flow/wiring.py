"""Linking each step's input ports to the outputs of other steps."""

from graphlib import CycleError, TopologicalSorter
from typing import Any

from flowcore.errors import suggest
from flowcore.flow.drafts import Draft
from flowcore.flow.graph import Link
from flowcore.plugin.ports import Port

_Output = tuple[Draft, Port]
_Wanted = list[tuple[Port, str, Any]]

_A_KIND = {"traces": "traces", "grid": "a grid", "table": "a table"}


def wire(drafts: list[Draft]) -> list[Draft]:
    """Fill in each draft's links and return them in an order that can run. Mistakes are noted on them."""
    by_id = {draft.id: draft for draft in drafts}
    above: _Output | None = None
    above_is_known = True
    for draft in drafts:
        if draft.module is None:
            above, above_is_known = None, False
            continue
        first: _Output | None = None
        for index, (port, label, reference) in enumerate(_wanted(draft, draft.module.inputs)):
            if reference is None and above is None and above_is_known:
                draft.complain(
                    "input", f"Nothing feeds its input '{port.name}'. Put a step above it, or set `input`."
                )
            output = above if reference is None else _resolve(draft, reference, by_id)
            if output and _fits(draft, port, output):
                draft.links.append(Link(port.name, label or output[0].id, output[0].id, output[1].name))
            if index == 0:
                first = output
        # A step that only writes or plots hands its own input to the step below.
        if draft.module.outputs:
            above, above_is_known = (draft, draft.module.outputs[0]), True
        elif draft.module.inputs:
            above, above_is_known = first, first is not None
    return _in_order(by_id)


def _wanted(draft: Draft, ports: tuple[Port, ...]) -> _Wanted:
    """(port, label, reference) for each link asked for. A reference of None means the step above."""
    given = draft.table.get("input")
    if not ports:
        if given is not None:
            draft.complain("input", "This module takes no input. Remove `input`.")
        return []
    main = ports[0]
    by_name = {port.name: port for port in ports}
    entries = given if isinstance(given, dict) else {} if given is None else {main.name: given}
    wanted: _Wanted = []
    for key, value in entries.items():
        port = by_name.get(key)
        if port is None and main.many:
            wanted.append((main, key, value))
        elif port is None:
            draft.complain("input", f"There is no input '{key}'. {suggest(key, by_name)}")
        elif port.many and isinstance(value, dict):
            wanted += [(port, label, reference) for label, reference in value.items()]
        elif port.many:
            references = value if isinstance(value, list) else [value]
            wanted += [(port, str(reference), reference) for reference in references]
        else:
            wanted.append((port, "", value))
    labels = [(port.name, label) for port, label, _ in wanted]
    if len(set(labels)) < len(labels):
        draft.complain(
            "input", 'An input is named twice. Label each, as in { first = "raw", second = "raw" }.'
        )
    for port in ports:
        if port.optional or any(name == port.name for name, _ in labels):
            continue
        if port is main:
            wanted.append((main, "", None))
        elif set(entries) <= set(by_name):
            draft.complain(
                "input", f"Input '{port.name}' is missing. Add input = {{ {port.name} = \"<step id>\" }}."
            )
    return sorted(wanted, key=lambda entry: ports.index(entry[0]))


def _resolve(draft: Draft, reference: Any, by_id: dict[str, Draft]) -> _Output | None:
    if not isinstance(reference, str):
        draft.complain(
            "input", f'{reference!r} names no step. Write "step", "step.port" or {{ input = "step" }}.'
        )
        return None
    step_id, _, port_name = reference.partition(".")
    producer = by_id.get(step_id)
    if producer is None:
        named = [other.id for other in by_id.values() if "id" in other.table]
        remedy = suggest(step_id, named, "Give the step that you mean an `id`.")
        draft.complain("input", f"No step has the id '{step_id}'. {remedy}")
        return None
    if producer.module is None:
        return None
    outputs = {port.name: port for port in producer.module.outputs}
    if not outputs:
        draft.complain("input", f"Step '{step_id}' has no output. Name the step that feeds it.")
        return None
    if port_name and port_name not in outputs:
        draft.complain(
            "input", f"Step '{step_id}' has no output '{port_name}'. {suggest(port_name, outputs)}"
        )
        return None
    return producer, outputs[port_name] if port_name else producer.module.outputs[0]


def _fits(draft: Draft, port: Port, output: _Output) -> bool:
    producer, offered = output
    if offered.kinds[0] in port.kinds:
        return True
    assert producer.module is not None
    others = [other.name for other in producer.module.outputs if other.kinds[0] in port.kinds]
    needed = " or ".join(_A_KIND[kind] for kind in port.kinds)
    example = f', such as "{producer.table.get("id", "<step id>")}.{others[0]}"' if others else ""
    draft.complain(
        "input",
        f"Input '{port.name}' takes {needed}, but '{producer.id}' gives {_A_KIND[offered.kinds[0]]}. "
        f"Set `input` to an output that gives {needed}{example}.",
    )
    return False


def _in_order(by_id: dict[str, Draft]) -> list[Draft]:
    """Each step after those that feed it, and otherwise as written. A cycle is a mistake."""
    feeders = {step_id: {link.step for link in draft.links} for step_id, draft in by_id.items()}
    while True:
        sorter = TopologicalSorter(feeders)
        try:
            sorter.prepare()
            break
        except CycleError as error:
            cycle = error.args[1][:-1]
            first = cycle.index(min(cycle, key=lambda step_id: by_id[step_id].number))
            path = " -> ".join([*cycle[first:], *cycle[: first + 1]])
            by_id[cycle[first]].complain("input", f"The steps form a cycle: {path}. Change one `input`.")
            feeders |= {step_id: set() for step_id in cycle}
    order: list[Draft] = []
    ready: list[Draft] = []
    while sorter.is_active():
        ready += [by_id[step_id] for step_id in sorter.get_ready()]
        ready.sort(key=lambda draft: -draft.number)
        order.append(ready.pop())
        sorter.done(order[-1].id)
    return order
