"""The best path of one arrival across the traces of a shot, by dynamic programming."""

import numpy as np

from flowcore import kernel
from flowcore.toolkit import Array


@kernel()
def best_path(scores: Array, growth: Array, zero: float, cost: float, reach: int) -> Array:
    """The column in each row of `scores` that makes the sum of scores, less penalties, greatest.

    Columns are times, with time zero at column `zero`. From row i to the next, a time may change free of
    charge by any factor between 1 and `growth[i]`. Each column further costs `cost`, up to `reach` columns.
    """
    rows, columns = scores.shape
    total = scores[0].copy()
    origins = np.zeros((rows, columns), np.int64)
    for row in range(1, rows):
        reached = np.full(columns, -np.inf)
        for origin in range(columns):
            grown = origin + max(origin - zero, 0.0) * (growth[row - 1] - 1)
            low, high = min(origin, grown), max(origin, grown)
            for column in range(max(int(low) - reach, 0), min(int(high) + reach + 1, columns)):
                value = total[origin] - cost * max(low - column, column - high, 0.0)
                if value > reached[column]:
                    reached[column] = value
                    origins[row, column] = origin
        for column in range(columns):
            total[column] = reached[column] + scores[row, column]

    path = np.zeros(rows, np.int64)
    path[-1] = np.argmax(total)
    for row in range(rows - 1, 0, -1):
        path[row - 1] = origins[row, path[row]]
    return path
