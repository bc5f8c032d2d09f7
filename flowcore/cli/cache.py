"""flowcore cache"""

import argparse
from pathlib import Path

from rich.filesize import decimal

from flowcore.engine.cache.store import default_cache, entries
from flowcore.engine.cache.upkeep import cache_size, clear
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
        cache = default_cache(folder) if default_cache(folder).is_dir() else folder
        count, size = clear(cache, print) if arguments.clear else (len(entries(cache)), cache_size(cache))
        print(f"{folder}: {'cleared ' if arguments.clear else ''}{decimal(size)} in {count} cached steps")
