"""What a survey's headers say of amplitudes that cannot be compared from trace to trace."""

import numpy as np

from flowcore import Context, Headers
from flowcore_io import hidden

_NAMED = 5


def check_amplitudes(headers: Headers, context: Context) -> Headers:
    """Warn of stacks and gains that differ and are still in the samples. Gives the headers without those."""
    live = ~headers["dead"]
    blows = headers.get(hidden.BLOWS, 0)
    counted = live & (blows > 0)
    values, counts = np.unique(blows[counted], return_counts=True)
    if len(values) > 1:
        usual = values[counts.argmax()]
        odd = np.unique(headers["record"][counted & (blows != usual)]).tolist()
        named = ", ".join(map(str, odd[:_NAMED])) + (f" and {len(odd) - _NAMED} more" if odd[_NAMED:] else "")
        context.warn(
            f"STACK differs between records, from {values[0]} to {values[-1]}: it is not {usual} in record "
            f"{named}. Each trace is the sum of its blows; to compare amplitudes, set divide_by_stack = true."
        )
    gains = headers.get(hidden.GAIN, 0.0)[live]
    if hidden.GAIN in headers and len(gains) and np.ptp(gains):
        context.warn(
            f"FIXED_GAIN differs between traces, from {gains.min():g} to {gains.max():g} dB, and no "
            "DESCALING_FACTOR undoes it. It is in the header `igc`; balance the traces before comparing them."
        )
    weights = headers.get("trwf", 0)[live]
    if "trwf" in headers and len(weights) and np.ptp(weights):
        context.warn(
            f"The trace weighting `trwf` runs from {weights.min()} to {weights.max()}, and was not applied. "
            "If the samples are still counts of 2**-trwf volts, balance the traces before comparing them."
        )
    return headers.without(hidden.BLOWS, hidden.GAIN)
