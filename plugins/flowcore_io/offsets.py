"""Whether the offsets in the headers agree with the coordinates."""

import numpy as np

from flowcore import Context, Headers
from flowcore_io.units import FOOT

# Offsets are stored as whole metres, and may be measured along the ground.
OFFSET_TOLERANCE = 1.0
_RELATIVE_TOLERANCE = 0.01


def check_offsets(headers: Headers, context: Context) -> bool:
    """Warn if live traces have offsets that their coordinates belie. True if they agree, or either is absent.

    An offset agrees if its size is within 1 m and 1% of the level distance, or of the slant one.
    """
    if any(name not in headers for name in ("offset", "source_x", "receiver_x")):
        return True
    stated = np.abs(headers["offset"])
    distance = np.hypot(
        headers["receiver_x"] - headers["source_x"],
        headers.get("receiver_y", 0.0) - headers.get("source_y", 0.0),
    )
    misfit = np.abs(stated - distance)
    tolerance = OFFSET_TOLERANCE + _RELATIVE_TOLERANCE * distance
    live = ~headers["dead"]
    wrong = (misfit > tolerance) & live
    if wrong.any():
        rise = (
            headers.get("receiver_z", 0.0) - headers.get("source_z", 0.0) + headers.get("source_depth", 0.0)
        )
        wrong &= np.abs(stated - np.hypot(distance, rise)) > tolerance
    if not wrong.any():
        return True
    worst = np.argmax(np.where(wrong, misfit, 0))
    apart = live & (distance > 0)
    context.warn(
        f"The offsets of {wrong.sum():,} traces disagree with their coordinates: trace {worst + 1:,} has "
        f"offset {headers['offset'][worst]:g} m, but its ends are {distance[worst]:g} m apart. "
        f"{_likely_cause(stated[apart] / distance[apart])}If the coordinates are wrong, set "
        "`coordinate_scalar` or `coordinates` in io.read; if the offsets are, compute them with headers.set."
    )
    return False


def _likely_cause(ratios: np.ndarray) -> str:
    """A sentence on the factor that most offsets are off by, if there is one."""
    if not len(ratios):
        return ""
    lower, ratio, upper = np.percentile(ratios, [25, 50, 75])
    if not ratio or upper - lower > 0.05 * ratio or abs(ratio - 1) < 0.05:
        return ""
    in_feet = abs(abs(np.log(ratio)) + np.log(FOOT)) < 0.03
    return f"The offsets are {ratio:.4g} times the distances{', so one is in feet' if in_feet else ''}. "
