"""Finding the row of a table that belongs to each trace."""

import numpy as np
from scipy.spatial import KDTree

from flowcore.toolkit import Array


def nearest_rows(wanted: Array, listed: Array, tolerances: Array) -> tuple[Array, Array]:
    """For each row of `wanted`, the nearest and second nearest row of `listed`, or -1 where there is none.

    Both are shaped (rows, keys). A row counts only if every key lies within its one of `tolerances`.
    """
    tree = KDTree(listed / tolerances)
    distances, rows = tree.query(wanted / tolerances, k=2, p=np.inf, distance_upper_bound=1.001)
    nearest, second = np.where(np.isfinite(distances), rows, -1).T
    return nearest, second
