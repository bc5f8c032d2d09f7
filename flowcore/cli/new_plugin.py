"""flowcore new-plugin"""

import argparse
import re
import shlex
from pathlib import Path
from string import Template

from flowcore.errors import FlowError
from flowcore.plugin.hooks import INTERFACE
from flowcore.plugin.registry import Registry

_FILES = {
    "pyproject.toml": "pyproject.toml.txt",
    "README.md": "README.md.txt",
    "${package}/__init__.py": "modules.py.txt",
    "tests/test_clip.py": "test.py.txt",
    "flow.toml": "flow.toml.txt",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="NAME", help="the plugin's name, and the folder to make")


def execute(arguments: argparse.Namespace) -> None:
    folder: Path = arguments.folder
    name = folder.absolute().name.lower().replace("-", "_").removeprefix("flowcore_")
    if not re.fullmatch(r"[a-z](\w*[a-z0-9])?", name, re.ASCII):
        raise FlowError(f"'{folder.name}' cannot name a plugin. Use letters, digits and -, as in my-filters.")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise FlowError(f"'{folder}' exists already. Choose another name, or move it away.")
    if any(plugin.name == name for plugin in Registry().plugins):
        raise FlowError(f"A plugin named '{name}' is installed already. Choose another name.")
    values = {
        "name": name,
        "package": f"flowcore_{name}",
        "distribution": f"flowcore-{name.replace('_', '-')}",
        "interface": INTERFACE,
    }
    for target, template in _FILES.items():
        file = folder / Template(target).substitute(values)
        file.parent.mkdir(parents=True, exist_ok=True)
        text = (Path(__file__).with_name("plugin_template") / template).read_text("utf-8")
        file.write_text(Template(text).substitute(values), "utf-8")
    print(f"Made {folder}, with the module {name}.clip in {values['package']}/__init__.py. Next:\n")
    for line in (
        f"cd {shlex.quote(str(folder))}",
        "pip install -e '.[test]'",
        "pytest",
        "flowcore run flow.toml",
    ):
        print(f"    {line}")
