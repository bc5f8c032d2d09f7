"""Gathers of nodes, which hold one receiver's traces of many shots, as records and channels."""

import numpy as np
from numpy.typing import NDArray

from flowcore import Context, Headers
from flowcore_io import hidden


def with_shots_as_records(headers: Headers, interval: float, context: Context) -> Headers:
    """Where a recorder's record holds many shots, number the shots by time and the channels by station.

    Traces whose times lie within a sample `interval` of each other, and that name the same source point,
    belong to one shot. In a continuous recording, each slice of time counts as a shot.
    """
    if hidden.SHOT_TIME not in headers:
        return headers
    times = headers[hidden.SHOT_TIME]
    headers = headers.without(hidden.SHOT_TIME)
    distinct, of_trace = np.unique(times, return_inverse=True)
    moments = np.cumsum(np.diff(distinct, prepend=distinct[0]) > interval * 1e6)[of_trace]
    shots = _ranks(moments, headers.get("source_line", 0), headers.get("source_point", 0))
    recorded = _ranks(headers["file"], headers.get("record", 0))
    if not times.all() or _ranks(recorded, shots).max() == recorded.max():
        return headers

    sensor = [headers.get(name, 0) for name in ("receiver_line", "receiver_point", "channel_set")]
    channels = _ranks(*sensor)
    if _ranks(shots, channels).max() < len(headers):
        # The nodes were not told their stations.
        channels = _ranks(headers["file"], *sensor)
    if _ranks(shots, channels).max() < len(headers):
        # These are the channels of a spread, each with a clock of its own.
        return headers
    context.report("node gathers", f"{shots.max():,} shots or slices of time, on {channels.max():,} channels")
    return headers.with_columns(record=shots, channel=channels, **_calendar(times))


def _ranks(*keys: NDArray[np.generic]) -> NDArray[np.int32]:
    """Each row's place, from 1, among the distinct rows of these columns."""
    order = np.lexsort(keys[::-1])
    changes = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.concatenate([[1], 1 + np.cumsum(changes)])
    return ranks


def _calendar(microseconds: NDArray[np.int64]) -> dict[str, NDArray[np.int16]]:
    """SEG-Y's date and time, from microseconds since 1970."""
    moments = microseconds.astype("datetime64[us]")
    years, days = moments.astype("datetime64[Y]"), moments.astype("datetime64[D]")
    seconds = (moments - days).astype("timedelta64[s]").astype(np.int64)
    columns = {
        "year": years.astype(np.int64) + 1970,
        "day": (days - years).astype(np.int64) + 1,
        "hour": seconds // 3600,
        "minute": seconds // 60 % 60,
        "sec": seconds % 60,
    }
    return {name: values.astype(np.int16) for name, values in columns.items()}
