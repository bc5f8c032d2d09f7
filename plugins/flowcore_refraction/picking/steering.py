"""A user's picks as a guide: where they follow another arrival than the picker would, it follows them."""

import numpy as np

from flowcore.toolkit import Array
from flowcore_refraction.tomography.layout import Survey

_FEWEST = 3
# Arrivals closer than this, in periods, are one.
_SAME_ARRIVAL = 0.5


def steered(survey: Survey, shot_of: Array, own: Array, given: Array) -> Array:
    """Each trace's time on the arrival that the user chose; NaN where that is the picker's `own`.

    `given` has the user's times, and NaN elsewhere. A shot follows the nearest one with a few of them, at the
    same distances, unless its own times are nearer to the user's than to those that the user overruled.
    """
    result, distances = np.full(len(own), np.nan), survey.distances
    guided = np.flatnonzero(np.bincount(shot_of, np.isfinite(given)) >= _FEWEST)
    if not len(guided):
        return result
    shots = np.split(np.arange(len(own)), np.flatnonzero(np.diff(shot_of)) + 1)
    places = survey.sources[[shots[shot][0] for shot in guided], :2]
    for rows in shots:
        model = shots[guided[np.linalg.norm(places - survey.sources[rows[0], :2], axis=1).argmin()]]
        model = model[np.argsort(distances[model], kind="stable")]
        picked = model[np.isfinite(given[model])]
        change = _continue(distances[rows], distances[picked], (given - own)[picked])
        overruled = _continue(distances[rows], distances[model], own[model])
        follows = np.abs(own[rows] - overruled) < np.abs(own[rows] - overruled - change)
        differs = np.abs(change) > _SAME_ARRIVAL
        if 2 * np.sum(follows & differs) > differs.sum():
            result[rows] = np.where(differs, own[rows] + change, np.nan)
    return result


def _continue(distances: Array, known: Array, values: Array) -> Array:
    """Values that are linear between `known` distances, zero at the shot, and keep their trend beyond."""
    slope = np.linalg.lstsq(np.vander(known[len(known) // 2 - 1 :], 2), values[len(known) // 2 - 1 :])[0][0]
    return np.interp(distances, np.append(0, known), np.append(0, values)) + slope * (
        distances - known[-1]
    ).clip(0)
