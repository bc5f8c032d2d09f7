"""flowcore graph"""

import argparse
import re

from rich.text import Text

from flowcore.cli.options import add_flow_arguments, load_registry
from flowcore.flow.graph import Flow, Link, Step
from flowcore.flow.load import load_flow
from flowcore.views.lanes import lane_count, lay_out, row_text
from flowcore.views.terminal import console, step_label


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flow_arguments(parser)
    parser.add_argument(
        "--mermaid", action="store_true", help="print a Mermaid flowchart, for Markdown pages"
    )


def execute(arguments: argparse.Namespace) -> None:
    flow = load_flow(arguments.flow, load_registry(arguments), dict(arguments.set), structure_only=True)
    if arguments.mermaid:
        print(_mermaid(flow))
        return
    rows = lay_out({step.id: [link.step for link in step.links] for step in flow.steps})
    lanes = lane_count(rows)
    screen = console()
    screen.print(flow.title or str(flow.path), style="bold")
    for step, row in zip(flow.steps, rows, strict=True):
        ports = "; ".join(filter(None, (_ports(flow, step, link, with_step=True) for link in step.links)))
        line = Text.assemble(
            (row_text(row, lanes), "cyan"),
            step_label(step.id, step.module.name),
            (f"  {step.title}".rstrip(), "italic"),
            (f"  <- {ports}" if ports else "", "dim"),
        )
        screen.print(line, soft_wrap=True)


def _ports(flow: Flow, step: Step, link: Link, *, with_step: bool) -> str:
    """The ports that a link joins, where they are not the main ones."""
    producer = next(other for other in flow.steps if other.id == link.step)
    output = "" if link.output == producer.module.outputs[0].name else link.output
    port = "" if link.port == step.module.inputs[0].name else link.port
    if with_step and (output or port):
        output = f"{link.step}.{output}".rstrip(".")
    return " as ".join(filter(None, [output, port]))


def _mermaid(flow: Flow) -> str:
    nodes = {step.id: f"step{step.number}" for step in flow.steps}
    lines = ["flowchart TD"]
    for step in flow.steps:
        texts = filter(None, [step_label(step.id, step.module.name), step.title])
        lines.append(f'    {nodes[step.id]}["{"<br>".join(map(_escaped, texts))}"]')
        for link in step.links:
            ports = _ports(flow, step, link, with_step=False)
            arrow = f'-->|"{_escaped(ports)}"|' if ports else "-->"
            lines.append(f"    {nodes[link.step]} {arrow} {nodes[step.id]}")
    return "\n".join(lines)


def _escaped(text: str) -> str:
    return re.sub(r"[^\w .,()-]", lambda match: f"#{ord(match[0])};", text)
