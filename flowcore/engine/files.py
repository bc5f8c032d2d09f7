"""Writing a file whole or not at all."""

import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

UNFINISHED = re.compile(r"\.flowcore-[0-9a-f]{32}\.partial")
"""The name of a file that flowcore has not finished writing."""


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write under a temporary name, and rename only on success."""
    temporary = path.with_name(f".flowcore-{uuid.uuid4().hex}.partial")
    try:
        with temporary.open("wb") as file:
            yield file
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def remove_unfinished(folder: Path) -> None:
    """Remove what `replacing` left in a folder when its process was killed."""
    for file in folder.glob(".flowcore-*"):
        if UNFINISHED.fullmatch(file.name):
            file.unlink(missing_ok=True)
