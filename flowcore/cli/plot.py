"""flowcore plot"""

import argparse
from pathlib import Path

from flowcore.cli.data_files import add_data_arguments, open_traces, typed
from flowcore.cli.options import load_registry
from flowcore.engine.running.direct import run_direct
from flowcore.views.terminal import console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser, "set a parameter of plot.traces, or one of io.read as read.NAME")
    parser.add_argument(
        "--out", type=Path, metavar="PICTURE", help="the picture (default: <file name>.png, here)"
    )
    parser.add_argument(
        "--geometry", action="store_true", help="draw the geometry (plot.geometry), not the traces"
    )


def execute(arguments: argparse.Namespace) -> None:
    registry = load_registry(arguments)
    reading = {name.removeprefix("read."): text for name, text in arguments.set if name.startswith("read.")}
    drawing = typed({name: text for name, text in arguments.set if not name.startswith("read.")})
    traces, notes = open_traces(arguments.files, reading, registry)
    first = Path(arguments.files[0])
    picture = arguments.out or Path(f"{first.stem.strip('*?') or 'traces'}.png")
    module = "plot.geometry" if arguments.geometry else "plot.traces"
    title = first.name + (f" and {len(arguments.files) - 1} more" if arguments.files[1:] else "")
    _, context = run_direct(module, [traces], {"title": title, **drawing, "path": picture}, registry)
    for message in notes.messages + context.notes.messages:
        console(stderr=True).print(f"warning: {message}", style="yellow", soft_wrap=True)
    print(picture)
