"""flowcore cache"""

import argparse
from contextlib import nullcontext
from pathlib import Path

from rich.filesize import decimal

from flowcore.engine.cache.store import cache_size, clear_cache, default_cache, entries
from flowcore.engine.running.runner import holding
from flowcore.errors import FlowError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    meaning = "a run's output folder, or a folder given as --cache (default: every run in out/)"
    parser.add_argument("folders", nargs="*", type=Path, metavar="DIR", help=meaning)
    parser.add_argument("--clear", action="store_true", help="delete the cached results; outputs stay")


def execute(arguments: argparse.Namespace) -> None:
    folders = arguments.folders or sorted(run for run in Path("out").glob("*") if default_cache(run).is_dir())
    if not folders:
        print("No run in out/ has a cache. Name an output folder or a cache folder.")
    for folder in folders:
        if not folder.is_dir():
            raise FlowError(f"There is no folder '{folder}'. Name a run's output folder or its cache folder.")
        is_run = default_cache(folder).is_dir()
        cache = default_cache(folder) if is_run else folder
        contents = f"{decimal(cache_size(cache))} in {len(entries(cache))} cached steps"
        if arguments.clear:
            with holding(folder, print) if is_run else nullcontext():
                clear_cache(cache)
        print(f"{folder}: {'cleared ' if arguments.clear else ''}{contents}")
