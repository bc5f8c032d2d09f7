"""flowcore plugins"""

import argparse
import json

from rich.table import Table
from rich.text import Text

from flowcore.cli.options import add_plugin_option
from flowcore.plugin.hooks import INTERFACE
from flowcore.plugin.registry import Registry
from flowcore.views.terminal import console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_plugin_option(parser)


def execute(arguments: argparse.Namespace) -> None:
    registry = Registry(arguments.plugin)
    if arguments.json:
        entries = [
            {
                "name": plugin.name,
                "origin": plugin.origin,
                "version": plugin.version,
                "modules": [module.name for module in plugin.modules],
                "formats": [offered.name for offered in plugin.formats],
                "failure": plugin.failure,
            }
            for plugin in registry.plugins
        ]
        print(json.dumps(entries, indent=2))
        return
    table = Table("Plugin", "Origin", "Version", "Modules", "Formats", box=None, pad_edge=False)
    for plugin in registry.plugins:
        modules = Text("failed", "red") if plugin.failure else str(len(plugin.modules))
        formats = ", ".join(offered.name for offered in plugin.formats)
        table.add_row(plugin.name, plugin.origin, plugin.version, modules, formats)
    screen = console()
    screen.print(table)
    screen.print(f"\nPlugin interface {INTERFACE}.", style="dim")
    for problem in registry.problems:
        screen.print(problem, style="red", soft_wrap=True)
