"""flowcore list"""

import argparse
import itertools
import json

from rich.table import Table

from flowcore.cli.options import add_plugin_option, load_registry
from flowcore.plugin.module import Module
from flowcore.views.terminal import console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "words", nargs="*", metavar="WORD", help="only modules whose name or description has it"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_plugin_option(parser)


def _comparable(text: str) -> str:
    return " ".join(text.lower().replace("-", "").split())


def _matches(module: Module, plugin: str, words: list[str]) -> bool:
    text = _comparable(f"{plugin} {module.name} {module.description}")
    return all(_comparable(word) in text for word in words)


def execute(arguments: argparse.Namespace) -> None:
    modules = load_registry(arguments, whole=True).modules
    found = [
        (plugin.name, module) for plugin, module in modules if _matches(module, plugin.name, arguments.words)
    ]
    if arguments.json:
        entries = [
            {"name": module.name, "summary": module.summary, "plugin": plugin} for plugin, module in found
        ]
        print(json.dumps(entries, indent=2))
        return
    screen = console()
    if not found:
        screen.print(
            f"No module matches '{' '.join(arguments.words)}'. `flowcore list` shows all {len(modules)}."
        )
        return
    table = Table.grid(padding=(0, 2))
    table.add_column(no_wrap=True, style="cyan")
    for plugin, group in itertools.groupby(found, key=lambda entry: entry[0]):
        table.add_row(plugin, style="bold default")
        for _, module in group:
            table.add_row(f"  {module.name}", module.summary)
        table.add_row()
    with screen.capture() as capture:
        screen.print(table)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))
    screen.print("`flowcore show MODULE` gives the parameters and a step to paste.", style="dim")
