"""The 3,600 bytes that begin a SEG-Y file: a text header, and a binary one."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from flowcore_io.samples import ByteOrder
from flowcore_io.segy.fields import Field, read_fields
from flowcore_io.text import printable

TEXT_BYTES = 3200
FILE_HEADER_BYTES = 3600
BYTE_ORDER_MARK = 0x01020304
PAIRWISE_SWAPPED_MARK = b"\x02\x01\x04\x03"
FEET_CODE = 2
LINE_LENGTH = 76
# The last two of the 40 lines are prescribed.
LINES = 38

_EBCDIC = "cp037"

# What the file says about its acquisition. It travels in hidden headers, to be written back.
CARRIED_FIELDS = (
    Field("_job", 3201, "i4"),
    Field("_line", 3205, "i4"),
    Field("_reel", 3209, "i4"),
    *(Field(f"_binary{byte}", byte, "i2") for byte in (3219, 3223, *range(3231, 3255, 2), 3257, 3259)),
)

BINARY_FIELDS = (
    *CARRIED_FIELDS,
    Field("ensemble_traces", 3213, "i2"),
    Field("interval", 3217, "u2"),
    Field("count", 3221, "u2"),
    Field("format", 3225, "i2"),
    Field("length_unit", 3255, "i2"),
    Field("extended_count", 3269, "i4"),
    Field("extended_interval", 3273, "f8"),
    Field("byte_order_mark", 3297, "u4"),
    Field("major_revision", 3501, "u1"),
    Field("minor_revision", 3502, "u1"),
    Field("fixed_length", 3503, "i2"),
    Field("text_headers", 3505, "i2"),
    # Revision 2.0 gives the number of extra trace headers four bytes, and revision 2.1 the first two.
    Field("extra_headers_2.0", 3507, "i4"),
    Field("extra_headers_2.1", 3507, "i2"),
    Field("traces", 3513, "u8"),
    Field("first_trace", 3521, "u8"),
    Field("trailers", 3529, "i4"),
)


def parse_binary(head: bytes, order: ByteOrder) -> dict[str, Any]:
    """The fields of the binary header, by name."""
    return {
        field.name: value
        for field, value in zip(BINARY_FIELDS, read_fields(head, BINARY_FIELDS, order), strict=True)
    }


def is_revision_2(binary: Mapping[str, Any]) -> bool:
    # Some little-endian writers swap the two bytes of the revision as if they were one number.
    revision = binary["major_revision"], binary["minor_revision"]
    return revision in ((2, 0), (2, 1), (0, 2), (1, 2))


def decode_text(block: bytes) -> str:
    """A text header, in whichever of ASCII and EBCDIC makes more of it readable."""
    return max(block.decode("latin-1"), block.decode(_EBCDIC), key=_readable).replace("\x00", " ")


@lru_cache(maxsize=4)
def text_lines(head: bytes) -> dict[str, str]:
    """The lines of the text header that say anything, by number, without their leading "C 1"."""
    text = printable(decode_text(head[:TEXT_BYTES]))
    cards = (text[start : start + 80] for start in range(0, TEXT_BYTES, 80))
    lines = (re.sub(r"^C( ?\d\d? ?| *$)", "", card).rstrip() for card in cards)
    return {str(number): line for number, line in enumerate(lines, 1) if line}


def _readable(text: str) -> int:
    return len(re.findall(r"[0-9A-Za-z ]", text))


def is_text(block: bytes) -> bool:
    """Whether a block begins like a text header, and not like a trace."""
    start = block[:80]
    for encoding in ("latin-1", _EBCDIC):
        if re.fullmatch(r"\(\([ -~]{4}.*|[ -~\r\n\t]{8,}\x00*", start.decode(encoding), re.DOTALL):
            return True
    return False


def build_file_header(lines: Sequence[str], binary: Mapping[str, Any], order: ByteOrder) -> bytes:
    """The text header in EBCDIC, with as many of `lines` as fit, and then the binary header."""
    closing = ["SEG-Y_REV2.0" if binary["major_revision"] == 2 else "SEG Y REV1", "END TEXTUAL HEADER"]
    body = [*lines, *[""] * LINES][:LINES]
    cards = [f"C{number:2} {line[:LINE_LENGTH]}".ljust(80) for number, line in enumerate(body + closing, 1)]
    head = np.zeros(FILE_HEADER_BYTES, np.uint8)
    head[:TEXT_BYTES] = np.frombuffer("".join(cards).encode(_EBCDIC), np.uint8)
    for field in BINARY_FIELDS:
        if field.name in binary:
            field.of(head, order)[...] = binary[field.name]
    return head.tobytes()


def plain_text(text: str) -> str:
    """Text in ASCII, which is all that other programs show of a text header. Other letters are escaped."""
    unaccented = "".join(
        letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter)
    )
    return re.sub(r"[\x00-\x1f\x7f]", " ", unaccented).encode("ascii", "backslashreplace").decode()


def is_revision_0(binary: Mapping[str, Any]) -> bool:
    return bool(binary) and not (binary["major_revision"] or binary["minor_revision"])
