"""flowcore check"""

import argparse
from pathlib import Path

from flowcore.cli.options import add_flow_arguments, load_registry
from flowcore.flow.load import load_flow


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flow_arguments(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="the output folder that the run would have")


def execute(arguments: argparse.Namespace) -> None:
    flow = load_flow(arguments.flow, load_registry(arguments), dict(arguments.set), arguments.out)
    files = {file for step in flow.steps for file in step.files.inputs}
    print(f"{flow.path}: no problems. Steps: {len(flow.steps)}. Input files: {len(files)}.")
