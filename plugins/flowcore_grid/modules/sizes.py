"""What the grid modules agree on: the greatest size, and lengths by axis."""

import math
from collections.abc import Sequence

from flowcore import DataError

MAX_NODES = 2**31
MAX_AXIS_NODES = 2**22


def size_fault(shape: Sequence[float]) -> str | None:
    """Why a grid of this shape is refused, if it is."""
    if not all(count <= MAX_AXIS_NODES for count in shape):
        return (
            f"An axis would be over the limit of {MAX_AXIS_NODES:,} nodes. Check the spacing and the extent"
        )
    if math.prod(shape) <= MAX_NODES:
        return None
    return (
        f"A grid of {' x '.join(f'{count:,.0f}' for count in shape)} nodes is over the limit of "
        f"{4 * MAX_NODES >> 30} GiB. Use a wider spacing or a smaller extent"
    )


def require_room(shape: Sequence[float], copies: int) -> None:
    """Refuse a grid that is over the limit, or of which this machine cannot hold so many in float32."""
    import psutil

    if fault := size_fault(shape):
        raise DataError(f"{fault}.")
    needed, memory = 4 * copies * math.prod(shape), psutil.virtual_memory().total
    if needed > memory:
        raise DataError(
            f"A grid of {math.prod(shape):,.0f} nodes takes {needed / 2**30:.1f} GiB, and this machine "
            f"has {memory / 2**30:.1f}. Use a wider spacing or a smaller extent."
        )


def for_each_axis(given: float | Sequence[float], dimensions: int) -> list[float]:
    """One number for each axis, from one for all or from a list, which the caller checks for length."""
    return list(given) if isinstance(given, Sequence) else [given] * dimensions
