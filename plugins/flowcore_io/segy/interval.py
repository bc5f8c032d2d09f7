"""The sample interval of a SEG-Y or SU file, which up to three headers state."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowcore import Context, DataError
from flowcore_io.segy.file_header import BYTE_ORDER_MARK, is_revision_2

MICROSECONDS = 1e6
LARGEST_SIGNED = 32767
LARGEST_UNSIGNED = 65535

_SU_DEFAULT = 0.004


def choose_interval(
    binary: Mapping[str, Any], in_traces: NDArray[Any], in_extensions: NDArray[Any] | None, context: Context
) -> float:
    """The interval in seconds, from the binary header (empty for SU) and the traces' microseconds."""
    if in_extensions is not None:
        if np.ptp(in_extensions):
            raise DataError(
                f"the sample intervals of its extension headers run from {in_extensions.min():g} to "
                f"{in_extensions.max():g} microseconds. If one is right, set `interval` to it, in seconds."
            )
        return float(in_extensions.flat[0]) / MICROSECONDS
    if binary and _has_extended_interval(binary):
        return binary["extended_interval"] / MICROSECONDS
    places = {int(value): "trace headers" for value in np.unique(in_traces)}
    places[binary.get("interval", 0)] = "the binary header"
    places.pop(0, None)
    if not places and binary:
        raise DataError("no header gives the sample interval. Set `interval`, in seconds.")
    if not places:
        context.warn(
            f"No header gives the sample interval, so {_SU_DEFAULT} s was taken, as Seismic Unix does. "
            "Set `interval`."
        )
        return _SU_DEFAULT
    # A value with its top bit set is an unsigned interval, unless another header has an ordinary one.
    valid = [value for value in places if value <= LARGEST_SIGNED] or list(places)
    shown = valid[-2:] if len(valid) > 1 else list(places)[-2:]
    stated = " and ".join(
        f"{value} microseconds ({value / MICROSECONDS:g} s) in {places[value]}" for value in shown
    )
    if len(valid) > 1:
        raise DataError(
            f"its sample intervals disagree: {stated}. Set `interval` to the right one, in seconds."
        )
    if len(places) > 1:
        context.warn(
            f"The sample interval is {stated}. {valid[0]} was taken, since the other is negative as a signed "
            "number; if that is wrong, set `interval`."
        )
    return valid[0] / MICROSECONDS


def _has_extended_interval(binary: Mapping[str, Any]) -> bool:
    """Whether revision 2's floating-point interval is set, and is not junk in bytes once unassigned."""
    extended, plain = binary["extended_interval"], binary["interval"]
    if not (is_revision_2(binary) and 1e-6 < extended < 1e12):
        return False
    vouched = binary["byte_order_mark"] == BYTE_ORDER_MARK
    return vouched or not plain or abs(extended - plain) < 1 or extended > LARGEST_UNSIGNED
