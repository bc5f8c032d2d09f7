"""From the traces given to layered.invert, the shots that it fits."""

import numpy as np

from flowcore import Context, DataError, Gather, TimeAxis, Traces
from flowcore.toolkit import COMPONENTS, Array
from flowcore_layered.blows import constant_bias, onset
from flowcore_layered.earth import Earth
from flowcore_layered.gather_stages import Shots
from flowcore_layered.modules import inputs
from flowcore_layered.modules.invert_parameters import Invert

_LEAST_TRACES, _LEAST_SAMPLES = 4, 16
_MOST_SHOTS, _MOST_TRACES = 100, 5000
_OUT_OF_REACH = 4.0
_UPRIGHT = COMPONENTS["vertical"], COMPONENTS["rotated_vertical"]
_ALONG = COMPONENTS["radial"], COMPONENTS["inline"]


def read_gather(data: Traces, radial: Traces | None, parameters: Invert) -> Gather:
    """The traces of `data`, then those of `radial`."""
    if radial is not None and parameters.component == "radial":
        raise DataError(
            "Both inputs are said to be radial. Give the vertical traces as `data`, and remove `component`."
        )
    shots = len(data.headers.groups("shot"))
    if shots > _MOST_SHOTS or (shots > 1 and len(data) > _MOST_TRACES):
        raise DataError(
            f"{len(data)} traces of {shots} shots are too many for one stack of layers. Stack repeated "
            "blows, or choose the shots at one place with traces.select."
        )
    if radial is not None and len(radial.headers.groups("shot")) != shots:
        raise DataError("`radial` is not of the same shots as `data`. Choose them alike with traces.select.")
    return Gather.concatenate([traces.read() for traces in (data, radial) if traces is not None])


def read_shots(
    gather: Gather, main: int, wavelet: Gather | None, parameters: Invert, context: Context
) -> tuple[Shots, Array, Array]:
    """The shots, the rows of `gather` in them, and their live samples. The first `main` rows are `data`."""
    components = _components(gather, main, parameters, context)
    used = (components >= 0) & (np.ptp(gather.samples, axis=1) > 0)
    numbers = np.zeros(len(gather), int)
    for part in (np.arange(main), np.arange(main, len(gather))):
        for number, rows in enumerate(gather.headers.take(part).groups("shot")):
            numbers[part[rows]] = number
    gather, time = gather.take(used), gather.time
    samples, live = gather.samples.astype(np.float64), gather.live_mask()
    first = onset(samples, time) if len(gather) else 0
    _check(gather, first, parameters, context)

    samples = (samples - constant_bias(samples, live)) * live
    if not (sounding := samples[:, first:].any(axis=1)).all():
        used[used], gather, samples, live = sounding, gather.take(sounding), samples[sounding], live[sounding]
        _check(gather, first, parameters, context)
    offsets = inputs.read_offsets(gather.headers)
    if len(np.unique(offsets)) < 2:
        raise DataError(f"All traces are at an offset of {offsets[0]:g} m. Set the geometry first.")
    headers = gather.headers
    receivers = headers.stations("receiver").of_trace if "receiver_x" in headers else headers["offset"]
    shots = Shots(
        samples[:, first:],
        offsets,
        components[used],
        numbers[used],
        np.unique(receivers, return_inverse=True)[1],
        samples[:, :first],
        TimeAxis(time.start + first * time.interval, time.interval, time.count - first),
        inputs.read_wavelet(wavelet, time, parameters),
        parameters.quantity == "velocity",
        parameters.source == "force",
    )
    return shots, used, live[:, first:]


def check_reach(shots: Shots, start: Earth) -> None:
    """Refuse a trace that lies far beyond the fastest wave and the other traces, as it would take hours."""
    reach, farthest = start.layers[:, 1].max() * shots.time.end, shots.offsets.max()
    if (
        farthest > _OUT_OF_REACH * max(reach, np.median(shots.offsets))
        or shots.offsets.min() > _OUT_OF_REACH * reach
    ):
        raise DataError(
            f"A receiver is {farthest:.7g} m from its source, and the start's waves travel only {reach:.0f} "
            "m within the record. Correct its coordinates, or leave it out with traces.select."
        )


def _components(gather: Gather, main: int, parameters: Invert, context: Context) -> Array:
    """1 for vertical traces, 0 for radial ones, and -1 for those that P-SV waves do not explain."""
    given = np.where(np.arange(len(gather)) < main, int(parameters.component == "vertical"), 0)
    named = gather.headers.components()[:main]
    if len(np.unique(named)) == 1 and (parameters.component == "radial" or named[0] not in _ALONG):
        if named[0] not in (0, *(_UPRIGHT if given[0] else _ALONG)):
            context.warn(
                f"The header `component` says otherwise, but the traces are taken as {parameters.component}."
            )
        return given
    given[:main] = np.select(
        [np.isin(named, _UPRIGHT), np.isin(named, _ALONG), named == 0], [1, 0, given[0]], -1
    )
    if others := int(np.sum(given < 0)):
        context.report("traces of other components, left out", others)
    return given


def _check(live: Gather, first: int, parameters: Invert, context: Context) -> None:
    if len(live) < _LEAST_TRACES or live.time.count - first < _LEAST_SAMPLES or live.time.end <= 0:
        raise DataError(
            f"{len(live)} live traces of {live.time} are too little to invert. "
            f"Give at least {_LEAST_TRACES} traces of {_LEAST_SAMPLES} samples, recorded after the shot."
        )
    if parameters.frequencies and parameters.frequencies[1] > 0.7 * live.time.nyquist:
        raise DataError(
            f"`frequencies` is too high for these samples. Keep it to {0.7 * live.time.nyquist:g} Hz."
        )
    depths = live.headers.get("source_depth", 0.0)
    if (
        parameters.source == "explosion"
        and not parameters.source_depth
        and np.ptp(depths) > 0.01 * depths.max()
    ):
        raise DataError(
            f"The shots are from {depths.min():g} to {depths.max():g} m deep, and one depth is modelled. "
            "Choose shots of one depth with traces.select, or set `source_depth`."
        )
    inputs.warn_of_datum(live.headers, context)
    if relief := np.abs(inputs.heights(live.headers)).max():
        context.warn(
            f"Receivers are up to {relief:.3g} m off the source's elevation. All are taken to be on a "
            "flat surface."
        )
