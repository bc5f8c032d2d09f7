"""Reading a flow file, and knowing the line that each key stands on."""

import codecs
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from flowcore.errors import FlowError

MAX_BYTES = 2**20
MAX_NESTING = 32

Place = tuple[str | int, ...]

_TOKEN = re.compile(
    r'"""(?:\\.|[^\\])*?"{3,5}' r"|'''.*?'{3,5}" r'|"(?:\\.|[^"\\\n])*"' r"|'[^'\n]*'|#[^\n]*|[][{}\n]",
    re.DOTALL,
)


class Source:
    """A parsed flow file, and the mistakes found in it so far."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.text = text = _read_text(path)
        statements = list(_statements(text, path))
        try:
            self.document: dict[str, Any] = tomllib.loads(text)
        except ValueError as error:
            raise FlowError(_syntax_message(path, text, error)) from None
        self._lines = _locate(statements)
        self._problems: list[tuple[int, str]] = []

    def complain(self, place: Place, message: str) -> None:
        """Note a mistake at a key, such as ("step", 2, "path"), or at the nearest table that exists."""
        while place and place not in self._lines:
            place = place[:-1]
        self._problems.append((self._lines.get(place, 1), message))

    def raise_problems(self) -> None:
        if self._problems:
            ordered = sorted(dict.fromkeys(self._problems), key=lambda problem: problem[0])
            raise FlowError(*(f"{self.path}:{line}: {message}" for line, message in ordered))


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise FlowError(f"Cannot read the flow file '{path}': {error.strerror}. Check the path.") from None
    if len(content) > MAX_BYTES:
        raise FlowError(f"{path} is over the limit of 1 MiB for a flow file. Is it a TOML flow?")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise FlowError(f"{path}:{line}: This is not UTF-8 text. Save the flow file as UTF-8.") from None
    if "\0" in text:
        raise FlowError(f"{path}:1: This is binary data, or UTF-16 with no mark. Save the flow as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _syntax_message(path: Path, text: str, error: ValueError) -> str:
    lines = text.split("\n")
    position = re.search(r"line (\d+)", str(error))
    number = int(position[1]) if position else len(text.rstrip().split("\n"))
    line = lines[number - 1]
    if re.search(r'"[^"]*\\', line):
        remedy = "Write a Windows path with forward slashes, or in 'single quotes'."
    elif re.search("[\u2018\u2019\u201c\u201d]", line):
        remedy = 'Replace the curly quotes with straight ones: "text".'
    elif re.search("[\u00a0\u200b\u202f\ufeff]", line):
        remedy = "The line holds a non-breaking or invisible space; retype it."
    elif re.search(r"=\s*-?\d+,\d", line):
        remedy = "Write decimals with a point, and put a list in [brackets]."
    elif line.strip().strip("[]") == "step":
        remedy = "Begin every step with [[step]]."
    elif "overwrite" in str(error):
        remedy = "The key is given twice; is a [[step]] line missing above it?"
    else:
        remedy = 'Write each line as key = value, with text in "quotes".'
    return f"{path}:{number}: Not valid TOML: {error}. {remedy}"


def _statements(text: str, path: Path) -> Iterator[tuple[int, str]]:
    """Each table header or key-value pair, with its first line."""
    depth, start, line = 0, 0, 1
    for token in _TOKEN.finditer(text + "\n"):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if depth > MAX_NESTING:
            raise FlowError(f"{path}:{line}: Brackets nest past the limit of {MAX_NESTING}. Close them.")
        if token[0] == "\n" and depth == 0:
            statement = text[start : token.end()]
            if re.match(r"(\s*[\w\"'\[-]+\s*\.){32}", statement):
                raise FlowError(f"{path}:{line}: Keys nest past the limit of {MAX_NESTING}. Shorten them.")
            yield line, statement
            start, line = token.end(), line + statement.count("\n")


def _locate(statements: list[tuple[int, str]]) -> dict[Place, int]:
    lines: dict[Place, int] = {}
    table: Place = ()
    steps = 0
    for line, statement in statements:
        parsed = tomllib.loads(statement)
        if not parsed:
            continue
        key, value = next(iter(parsed.items()))
        if not statement.lstrip().startswith("["):
            lines.setdefault((*table, key), line)
            continue
        if key != "step":
            table = (key,)
        elif isinstance(value, list):
            table = ("step", steps)
            steps += 1
        else:
            table = ("step", steps - 1, *value)
        lines.setdefault(table, line)
    return lines
