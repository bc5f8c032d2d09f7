"""layered.invert."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import flowcore
from flowcore import Context, DataError, Gather, Table, Traces
from flowcore_layered.earth import UNITS, Earth
from flowcore_layered.modules import inputs
from flowcore_layered.modules.invert_parameters import Invert
from flowcore_layered.response import spectra
from flowcore_layered.unknowns import Unknowns

if TYPE_CHECKING:
    from flowcore_layered.inversion import Inversion, StageMaker

_LEAST_TRACES, _LEAST_SAMPLES = 4, 16
_MOST_LAYERS = 200
_RESOLVED = 0.1
_POOR_FIT = 0.3
_NO_TRACES = Gather(np.zeros((0, 1)), interval=1)


class Inverted(NamedTuple):
    model: Table
    traces: Gather
    radial: Gather
    wavelet: Gather
    spectra: Table
    history: Table


@flowcore.module("layered.invert", scope="whole", source=inputs.SOURCE)
def invert(
    data: Traces | Table,
    model: Table,
    parameters: Invert,
    context: Context,
    radial: Traces | None = None,
    wavelet: Gather | None = None,
) -> Inverted:
    """Find flat layers, with error bars, from a shot gather or spectra.

    `model` is the start, as in layered.spectra; its number of layers is kept, and a theta of 0 stays 0.
    `data` is one shot, to which `radial` adds its second component; or a table as layered.spectra makes, with
    u, w or both. The fit goes in stages, from low frequencies and early arrivals to the whole band and
    record.

    A shot's wavelet is estimated, unless `peak` or the input `wavelet` gives its shape. Its strength is
    always estimated, so only ratios of density are found: density_1 is held, unless `fixed` names another.

    `model` comes back with a standard deviation for each value (vp_error, ...; 0 if fixed), and in
    `unresolved` the properties of each row that are at a limit, or known to no better than 10% or half their
    prior. The errors are those of noise: they assume that the ground is such a stack of layers. The predicted
    data are `traces`, `radial` and their `wavelet`, or `spectra`; the others are empty. `history` has start,
    stage, iteration, frequency (the highest), sigma and misfit (the residual's norm over the data's).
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
    from flowcore_layered.gather_stages import Shot, find_band, gather_stages
    from flowcore_layered.prediction import explained, predict

    if radial is not None and parameters.component == "radial":
        raise DataError(
            "Both inputs are said to be radial. Give the vertical traces as `data`, and remove `component`."
        )
    parts = [_read_shot(traces) for traces in (data, radial) if traces is not None]
    gather = Gather.concatenate(parts)
    components = np.repeat(
        [int(parameters.component == "vertical"), 0][: len(parts)], [len(part) for part in parts]
    )
    used = gather.samples.any(axis=1)
    _check_shot(gather.take(used), parameters, context)
    shot = Shot(
        gather.samples[used].astype(np.float64),
        inputs.read_offsets(gather.headers)[used],
        components[used],
        gather.time,
        inputs.read_wavelet(wavelet, gather.time, parameters),
        parameters.quantity == "velocity",
    )
    if len(np.unique(shot.offsets)) < 2:
        raise DataError(f"All traces are at an offset of {shot.offsets[0]:g} m. Set the geometry first.")
    band = find_band(shot, parameters.frequencies)
    context.report("frequencies", [round(band.lowest, 2), round(band.highest, 2)], "Hz")

    start = inputs.read_shot_earth(model, gather.headers, parameters, context)
    holds_density = any(name.startswith("density") for name in parameters.fixed)
    fixed = parameters.fixed if holds_density else ("density_1", *parameters.fixed)
    earth, found, history = _solve(
        gather_stages(shot, band, context.workers), start, fixed, parameters, context
    )

    prediction = predict(shot, earth, band, context.workers)
    samples = np.zeros(gather.samples.shape)
    samples[used] = prediction.samples
    context.report(
        "energy explained in the band", round(100 * explained(shot, prediction.samples, band), 2), "%"
    )
    return Inverted(
        found,
        parts[0].with_samples(samples[: len(data)]),
        _NO_TRACES if radial is None else parts[1].with_samples(samples[len(data) :]),
        Gather(prediction.wavelet.samples, interval=gather.time.interval, start=prediction.wavelet.start),
        Table({}),
        history,
    )


def _read_shot(traces: Traces) -> Gather:
    if (shots := len(traces.headers.groups("shot"))) != 1:
        raise DataError(f"The traces are of {shots} shots. Choose one with traces.select.")
    return traces.read()


def _check_shot(live: Gather, parameters: Invert, context: Context) -> None:
    if len(live) < _LEAST_TRACES or live.time.count < _LEAST_SAMPLES or live.time.end <= 0:
        raise DataError(
            f"{len(live)} live traces of {live.time} are too little to invert. "
            f"Give at least {_LEAST_TRACES} traces of {_LEAST_SAMPLES} samples, recorded after the shot."
        )
    if parameters.frequencies and parameters.frequencies[1] > 0.7 * live.time.nyquist:
        raise DataError(
            f"`frequencies` is too high for these samples. Keep it to {0.7 * live.time.nyquist:g} Hz."
        )
    if relief := np.abs(inputs.heights(live.headers)).max():
        context.warn(
            f"Receivers are up to {relief:.3g} m off the source's elevation. All are taken to be on a "
            "flat surface."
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
    earth, found, history = _solve(stages, start, parameters.fixed, parameters, context)
    predicted = inputs.with_spectra(table, spectra(earth, nu, p, workers=context.workers))
    return Inverted(found, _NO_TRACES, _NO_TRACES, _NO_TRACES, predicted, history)


def _solve(
    stages: Sequence["StageMaker"], start: Earth, fixed: Sequence[str], parameters: Invert, context: Context
) -> tuple[Earth, Table, Table]:
    """The earth found, its table with errors, and the history."""
    from flowcore_layered import inversion

    unknowns = Unknowns(start, fixed, parameters.bounds, parameters.priors)
    result = inversion.invert(
        stages,
        unknowns,
        iterations=parameters.iterations,
        starts=parameters.starts,
        seed=parameters.seed,
        progress=context.progress,
    )
    misfit = result.fit.misfits[-1]
    context.report("fixed", list(fixed))
    context.report("misfit", misfit)
    if parameters.starts > 1:
        context.report("misfit of each start", [float(f"{value:.4g}") for value in result.misfits])
    if not result.fit.converged:
        context.warn(f"The fit was still improving after {parameters.iterations} steps. Raise `iterations`.")
    if misfit > _POOR_FIT:
        context.warn(
            f"The residual is {misfit:.0%} of the data. Unless that is noise, the model may be far more "
            "wrong than "
            "its errors say. Look at the fit; try more `starts`, other layers or lower `frequencies`."
        )
    columns = dict(zip(inversion.Step._fields, zip(*result.history, strict=True), strict=True))
    history = Table(columns, {"frequency": "Hz", "sigma": "1/s"})
    return result.earth, _with_errors(result, unknowns, context), history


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
