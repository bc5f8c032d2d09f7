"""How a written file says that its traces are muted, or stand on a datum.

SEG-Y's fields cannot: they hold one mute to the millisecond, and a datum whether or not statics have moved
the traces to it. So SEG-Y gets a line in its text header, and SU four bytes that it leaves unassigned.
Users' files depend on these forms.
"""

from collections.abc import Sequence
from typing import NamedTuple

from flowcore_io.segy.fields import Field

SU_MARK = Field("_mark", 237, "S4")

_LINES = (
    "MUTES The zeros that begin and end a trace are muted; a live zero is -0.0",
    "DATUM Statics have moved source and receiver to the datum at bytes 53-60",
)


class Marks(NamedTuple):
    mutes: bool = False
    datum: bool = False

    @property
    def lines(self) -> list[str]:
        return [line for line, said in zip(_LINES, self, strict=True) if said]

    @property
    def word(self) -> bytes:
        return b"FC" + (b"M" if self.mutes else b"-") + (b"D" if self.datum else b"-")

    @staticmethod
    def in_lines(lines: Sequence[str]) -> "Marks":
        return Marks(*(line in lines for line in _LINES))

    @staticmethod
    def in_word(word: bytes) -> "Marks":
        # A program that swaps the bytes of the headers may turn these round too.
        every = (Marks(mutes, datum) for mutes in (False, True) for datum in (False, True))
        return next((marks for marks in every if marks.word in (word, word[::-1])), Marks())
