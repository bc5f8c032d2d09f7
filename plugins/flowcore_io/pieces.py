"""Reading pieces of a file into the rows of an array."""

from io import FileIO
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from flowcore import DataError


def read_into(
    path: Path,
    data: NDArray[np.uint8],
    rows: NDArray[np.integer],
    positions: NDArray[np.integer],
    lengths: NDArray[np.integer],
) -> NDArray[np.uint8]:
    """Copy so many bytes from each position in the file to the start of each of these rows of `data`."""
    buffer = data.reshape(-1).data
    starts = rows * data.shape[1]
    with FileIO(path) as file:
        for start, position, length in np.column_stack([starts, positions, lengths]).tolist():
            file.seek(position)
            rest = buffer[start : start + length]
            while (count := file.readinto(rest)) < len(rest):
                if not count:
                    raise shrunk(path)
                rest = rest[count:]
    return data


def shrunk(path: Path) -> DataError:
    return DataError(f"'{path.name}' has become shorter since it was opened. Run again.")
