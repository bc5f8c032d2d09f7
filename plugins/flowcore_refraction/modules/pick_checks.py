"""What the picker reports of its picks, and warns of."""

from typing import TYPE_CHECKING

import numpy as np

from flowcore import Context, Headers
from flowcore_refraction.modules.pick_table import name_stations
from flowcore_refraction.modules.reciprocity import curves_of
from flowcore_refraction.scatter import robust_scatter

if TYPE_CHECKING:
    from flowcore_refraction.picking.picker import Picked

_POOR_QUALITY, _SURE = 0.5, 0.8
# In noise alone, the share of sure picks and the median rise of amplitude at the picks are under these.
_SURE_BY_CHANCE, _NOISE_RISE = 0.03, 0.25
_FEWEST_PAIRS = 5


def checked(picked: "Picked", headers: Headers, period: float, context: Context) -> "Picked":
    """The picks, with errors no smaller than reciprocity shows, and without times if they are only noise."""
    from flowcore_refraction.reciprocal_times import reciprocal_pairs

    timed = np.isfinite(picked.times)
    if not timed.any():
        return picked
    poor = timed & (picked.quality < _POOR_QUALITY)
    summary = f"{poor.sum()} of {timed.sum()} picks have a quality under {_POOR_QUALITY}"
    if np.mean(timed & (picked.quality >= _SURE)) < _SURE_BY_CHANCE and np.median(picked.rise) < _NOISE_RISE:
        context.warn(
            f"{summary}, and the traces show no arrival that agrees from one to the next, so every time is "
            "left blank. Check the geometry and the start time, and look at the traces with plot.traces."
        )
        return picked._replace(times=np.full(len(timed), np.nan), quality=np.zeros(len(timed)))
    if poor.sum() > 0.4 * timed.sum():
        context.warn(
            f"{summary}, most of them beyond {np.percentile(np.abs(headers['offset'][poor]), 25):.3g} m. "
            "Look at them with plot.traces; filter the traces or clean them with headwave.convert, give a "
            "`guide`, or set `min_quality`."
        )
    context.report("traces without a pick", int(np.sum(~timed)))
    if np.mean(~timed) > 0.1:
        context.warn(
            f"{np.sum(~timed)} traces have no pick: their arrival lies outside the record or `velocities`, "
            "or under a mute. Pick before muting or cutting the traces."
        )
    _warn_of_shots(picked, headers, period, context)

    # The traces' own picks are checked, since the final ones were made to agree.
    own = timed & np.isfinite(picked.own)
    context.report(
        "median misfit to the survey's times",
        round(float(np.median(np.abs(picked.own - picked.agreed)[own])), 6),
        "s",
    )
    misfits = reciprocal_pairs(curves_of(headers.take(own), (picked.own - picked.delays)[own])).values
    if len(misfits) < 2 * _FEWEST_PAIRS:
        return picked
    context.report("median reciprocal misfit", round(float(np.median(np.abs(misfits))), 6), "s")
    shown = robust_scatter(misfits) / np.sqrt(2)
    return picked._replace(errors=picked.errors * max(shown / np.median(picked.errors[timed]), 1))


def _warn_of_shots(picked: "Picked", headers: Headers, period: float, context: Context) -> None:
    from flowcore_refraction.picking.picker import MISTIMED

    shots = headers.groups("shot")
    if len(shots) < 3:
        return
    first = np.array([rows[0] for rows in shots])
    usual = robust_scatter(picked.delays[first])
    shifted = np.abs(picked.delays[first]) > max(0.7 * MISTIMED * period, 5 * usual)
    if shifted.any():
        context.warn(
            f"The shots at {name_stations(headers, 'source', first[shifted])} are up to "
            f"{1000 * np.abs(picked.delays).max():.3g} ms earlier or later than the others allow. If they "
            "are mistimed, refraction.reciprocity corrects them; if not, check their positions."
        )
    misfits = np.nan_to_num(np.abs(picked.own - picked.agreed), nan=period)
    own = np.array([np.percentile(misfits[rows], 85) for rows in shots])
    odd = (own > max(period / 8, 5 * np.median(own))) & ~shifted
    if odd.any():
        context.warn(
            f"The picks of the shots at {name_stations(headers, 'source', first[odd])} disagree with the "
            "rest of the survey. Check their positions, and look at them with plot.traces."
        )
