"""The header `component`, from the trace codes that the formats give."""

import numpy as np

from flowcore import Headers
from flowcore_io import hidden


def with_components(headers: Headers) -> Headers:
    """A dead trace's code names no component, so it takes the only one, or else that of its channel."""
    components = headers.components()
    if not components.any():
        return headers
    components = components.astype(np.int16)
    lacking = headers["dead"] & (components == 0)
    known = np.unique(components[~lacking])
    if len(known) == 1:
        components[lacking] = known[0]
    elif lacking.any() and "channel" in headers:
        channels = headers["channel"]
        owners = np.array(
            [np.isin(channels[lacking], channels[~lacking & (components == each)]) for each in known]
        )
        components[lacking] = np.where(owners.sum(axis=0) == 1, known[owners.argmax(axis=0)], 0)
    return headers.with_columns(**{"component": components, hidden.COMPONENT_READ: components})
