"""Text files, in whichever encoding an editor or a spreadsheet saved them."""

import codecs
import os
import re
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


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32, cp1252 or cp1251, with "\\n" at the end of its lines."""
    return decode(Path(path))[0]


def decode(path: Path, encoding: str | None = None) -> tuple[str, str]:
    """A file's text, and the encoding that it was read in."""
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise DataError(
            f"'{path.name}' is larger than the limit for a text file, {MAX_TEXT_BYTES >> 20} MiB. "
            "Check that it is the right file, or split it."
        )
    content = path.read_bytes()
    if content.startswith(_WORKBOOKS):
        raise DataError(f"'{path.name}' is a workbook or an archive, not text. Save the sheet as CSV.")
    encoding = encoding or _encoding_of(content)
    try:
        text = content.decode(encoding)
    except UnicodeError:
        raise DataError(f"'{path.name}' is not text in {encoding}. Save it as UTF-8.") from None
    # DOS programs end a file with Ctrl-Z; files that were joined have marks in the middle.
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    if re.search(r"[\x00-\x08]", text):
        raise DataError(f"'{path.name}' holds binary data, not text. Check that it is the right file.")
    return re.sub(r"\r+\n|\r", "\n", text), encoding


def printable(text: str) -> str:
    """Text from a file with spaces for its control characters, which a terminal would act on."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _encoding_of(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeError:
        # Cyrillic words consist of high bytes; Western ones have them singly among ASCII letters.
        in_runs = len(re.findall(rb"[\xc0-\xff](?=[\xc0-\xff])", content))
        among_ascii = len(re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", content))
        return "cp1251" if in_runs > among_ascii else "cp1252"
    return "utf-8"
