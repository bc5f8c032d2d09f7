"""Deciding which steps are reused, which run, and which of those are fused."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from flowcore.data.traces import Traces
from flowcore.engine.cache.pack import Damaged
from flowcore.engine.cache.store import Entry, Summary
from flowcore.flow.graph import Flow, Step


@dataclass
class Plan:
    """`chains` are the steps to run, in order; those in one chain run as one pass over the traces."""

    reused: dict[str, Summary] = field(default_factory=dict)
    outputs: dict[str, dict[str, Any]] = field(default_factory=dict)
    chains: list[list[Step]] = field(default_factory=list)


def make_plan(flow: Flow, entries: Mapping[str, Entry], keep: Collection[str]) -> Plan:
    """Work back from the end: a finished step runs again only if its outputs are needed and not stored."""
    plan = Plan()
    for step in reversed(flow.steps):
        summary = entries[step.id].summary()
        # A step with neither outputs nor files is there for some effect that the cache cannot see.
        if summary is None or not (step.module.outputs or summary.files):
            continue
        needed = step.id in keep or any(after not in plan.reused for after in flow.graph.successors(step.id))
        if needed and summary.stored:
            with suppress(Damaged):
                plan.outputs[step.id] = entries[step.id].outputs(verify=True)
        if not needed or step.id in plan.outputs:
            plan.reused[step.id] = summary
    plan.chains = _fuse([step for step in flow.steps if step.id not in plan.reused])
    return plan


def _fuse(steps: list[Step]) -> list[list[Step]]:
    """Each chain takes the place of its last step, by which time every side input is ready."""
    uses = [link.step for step in steps for link in step.links]
    chains: dict[str, list[Step]] = {}
    for step in steps:
        feeding = chains.get(step.links[0].step, []) if step.links else []
        if feeding and uses.count(feeding[-1].id) == 1 and _can_follow(step, feeding[-1]):
            chains[step.id] = [*chains.pop(feeding[-1].id), step]
        else:
            chains[step.id] = [step]
    return list(chains.values())


def _can_follow(step: Step, previous: Step) -> bool:
    module = step.module
    if module.scope != "traces" or previous.module.scope != "traces":
        return False
    looks_at_all_traces = module.prepare is not None and module.inputs[0].name in (
        port.name for port in module.prepare.ports.values()
    )
    return not looks_at_all_traces and step.links[0].output == previous.module.outputs[0].name


def is_writer_of(step: Step, previous: Step) -> bool:
    """Whether a step only writes to a file the traces that a step of scope `traces` gives it."""
    if previous.module.scope != "traces" or step.module.outputs or not step.files.outputs:
        return False
    if [(link.step, link.output) for link in step.links] != [(previous.id, previous.module.outputs[0].name)]:
        return False
    port = step.module.inputs[0]
    return step.links[0].port == port.name and port.types == (Traces,) and not port.many
