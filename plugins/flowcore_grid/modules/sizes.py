"""What the grid modules agree on: the greatest size, lengths by axis, and what a velocity is."""

import math
from collections.abc import Sequence

VELOCITY_UNIT = "m/s"

MAX_NODES = 2**31


def size_fault(shape: Sequence[float]) -> str | None:
    """Why a grid of this shape is refused, if it is."""
    if math.prod(shape) <= MAX_NODES:
        return None
    return (
        f"A grid of {' x '.join(f'{count:,.0f}' for count in shape)} nodes is over the limit of "
        f"{4 * MAX_NODES >> 30} GiB. Use a wider spacing or a smaller extent"
    )


def for_each_axis(given: float | Sequence[float], dimensions: int) -> list[float]:
    """One number for each axis, from one for all or from a list, which the caller checks for length."""
    return list(given) if isinstance(given, Sequence) else [given] * dimensions
