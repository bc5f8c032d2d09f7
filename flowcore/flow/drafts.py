"""Checking each [[step]] table by itself: its keys, module and parameters."""

import re
from dataclasses import dataclass, field
from typing import Any

import pydantic

from flowcore.errors import FlowcoreError, FlowError
from flowcore.flow.graph import Link, step_name
from flowcore.flow.source import Source
from flowcore.flow.variables import Variables
from flowcore.plugin.module import STEP_KEYS, Module
from flowcore.plugin.parameters import Parameters, explain, unexpected
from flowcore.plugin.paths import PathBook
from flowcore.plugin.registry import Registry


@dataclass(eq=False)
class Draft:
    """A step as far as it could be understood. What is wrong stays None, so that checking goes on."""

    source: Source
    number: int
    table: dict[str, Any]
    files: PathBook
    id: str = ""
    module: Module | None = None
    parameters: Parameters | None = None
    links: list[Link] = field(default_factory=list)

    def complain(self, key: str, message: str) -> None:
        name = step_name(self.number, self.table.get("id"), self.table.get("use"))
        self.source.complain(("step", self.number - 1, key), f"{name}: {message}")

    def understand(self, variables: Variables, registry: Registry, structure_only: bool) -> None:
        unresolved = set()
        for key, value in self.table.items():
            try:
                self.table[key] = variables.substitute(value)
            except FlowError as error:
                unresolved.add(key)
                self.complain(key, str(error))
        if not isinstance(self.table.get("title", ""), str):
            self.complain("title", 'Give the title as "text".')
        if "use" not in unresolved:
            self._find_module(registry)
        if structure_only:
            self.parameters = Parameters()
        elif self.module:
            self._validate(self.module, unresolved)
            self._check_choice(self.module)

    def _find_module(self, registry: Registry) -> None:
        use = self.table.get("use")
        if not isinstance(use, str):
            self.complain("use", 'The step names no module. Add one, as in use = "io.read".')
            return
        try:
            _, self.module = registry.find(use)
        except FlowError as error:
            self.complain("use", str(error))

    def _validate(self, module: Module, unresolved: set[str]) -> None:
        given = {key: value for key, value in self.table.items() if key not in STEP_KEYS}
        try:
            self.parameters = module.parameters.model_validate(given, context=self.files)
        except pydantic.ValidationError as error:
            for key, message in explain(error, module.parameters, given, STEP_KEYS):
                if key not in unresolved:
                    self.complain(key, message)
        except FlowcoreError as error:
            self.complain("", str(error))
        except Exception as error:
            self.complain("", unexpected(error))

    def _check_choice(self, module: Module) -> None:
        inputs = self.table.get("input")
        given = {*self.table, *(inputs if isinstance(inputs, dict) else ())}
        known = {*STEP_KEYS, *module.parameters.model_fields, *(port.name for port in module.inputs)}
        # A misspelt name has a message of its own.
        if given <= known and (mistake := module.wrong_choice(given)):
            self.complain("use", mistake)


def assign_ids(drafts: list[Draft]) -> None:
    """A step without an id goes by its module's name, and by its number too if that is not unique."""
    uses = [draft.table.get("use") for draft in drafts if "id" not in draft.table]
    taken: dict[str, int] = {}
    for draft in drafts:
        given, use = draft.table.get("id"), draft.table.get("use")
        unique = draft.module is not None and given is None and uses.count(use) == 1
        draft.id = str(use) if unique else f"{use}#{draft.number}"
        if given is None:
            continue
        if not isinstance(given, str) or not re.fullmatch(r"[^\W\d][\w-]*", given):
            draft.complain("id", "An id begins with a letter and holds only letters, digits, _ and -.")
        elif given in taken:
            draft.complain("id", f"Step {taken[given]} has this id too. Rename one.")
        else:
            draft.id, taken[given] = str(given), draft.number
