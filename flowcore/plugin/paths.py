"""Parameter types for files. They let a flow be checked, cached and written safely."""

import glob
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainValidator, ValidationInfo, WithJsonSchema
from pydantic_core import PydanticCustomError

from flowcore.errors import suggest
from flowcore.plugin.formats import FileFormat


class CommandLineText(str):
    """Text that begins with a value from `--set`: as a path it is relative to the current folder."""


@dataclass
class PathBook:
    """Where relative paths start, and the files that a step's parameters turned out to name.

    Validators get it as their context. Only `formats` is public.
    """

    input_folder: Path = field(default_factory=Path.cwd)
    output_folder: Path = field(default_factory=Path.cwd)
    formats: tuple[FileFormat, ...] = ()
    inputs: list[Path] = field(default_factory=list)
    outputs: list[Path] = field(default_factory=list)


def _book(info: ValidationInfo) -> PathBook:
    return info.context if isinstance(info.context, PathBook) else PathBook()


def _refusal(message: str) -> PydanticCustomError:
    return PydanticCustomError("file", "{message}", {"message": message})


def _path(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value):
        raise _refusal(f"{value!r} is not a path. Give a file name in quotes")
    if re.search(r"[\x00-\x1f]", str(value)):
        raise _refusal(
            f"{str(value)!r} holds a control character, as a backslash in double quotes makes. "
            "Write a Windows path with forward slashes, or in 'single quotes'"
        )
    return Path(os.path.expanduser(value))  # noqa: PTH111 (Path.expanduser raises on an unknown user)


def _natural_order(path: Path) -> list[Any]:
    parts = re.split(r"([0-9]+)", str(path))
    return [[int(part) if index % 2 else part.lower() for index, part in enumerate(parts)], str(path)]


def _find(value: Any, book: PathBook) -> list[Path]:
    folder = Path.cwd() if isinstance(value, CommandLineText) else book.input_folder
    path = folder / _path(value)
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        return [path.absolute()]
    if os.path.isdir(path):  # noqa: PTH112
        raise _refusal(f"'{path}' is a folder. Name the files in it, as in '{Path(value) / '*.sgy'}'")
    # The folder that exists is taken literally, even if it has brackets in its name.
    root = next(parent for parent in path.absolute().parents if os.path.isdir(parent))  # noqa: PTH112
    pattern = str(path.absolute().relative_to(root))
    matches = (root / name for name in glob.glob(pattern, root_dir=root, recursive=True))  # noqa: PTH207
    files = sorted((match for match in matches if match.is_file()), key=_natural_order)
    if not files:
        raise _refusal(f"no file matches '{os.path.normpath(path)}'. {_remedy(value, folder, root, pattern)}")
    return files


def _remedy(value: Any, folder: Path, root: Path, pattern: str) -> str:
    if "\\" in str(value) and os.sep == "/":
        return "Use forward slashes in paths"
    start = "the current folder" if folder == Path.cwd() else "the flow file"
    general = "Check the path" + ("" if _path(value).is_absolute() else f"; a relative one starts at {start}")
    names = [entry.name for entry in root.iterdir()] if os.access(root, os.R_OK) else []
    return general if "*" in pattern else suggest(Path(pattern).parts[0], names, general)


def _input_files(value: Any, info: ValidationInfo) -> tuple[Path, ...]:
    book = _book(info)
    items = value if isinstance(value, list | tuple) and value else [value]
    files = tuple(file for item in items for file in _find(item, book))
    book.inputs.extend(files)
    return files


def _input_file(value: Any, info: ValidationInfo) -> Path:
    files = _input_files(value, info)
    if len(files) > 1:
        raise _refusal(f"{value!r} matches {len(files)} files. Name just one")
    return files[0]


def _output_file(value: Any, info: ValidationInfo) -> Path:
    book = _book(info)
    path = Path(os.path.normpath((book.output_folder / _path(value)).absolute()))
    if os.path.isdir(path):  # noqa: PTH112
        raise _refusal(f"'{path}' is a folder. Give the name of a file")
    book.outputs.append(path)
    return path


_TEXT = {"type": "string", "format": "path"}

InputFile = Annotated[Path, PlainValidator(_input_file), WithJsonSchema(_TEXT)]
"""One file that exists. A relative path starts at the flow file."""

InputFiles = Annotated[
    tuple[Path, ...],
    PlainValidator(_input_files),
    WithJsonSchema({"anyOf": [_TEXT, {"type": "array", "items": _TEXT}]}),
]
"""A file, a glob or a list of either, as the files matched; a glob's come in natural order."""

OutputFile = Annotated[Path, PlainValidator(_output_file), WithJsonSchema(_TEXT)]
"""A file in the output folder. The module writes to a temporary place, which is renamed if it succeeds."""
