"""Summing the traces of each midpoint."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def stack_gathers(samples: Array, sizes: Array, power: float) -> Array:
    """Sum runs of `sizes` rows, and divide each sample by its number of non-zero values to this `power`."""
    stacks = np.empty((len(sizes), samples.shape[1]), np.float32)
    counts = np.empty(stacks.shape, np.uint16 if sizes.max() < 2**16 else np.uint32)
    filled = (samples != 0).view(np.uint8)
    ends = np.cumsum(sizes)
    # np.add.reduceat would do the same, but several times more slowly.
    for index, (first, end) in enumerate(zip(ends - sizes, ends, strict=True)):
        np.add.reduce(samples[first:end], axis=0, out=stacks[index])
        np.add.reduce(filled[first:end], axis=0, dtype=counts.dtype, out=counts[index])
    stacks /= np.maximum(counts, 1).astype(np.float32) ** power
    return stacks
