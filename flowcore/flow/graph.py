"""A checked flow: steps, and the links between their ports."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from flowcore.errors import FlowError, suggest
from flowcore.plugin.module import Module
from flowcore.plugin.parameters import Parameters
from flowcore.plugin.paths import PathBook


class Link(NamedTuple):
    """Output `output` of step `step` feeds the input `port`; under `label`, if that input takes many."""

    port: str
    label: str
    step: str
    output: str


@dataclass(eq=False)
class Step:
    id: str
    number: int
    named: bool
    title: str
    module: Module
    parameters: Parameters
    files: PathBook
    links: list[Link] = field(default_factory=list)

    @property
    def name(self) -> str:
        return step_name(self.number, self.id if self.named else None, self.module.name)


def step_name(number: int, given_id: Any, use: Any) -> str:
    """How messages call a step."""
    label = f"step '{given_id}'" if given_id else f"step {number}"
    return f"{label} ({use})" if use else label


@dataclass(frozen=True)
class Flow:
    """`steps` are in an order in which they can run. `text` is the flow file's."""

    path: Path
    folder: Path
    title: str
    variables: dict[str, Any]
    steps: list[Step]
    text: str

    def feeding(self, step: Step) -> list[Step]:
        """A step and all that it needs, in order."""
        needed = {step.id}
        for earlier in reversed(self.steps):
            if earlier.id in needed:
                needed.update(link.step for link in earlier.links)
        return [earlier for earlier in self.steps if earlier.id in needed]

    def until(self, name: str) -> "Flow":
        """The part of the flow that one step needs. The step is given by id, module or number."""
        found = [step for step in self.steps if name in (step.id, str(step.number))]
        if not found:
            ids = [step.id for step in self.steps]
            raise FlowError(f"{self.path} has no step '{name}' to stop at. {suggest(name, ids)}")
        return replace(self, steps=self.feeding(found[0]))
