"""layered.invert."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import flowcore
from flowcore import Context, DataError, Gather, Table, Traces
from flowcore_layered.earth import UNITS
from flowcore_layered.modules import inputs
from flowcore_layered.modules.invert_parameters import Invert
from flowcore_layered.response import spectra
from flowcore_layered.unknowns import Unknowns

if TYPE_CHECKING:
    from flowcore_layered.gather_inversion import GatherInversion
    from flowcore_layered.inversion import Inversion

_MOST_LAYERS = 200
_RESOLVED = 0.1
_POOR_FIT = 0.3
_LEAST_COHERENCE, _AGAINST_PLANE, _MOST_MISSED = 0.5, 0.8, 0.25
_MOST_MUTED = 0.1
_NO_TRACES = Gather(np.zeros((0, 1)), interval=1)


class Inverted(NamedTuple):
    model: Table
    traces: Gather
    radial: Gather
    wavelet: Gather
    spectra: Table
    history: Table


@flowcore.module(
    "layered.invert", scope="whole", units={"model": UNITS, "data": inputs.POINT_UNITS}, source=inputs.SOURCE
)
def invert(
    data: Traces | Table,
    model: Table,
    parameters: Invert,
    context: Context,
    radial: Traces | None = None,
    wavelet: Gather | None = None,
) -> Inverted:
    """Find flat layers, with error bars, from shot gathers or spectra.

    `model` is the start, as in layered.spectra or from layered.profile; its number of layers is kept, and a
    theta of 0 stays 0. `data` is one or more shots, to which `radial` adds their second component; or a table
    as layered.spectra makes, with u, w or both. The fit goes in stages, from low frequencies and early
    arrivals to the whole band and record. What precedes the shot, and what is muted, does not count.

    Each shot's wavelet is estimated, unless `peak` or the input `wavelet` gives its shape, and so is each
    trace's gain. The strength is always estimated, so only ratios of density are found: density_1 is held,
    unless `fixed` names another. If the result matches the phases worse than the start did, the start is
    kept.

    `model` comes back with a standard deviation for each value (vp_error, ...; 0 if fixed), and in
    `unresolved` the properties of each row that are at a limit, or known to no better than 10% or half their
    prior. The errors are those of noise: they assume that the ground is such a stack of layers. The predicted
    data are `traces`, `radial` and each shot's `wavelet`, or `spectra`; the others are empty. `history` has
    start, stage, iteration, frequency (the highest), sigma and misfit (the residual's norm over the data's).
    """
    if len(model) > _MOST_LAYERS:
        raise DataError(f"The model has {len(model)} rows. Block it into at most {_MOST_LAYERS} layers.")
    if isinstance(data, Traces):
        return _from_shot(data, radial, wavelet, model, parameters, context)
    if radial is not None or wavelet is not None or parameters.peak or parameters.quantity != "displacement":
        raise DataError(
            "Spectra are displacements for a unit source. Remove `radial`, `wavelet`, `peak` and `quantity`."
        )
    return _from_spectra(data, model, parameters, context)


def _from_shot(
    data: Traces,
    radial: Traces | None,
    wavelet: Gather | None,
    model: Table,
    parameters: Invert,
    context: Context,
) -> Inverted:
    from flowcore_layered.gather_inversion import invert_gathers
    from flowcore_layered.gather_stages import find_band, surface_wave_band
    from flowcore_layered.modules.invert_inputs import check_reach, read_gather, read_shots
    from flowcore_layered.prediction import explained

    gather = read_gather(data, radial, parameters)
    shots, used, live = read_shots(gather, len(data), wavelet, parameters, context)
    start = inputs.read_shot_earth(model, gather.headers.take(used), parameters, context)
    check_reach(shots, start)
    band = find_band(shots, parameters.frequencies)
    if parameters.source == "force" and not parameters.frequencies:
        band = find_band(shots, surface_wave_band(shots, band))
    context.report("frequencies", [round(band.lowest, 2), round(band.highest, 2)], "Hz")

    holds_density = any(name.startswith("density") for name in parameters.fixed)
    fixed = parameters.fixed if holds_density else ("density_1", *parameters.fixed)
    unknowns = Unknowns(start, fixed, parameters.bounds, parameters.priors)
    found = invert_gathers(
        shots, live, band, unknowns, _solver(unknowns, parameters, context), context.workers
    )
    context.report("fixed", list(fixed))
    _judge(found, context)
    layers, history = _tables(found.result, unknowns, parameters, context)

    samples = np.zeros(gather.samples.shape)
    samples[used, -shots.time.count :] = found.prediction.samples
    share = explained(shots, found.prediction.samples * live, band)
    context.report("energy explained in the band", round(100 * share, 2), "%")
    wavelets = found.prediction.wavelets
    return Inverted(
        layers,
        data.read().with_samples(samples[: len(data)]),
        _NO_TRACES if radial is None else radial.read().with_samples(samples[len(data) :]),
        Gather([each.samples for each in wavelets], interval=gather.time.interval, start=wavelets[0].start),
        Table({}),
        history,
    )


def _judge(found: "GatherInversion", context: Context) -> None:
    """Report the checks on a fit to shots, and warn of those that fail."""
    coherence, plane, missed = found.at_end
    context.report("damping", [float(f"{found.result.history[index].sigma:.3g}") for index in (0, -1)], "1/s")
    context.report("scatter of the gains", round(100 * float(np.std(np.abs(found.gains))), 1), "%")
    context.report("coherence at the start", round(found.at_start.coherence, 3))
    context.report("coherence", round(coherence, 3))
    context.report("coherence of plane waves", round(plane, 3))
    context.report("energy in a wave that is not predicted", round(100 * missed, 1), "%")
    if found.worse is not None:
        context.warn(
            f"The inversion made the start worse: the coherence of the phases fell from {coherence:.2f} to "
            f"{found.worse:.2f}. The start is returned unchanged. Try narrower `frequencies`, or a tighter "
            "`prior`."
        )
    misfit = found.result.fit.misfits[-1]
    if misfit > _POOR_FIT and (
        coherence < max(_LEAST_COHERENCE, _AGAINST_PLANE * plane) or missed > _MOST_MISSED
    ):
        context.warn(
            f"The residual is {misfit:.0%} of the data, and the model does not match their waves: the phases "
            f"have a coherence of {coherence:.2f}, and {missed:.0%} of the energy is in a wave that it "
            "misses. Do not trust it or its errors. Start from layered.profile, or try more `starts` or "
            "lower `frequencies`."
        )
    if found.muted > _MOST_MUTED:
        context.warn(
            f"The mute hides {found.muted:.0%} of the predicted energy, which biases the layers. Give the "
            "traces without it."
        )


def _from_spectra(table: Table, model: Table, parameters: Invert, context: Context) -> Inverted:
    from flowcore_layered.spectra_stages import Spectra, spectra_stages

    if parameters.source_depth is None:
        raise DataError(
            "Spectra are those of an explosion, and do not say how deep it is. Set `source_depth`."
        )
    start = inputs.read_earth(model, parameters.source_depth, parameters.tau, context)
    nu, p = inputs.read_points(table)
    spectra(start, nu, p)  # refuses a bad point by its row, before the stages reorder them
    observed = inputs.read_spectra(table)
    data = Spectra(nu, p, np.column_stack(list(observed.values())), list(observed))
    lowest, highest = 2 * np.pi * np.array(parameters.frequencies or (0, np.inf))
    data = data.take(data.observed.any(axis=1) & (lowest <= np.abs(p.imag)) & (np.abs(p.imag) <= highest))
    if len(data.p) < start.layers.size:
        raise DataError(
            f"Only {len(data.p)} points are in the band and not zero. Give at least {start.layers.size} "
            "for this model."
        )
    stages = spectra_stages(data, start.layers.size, context.workers)
    unknowns = Unknowns(start, parameters.fixed, parameters.bounds, parameters.priors)
    result = _solver(unknowns, parameters, context)(stages)
    context.report("fixed", list(parameters.fixed))
    if (misfit := result.fit.misfits[-1]) > _POOR_FIT:
        context.warn(
            f"The residual is {misfit:.0%} of the data. Unless that is noise, the model may be far more "
            "wrong than its errors say. Look at the fit; try more `starts`, other layers or lower "
            "`frequencies`."
        )
    layers, history = _tables(result, unknowns, parameters, context)
    predicted = inputs.with_spectra(table, spectra(result.earth, nu, p, workers=context.workers))
    return Inverted(layers, _NO_TRACES, _NO_TRACES, _NO_TRACES, predicted, history)


def _solver(unknowns: Unknowns, parameters: Invert, context: Context) -> Callable[..., "Inversion"]:
    from flowcore_layered import inversion

    return partial(
        inversion.invert,
        unknowns=unknowns,
        iterations=parameters.iterations,
        starts=parameters.starts,
        seed=parameters.seed,
        progress=context.progress,
    )


def _tables(
    result: "Inversion", unknowns: Unknowns, parameters: Invert, context: Context
) -> tuple[Table, Table]:
    """The layers with their errors, and the history."""
    context.report("misfit", result.fit.misfits[-1])
    if parameters.starts > 1:
        context.report("misfit of each start", [float(f"{value:.4g}") for value in result.misfits])
    if not result.fit.converged and len(result.fit.misfits) > 1:
        context.warn(f"The fit was still improving after {parameters.iterations} steps. Raise `iterations`.")
    columns = dict(zip(result.history[0]._fields, zip(*result.history, strict=True), strict=True))
    return _with_errors(result, unknowns, context), Table(columns, {"frequency": "Hz", "sigma": "1/s"})


def _with_errors(result: "Inversion", unknowns: Unknowns, context: Context) -> Table:
    earth = result.earth
    relative, doubtful = np.zeros(earth.layers.size), np.zeros(earth.layers.size, bool)
    relative[unknowns.free] = result.deviations
    vague = result.deviations > np.minimum(_RESOLVED, unknowns.spread / 2)
    doubtful[unknowns.free] = vague | unknowns.at_limit(result.fit.logarithms)
    unresolved = np.array(earth.names)[doubtful].tolist()
    context.report("unresolved", unresolved)
    if unresolved:
        context.warn(f"The data do not resolve {', '.join(unresolved)}. Do not rely on these values.")

    errors = (relative * earth.parameters).reshape(len(UNITS), -1)
    by_row = [" ".join(np.array(list(UNITS))[row]) for row in doubtful.reshape(len(UNITS), -1).T]
    units = {f"{name}_error": unit for name, unit in UNITS.items()}
    return earth.to_table().with_columns(
        dict(zip(units, errors, strict=True)) | {"unresolved": by_row}, units
    )
