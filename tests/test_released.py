"""What has been released stays. Run this file as a module to add today's public names to the list."""

import importlib
import inspect
import json
from dataclasses import fields, is_dataclass
from pathlib import Path

from flowcore.cli.main import COMMANDS, _parser
from flowcore.plugin.registry import Registry

RELEASED = Path(__file__).with_name("released.json")


def members(name, item):
    """A function's arguments, or a class's fields and public members, and their arguments in turn."""
    found = {name: list(inspect.signature(item).parameters) if inspect.isfunction(item) else []}
    if inspect.isclass(item) and item.__module__.startswith("flowcore"):
        found[name] = [field.name for field in fields(item)] if is_dataclass(item) else []
        for member in vars(item):
            if member == "__init__" or not member.startswith(("_", "model_")):
                found |= members(f"{name}.{member}", getattr(item, member))
    return found


def public_surface():
    plugins = [plugin for plugin in Registry().plugins if plugin.origin == "flowcore"]
    surface = {}
    for package in [
        "flowcore",
        "flowcore.testing",
        "flowcore.toolkit",
        *(f"flowcore_{plugin.name}" for plugin in plugins),
    ]:
        code = importlib.import_module(package)
        for name in getattr(code, "__all__", []):
            surface |= members(f"{package}:{name}", getattr(code, name))
    for module in (module for plugin in plugins for module in plugin.modules):
        ports = [f"in {port.name}" for port in module.inputs] + [
            f"out {port.name}" for port in module.outputs
        ]
        surface[module.name] = [*ports, *module.parameters.model_fields]
    for name in COMMANDS:
        command = _parser(name)._subparsers._group_actions[0].choices[name]
        surface[f"flowcore {name}"] = list(command._option_string_actions)
    return surface


def test_every_released_name_is_still_there_and_every_new_one_is_listed():
    def flat(surface):
        return {(name, part) for name, parts in surface.items() for part in ["", *parts]}

    released, today = flat(json.loads(RELEASED.read_text("utf-8"))), flat(public_surface())
    assert not released - today, "Released names must stay."
    assert not today - released, "Run `python -m tests.test_released`."


if __name__ == "__main__":
    listed = json.loads(RELEASED.read_text("utf-8")) if RELEASED.exists() else {}
    for name, parts in public_surface().items():
        listed[name] = list(dict.fromkeys([*listed.get(name, []), *parts]))
    lines = (f"{json.dumps(name)}: {json.dumps(parts)}" for name, parts in sorted(listed.items()))
    RELEASED.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
