"""Going through the source's snapshots backwards within a memory budget.

Snapshots that do not all fit are made again, a stretch at a time, from checkpoints of the wavefield. Each
level of checkpoints costs one more propagation, and changes no digit of the result.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from flowcore.toolkit import Array

MOST_LEVELS = 4


class Storage(NamedTuple):
    """`kept` snapshots at a time; each of `levels` cuts its stretch into `parts`. It takes `size` bytes."""

    size: int
    levels: int
    parts: int
    kept: int


def least_storage(count: int, levels: int, snapshot_bytes: int, state_bytes: int) -> Storage:
    """The smallest way to go through `count` snapshots with so many levels of checkpoints."""
    choices = []
    for parts in range(1, math.isqrt(count) + 2 if levels else 2):
        kept = math.ceil(count / parts**levels)
        choices.append(
            Storage(kept * snapshot_bytes + levels * (parts - 1) * state_bytes, levels, parts, kept)
        )
    return min(choices)


def backwards(
    slots: range, storage: Storage, state: Array, advance: Callable[[range], object]
) -> Iterator[range]:
    """Yield the stretches of `slots` from last to first, each with the wavefield's `state` at its start.

    The state must be at the start of `slots`, and `advance` takes it through a stretch.
    """
    if not storage.levels:
        yield slots
        return
    inner = storage._replace(levels=storage.levels - 1)
    length = storage.kept * storage.parts**inner.levels
    stretches = [slots[first : first + length] for first in range(0, len(slots), length)]
    checkpoints = []
    for stretch in stretches[:-1]:
        checkpoints.append(state.copy())
        advance(stretch)
    for stretch in reversed(stretches):
        yield from backwards(stretch, inner, state, advance)
        if checkpoints:
            state[:] = checkpoints.pop()
