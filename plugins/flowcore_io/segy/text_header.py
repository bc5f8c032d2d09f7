"""The text header that is written: what made the file, what its traces mean, and the input's own text."""

import re
import textwrap
from collections.abc import Iterator, Sequence

import flowcore
from flowcore import Context
from flowcore_io.segy.file_header import LINE_LENGTH, LINES, plain_text, text_lines

_SIGNATURE = "Written by flowcore"
_FROM_THE_INPUT = "From the input:"
_CLOSING = re.compile(r"SEG.?Y.REV ?\d(\.\d)?|END (TEXTUAL HEADER|EBCDIC)", re.IGNORECASE)


def own_lines(head: bytes) -> list[str]:
    """The lines in which flowcore described this very file; none if another program wrote it."""
    lines = list(text_lines(head).values())
    if not (lines and lines[0].startswith(_SIGNATURE)):
        return []
    return lines[: lines.index(_FROM_THE_INPUT)] if _FROM_THE_INPUT in lines else lines


def lasting_text(head: bytes) -> str:
    """The lines of a text header that are worth carrying on. Of flowcore's own, that is the flow's name."""
    own = own_lines(head)
    flows = [f"Earlier flow: {line.removeprefix('Flow: ')}" for line in own if line.startswith("Flow: ")]
    lines = list(text_lines(head).values())[len(own) :]
    kept = [line for line in lines if line != _FROM_THE_INPUT and not _CLOSING.fullmatch(line.strip())]
    return "\n".join(line for line in [*kept, *flows] if re.search(r"[0-9A-Za-z]", line))


def compose(facts: Sequence[str], remarks: Sequence[str], carried: str, context: Context) -> list[str]:
    """The lines of a text header. `facts` are needed to read the file; `remarks` give way to `carried`."""
    titles = [*_titled("Flow", context.flow), *_titled("Step", context.title)]
    needed = [f"{_SIGNATURE} {flowcore.__version__}", *titles, *facts]
    if not carried:
        return [*needed, *remarks]
    needed.append(_FROM_THE_INPUT)
    lines, room = carried.split("\n"), max(0, LINES - len(needed))
    fitted = next((each for each in _ever_tighter(lines) if len(each) <= room), None)
    if fitted is None:
        *_, tightest = _ever_tighter(lines)
        fitted = tightest[:room]
        context.warn(
            f"The input's text header is too full to go on whole: its end, from "
            f"'{tightest[room][:30]}', was left out. Keep the input if that part matters."
        )
    return [*needed[:-1], *remarks[: room - len(fitted)], needed[-1], *fitted]


def _ever_tighter(lines: Sequence[str]) -> Iterator[list[str]]:
    """The lines as they are; then without runs of spaces, and short ones side by side; then as one text."""
    yield [line[at : at + LINE_LENGTH] for line in lines for at in range(0, len(line), LINE_LENGTH)]
    squeezed = [re.sub(r"(\W)\1{3,}", r"\1\1", " ".join(line.split())) for line in lines]
    joined: list[str] = []
    for line in (part for whole in squeezed for part in textwrap.wrap(whole, LINE_LENGTH)):
        if joined and len(both := f"{joined[-1]} | {line}") <= LINE_LENGTH:
            joined[-1] = both
        else:
            joined.append(line)
    yield joined
    yield textwrap.wrap(" | ".join(squeezed), LINE_LENGTH)


def _titled(label: str, title: str) -> list[str]:
    return textwrap.wrap(plain_text(f"{label}: {title}"), LINE_LENGTH, max_lines=6) if title else []
