"""Keeping the results of `context.map` and `context.checkpoint`, for a step to carry on after a kill."""

import typing
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict
from itertools import count
from typing import Any

from flowcore.engine.cache import codec
from flowcore.engine.cache.pack import Damaged
from flowcore.engine.cache.store import Entry
from flowcore.engine.calls.notes import Notes


class KeptResults:
    """The results of one step's maps, by the number of the map and of the item."""

    def __init__(self, entry: Entry) -> None:
        self._entry = entry
        self._maps = count()
        self.resumed = 0

    def begin(self) -> int:
        """The number of the next map."""
        return next(self._maps)

    def found(self, number: int, function: Callable[..., Any]) -> Iterator[tuple[Any, Notes]]:
        """The results that an interrupted run left, from the first item on."""
        hint = None
        with suppress(NameError, TypeError):
            hint = typing.get_type_hints(getattr(function, "func", function)).get("return")
        with suppress(Damaged):
            for item in count():
                result, notes = codec.load(self._entry.part(f"map{number}-{item}"), verify=True)
                yield codec.with_names(result, hint), Notes(**notes)

    def keep(self, number: int, item: int, result: Any, notes: Notes) -> None:
        codec.save(self._entry.part(f"map{number}-{item}"), [result, asdict(notes)])
