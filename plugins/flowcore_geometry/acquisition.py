"""Planned surveys: traces that have a geometry and no signal yet."""

from dataclasses import dataclass

import numpy as np

from flowcore import Headers
from flowcore.toolkit import Array


@dataclass(frozen=True)
class Silence:
    """A reader of traces of `count` zeros."""

    count: int

    def __call__(self, rows: Array) -> Array:
        return np.zeros((len(rows), self.count), np.float32)


def survey_headers(sources: Array, receivers: Array, *, rolling: bool) -> Headers:
    """Headers for every source into every receiver, both given as rows of (x, y, depth) in metres.

    If `rolling`, the receivers' x and y are counted from each source.
    """
    shot, channel = np.divmod(np.arange(len(sources) * len(receivers)), len(receivers))
    columns = {"record": shot + 1, "channel": channel + 1}
    for axis, name in enumerate("xy"):
        columns[f"source_{name}"] = sources[shot, axis]
        columns[f"receiver_{name}"] = receivers[channel, axis] + (sources[shot, axis] if rolling else 0)
    columns["source_depth"] = sources[shot, 2]
    columns["receiver_z"] = 0.0 - receivers[channel, 2]
    return Headers(len(shot), columns).with_offsets()
