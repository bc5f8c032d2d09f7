"""Memory for snapshots, which passes from shot to shot.

The system clears each fresh page on its first use, and for a shot's snapshots that takes a good part of the
time of the propagation.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from flowcore.toolkit import Array


class SnapshotPool:
    """Holds no more arrays than there have been shots at once."""

    def __init__(self) -> None:
        self._free: list[Array] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return SnapshotPool, ()

    @contextmanager
    def lent(self, field: Any, count: int) -> Iterator[Array]:
        """Room for so many snapshots of a propagator's `field`. It holds anything to begin with."""
        shape = (count, *field.new_snapshots(0).shape[1:])
        memory = None
        with suppress(IndexError):
            memory = self._free.pop()
        if memory is None or memory.size < math.prod(shape):
            del memory
            memory = field.new_snapshots(count).reshape(-1)
        yield memory[: math.prod(shape)].reshape(shape)
        self._free.append(memory)
