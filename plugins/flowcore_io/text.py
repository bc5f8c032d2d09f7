"""Text files, in whichever encoding an editor or a spreadsheet saved them."""

import codecs
import os
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from flowcore import DataError
from flowcore_io.limits import MAX_TEXT_BYTES

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BINARY = re.compile(r"[\x00-\x08]")
_BLOCK_BYTES = 2**16


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32, cp1252 or cp1251, with "\\n" at the end of its lines."""
    return decode(Path(path))[0]


def decode(path: Path, encoding: str | None = None) -> tuple[str, str]:
    """A file's text, and the encoding that it was read in."""
    encoding = checked_encoding(path, encoding)
    return "".join(text_blocks(path, encoding)), encoding


def checked_encoding(path: Path, given: str | None = None) -> str:
    """The encoding to read a file in. One that is too large, or a workbook, is refused."""
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise DataError(
            f"'{path.name}' is larger than the limit for a text file, {MAX_TEXT_BYTES >> 20} MiB. "
            "Check that it is the right file, or split it."
        )
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith(_WORKBOOKS):
        raise DataError(f"'{path.name}' is a workbook or an archive, not text. Save the sheet as CSV.")
    return given or _encoding_of(path, head)


def text_blocks(path: Path, encoding: str) -> Iterator[str]:
    """A file's text in pieces of whole lines, so that a large one need not be held."""
    unfinished: list[str] = []
    try:
        for piece in codecs.iterdecode(_byte_blocks(path), encoding):
            # A carriage return at the very end may have its line feed in the next piece.
            end = max(piece.rfind("\n"), piece.rstrip("\r").rfind("\r")) + 1
            if end:
                yield _tidied("".join(unfinished) + piece[:end], path)
                unfinished = []
            unfinished.append(piece[end:])
    except UnicodeError:
        raise DataError(f"'{path.name}' is not text in {encoding}. Save it as UTF-8.") from None
    # DOS programs end a file with Ctrl-Z.
    yield _tidied("".join(unfinished).rstrip("\x1a\x00"), path)


def _byte_blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(partial(file.read, _BLOCK_BYTES), b"")


def _tidied(text: str, path: Path) -> str:
    if _BINARY.search(text):
        raise DataError(f"'{path.name}' holds binary data, not text. Check that it is the right file.")
    # Files that were joined have byte-order marks in the middle.
    text = text.replace("\ufeff", "")
    return re.sub(r"\r(?:\r*\n)?", "\n", text) if "\r" in text else text


def printable(text: str) -> str:
    """Text from a file with spaces for its control characters, which a terminal would act on."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _encoding_of(path: Path, head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        for _ in codecs.iterdecode(_byte_blocks(path), "utf-8"):
            pass
    except UnicodeError:
        # Cyrillic words consist of high bytes; Western ones have them singly among ASCII letters.
        in_runs = among_ascii = 0
        for block in _byte_blocks(path):
            in_runs += len(re.findall(rb"[\xc0-\xff](?=[\xc0-\xff])", block))
            among_ascii += len(re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", block))
        return "cp1251" if in_runs > among_ascii else "cp1252"
    return "utf-8"
