"""The times that the picks of a whole survey agree on: a smooth tomogram, and a static for each receiver."""

import numpy as np
from scipy import ndimage, spatial

from flowcore import DataError
from flowcore.toolkit import Array
from flowcore_refraction.scatter import robust_scatter
from flowcore_refraction.tomography.inversion import smooth_times
from flowcore_refraction.tomography.layout import Survey
from flowcore_refraction.tomography.traveltimes import Mapper, place_numbers

_NEAREST = 25
# A smaller time at the shot, in periods, is a thin slow soil, which the tomogram needs to see.
_LEAST_LAG = 0.5


def consensus(survey: Survey, times: Array, trust: Array, mapper: Mapper) -> Array:
    """Each trace's expected time, from picks at `times` (NaN for none) with weights `trust`.

    Lengths are in receiver spacings and times in periods. What a tomogram cannot fit, such as a static or an
    error of elevation, is added where many picks show it.
    """
    used = np.isfinite(times)
    usable = used & (times > 0) & (survey.distances > 0)
    if usable.sum() < _NEAREST or np.ptp(survey.distances[usable]) < 2:
        return np.where(used, times, np.median(times[used]) if used.any() else np.nan)
    try:
        lag = _common_lag(survey.distances[usable], times[usable])
        expected = lag + smooth_times(survey, times - lag, trust, mapper)
    except DataError:
        # Spreads too far apart for one grid still agree on their times by distance, which come next.
        expected = survey.distances * np.median(times[usable] / survey.distances[usable])
    offsets = survey.receivers[:, :2] - survey.sources[:, :2]
    # Alike are traces of one distance, whichever way they were shot, over a stretch of many shots.
    distances = np.linalg.norm(offsets, axis=1)
    places = np.column_stack([12 * np.log1p(distances), (survey.sources[:, :2] + offsets / 2) / 20])
    nearest = spatial.KDTree(places[used]).query(places, k=range(1, min(_NEAREST, used.sum()) + 1))[1]
    expected += np.median((times - expected)[used][nearest], axis=1)
    return expected + station_terms(place_numbers(survey.receivers), times - expected, trust)


def _common_lag(distances: Array, times: Array) -> float:
    """The time at the shot itself, from the two nearest receivers. No ground explains a filter's delay."""
    rings = np.rint(distances - distances.min())
    if distances.min() > 2 or not np.any(rings == 1):
        return 0.0
    (near, far), (early, late) = (
        [np.median(values[rings == ring]) for ring in (0, 1)] for values in (distances, times)
    )
    slope = max((late - early) / (far - near), np.median(times / distances) / 2)
    lag = float(early - slope * near)
    return lag if lag > _LEAST_LAG else 0.0


def station_terms(stations: Array, residuals: Array, trust: Array) -> Array:
    """For each trace, the robust mean of its station's `residuals`, less as the evidence for it is less."""
    used = np.isfinite(residuals)
    residuals, weights = np.nan_to_num(residuals), trust * used / np.median(trust[used])
    labels = np.where(used, stations, -1)
    numbers, counts = np.unique(labels[used], return_counts=True)
    medians = np.zeros(stations.max() + 1)
    medians[numbers] = ndimage.median(residuals, labels, numbers) * (counts > 2)
    terms = medians[stations]
    for _ in range(4):
        left = residuals - terms
        robust = weights / (1 + weights * (left / (2 * robust_scatter(left[used]))) ** 2)
        terms = (np.bincount(stations, robust * residuals) / (np.bincount(stations, robust) + 0.5))[stations]
    return terms
