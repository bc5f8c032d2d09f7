"""Modules in words: the pieces of `flowcore show`, and the Markdown reference made of them."""

import re
import sys
from pathlib import Path
from typing import Any

from flowcore.plugin.describe import describe, toml_value
from flowcore.plugin.registry import Plugin, Registry

_GENERATED = "Generated from the code by `make reference`."


def paragraphs(docstring: str) -> list[str]:
    """A docstring's paragraphs, each on one line unless it is a list or is indented."""
    blocks = docstring.split("\n\n")
    return [
        block if re.search(r"^(\s|[-*] )", block, re.MULTILINE) else " ".join(block.split())
        for block in blocks
    ]


def _ports(ports: list[dict[str, Any]]) -> str:
    texts = []
    for port in ports:
        remarks = [port["type"]] if port["type"] != port["name"] else []
        remarks += ["optional"] * port["optional"] + ["one or several"] * port["many"]
        texts.append(f"{port['name']} ({', '.join(remarks)})" if remarks else port["name"])
    return ", ".join(texts) or "none"


def facts(description: dict[str, Any]) -> dict[str, str]:
    lines = {
        "Inputs": _ports(description["inputs"]),
        "Outputs": _ports(description["outputs"]),
        "Headers needed": ", ".join(description["headers"]),
        "Units needed": description["units"],
        "Components": {"apart": "kept apart", "one": "one at a time"}.get(description["components"], ""),
        "Needs one of": description["choice"],
        "Source": description["source"],
    }
    return {heading: text for heading, text in lines.items() if text}


def parameter_terms(parameter: dict[str, Any]) -> str:
    """Type, unit, bounds and default on one line."""
    default = "optional" if parameter["default"] is None else f"default {toml_value(parameter['default'])}"
    kind = parameter["type"] + (f", in {parameter['unit']}" if parameter["unit"] else "")
    return "; ".join(
        filter(None, [kind, parameter["bounds"], "required" if parameter["required"] else default])
    )


def _markdown_page(plugin: Plugin) -> str:
    lines = [f"# Modules of the {plugin.name} plugin", "", _GENERATED, ""]
    for module in sorted(plugin.modules, key=lambda module: module.name):
        description = describe(module)
        lines += [f"## {module.name}", "", "\n\n".join(paragraphs(module.description)), ""]
        lines += [f"- {heading}: {text}" for heading, text in facts(description).items()]
        if description["parameters"]:
            lines += ["", "| Parameter | Value | Meaning |", "|---|---|---|"]
        for parameter in description["parameters"]:
            cells = [f"`{parameter['name']}`", parameter_terms(parameter), parameter["description"]]
            lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
        lines += ["", "```toml", description["step"], "```", ""]
    return "\n".join(lines)


def markdown_pages() -> dict[str, str]:
    """The reference of the built-in modules, by file name: an index, and a page for each plugin."""
    plugins = [plugin for plugin in Registry().plugins if plugin.origin == "flowcore"]
    index = ["# Modules", "", _GENERATED, "", "| Module | Does |", "|---|---|"]
    for plugin in plugins:
        for module in sorted(plugin.modules, key=lambda module: module.name):
            link = f"[{module.name}]({plugin.name}.md#{module.name.replace('.', '')})"
            index.append(f"| {link} | {module.summary} |")
    pages = {f"{plugin.name}.md": _markdown_page(plugin) for plugin in plugins}
    return {"README.md": "\n".join([*index, ""]), **pages}


if __name__ == "__main__":
    for name, page in markdown_pages().items():
        Path(sys.argv[1], name).write_text(page, "utf-8")
