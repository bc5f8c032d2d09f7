"""What a model's misfits say about the picks."""

import numpy as np

from flowcore import Context, Headers
from flowcore.toolkit import Array
from flowcore_refraction.modules.pick_table import name_stations
from flowcore_refraction.scatter import robust_scatter

OUTLIER = 4
# Misfits that scatter by more than this share of the median time make a result doubtful.
POOR_FIT = 0.08

_FEWEST_PICKS = 4
_REMEDIES = {
    "source": "Check their trigger times with refraction.reciprocity, their positions, and their picks.",
    "receiver": "Check their positions and their picks.",
}


def warn_of_stations(headers: Headers, times: Array, residuals: Array, context: Context) -> None:
    """Name the shots and receivers most of whose picks are outliers, and off by more than a trifle."""
    limit = np.maximum(OUTLIER * robust_scatter(residuals), 0.03 * np.abs(times - residuals))
    bad = np.abs(residuals) > limit
    for kind, key in (("source", "shot"), ("receiver", "receiver")):
        groups = [
            rows for rows in headers.groups(key) if len(rows) >= _FEWEST_PICKS and bad[rows].mean() > 0.5
        ]
        if groups:
            worst = max(np.median(np.abs(residuals[rows])) for rows in groups)
            context.warn(
                f"The model does not fit the {key}s at "
                f"{name_stations(headers, kind, (rows[0] for rows in groups))}, by up to {1000 * worst:.3g} "
                f"ms, so their picks count for little. {_REMEDIES[kind]}"
            )
