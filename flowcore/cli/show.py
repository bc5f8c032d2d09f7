"""flowcore show"""

import argparse
import json
from typing import Any

from rich.padding import Padding
from rich.text import Text

from flowcore.cli.options import add_plugin_option, load_registry
from flowcore.plugin.describe import describe
from flowcore.views.reference import facts, paragraphs, parameter_terms
from flowcore.views.terminal import console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("module", metavar="MODULE", help="a name from `flowcore list`")
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_plugin_option(parser)


def execute(arguments: argparse.Namespace) -> None:
    plugin, module = load_registry(arguments).find(arguments.module)
    description: dict[str, Any] = describe(module) | {"plugin": plugin.name}
    if arguments.json:
        print(json.dumps(description, indent=2))
        return
    screen = console()
    screen.width = min(screen.width, 110)
    screen.print(
        Text.assemble((module.name, "bold cyan"), f"  (plugin {plugin.name}, scope {module.scope})\n")
    )
    for paragraph in paragraphs(module.description):
        screen.print(paragraph, end="\n\n")
    for heading, text in facts(description).items():
        screen.print(Text.assemble((f"{heading}: ", "bold"), text))
    if description["parameters"]:
        screen.print("\nParameters:", style="bold")
    for parameter in description["parameters"]:
        screen.print(
            Text.assemble((f"  {parameter['name']}", "cyan"), (f"  {parameter_terms(parameter)}", "dim"))
        )
        screen.print(Padding(parameter["description"], (0, 0, 0, 6), expand=False))
    screen.print("\nA step to paste:\n", style="bold")
    print(description["step"])
