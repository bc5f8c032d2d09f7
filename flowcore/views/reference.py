"""Modules in words: the pieces of `flowcore show`, and the Markdown reference made of them."""

import re
from typing import Any

from flowcore.plugin.describe import describe, toml_value
from flowcore.plugin.registry import Plugin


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


def markdown_page(plugin: Plugin) -> str:
    """One plugin's page of the module reference."""
    lines = [f"# Modules of the {plugin.name} plugin", "", "Generated from the code by `make reference`.", ""]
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
