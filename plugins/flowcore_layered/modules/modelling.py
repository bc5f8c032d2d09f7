"""layered.spectra, layered.model and layered.from_log."""

from typing import NamedTuple

import numpy as np

import flowcore
from flowcore import Context, DataError, Field, Gather, Table
from flowcore.toolkit import COMPONENTS
from flowcore_layered import response
from flowcore_layered.earth import UNITS, check_layers
from flowcore_layered.modules import inputs


class Spectra(inputs.Attenuation):
    source_depth: float = Field(gt=0, unit="m", example=10, description="The explosion's depth.")


@flowcore.module(
    "layered.spectra",
    scope="whole",
    units={"model": UNITS, "points": inputs.POINT_UNITS},
    source=inputs.SOURCE,
)
def spectra(model: Table, points: Table, parameters: Spectra, context: Context) -> Table:
    """Find the response of flat layers in wavenumber and frequency.

    `model` has a row for each layer, from the top: thickness, vp, vs, density and theta (attenuation, about 2
    / Q). The last row is the half-space, with a thickness of 0 or none. `points` has nu (rad/m), and sigma
    and omega (1/s) of the Laplace variable p = sigma + i omega. sigma must be positive, unless p is 0.

    The points come back with u_re, u_im (radial, order 1) and w_re, w_im (downward, order 0): the Hankel and
    Laplace transform of the free surface's displacement, for an explosion whose transformed moment is 1.
    """
    earth = inputs.read_earth(model, parameters.source_depth, parameters.tau, context)
    values = response.spectra(earth, *inputs.read_points(points), workers=context.workers)
    return inputs.with_spectra(points, values)


class Model(inputs.ShotParameters):
    peak: float | None = Field(
        None, gt=0, unit="Hz", example=15, description="Peak frequency of a Ricker wavelet."
    )
    buried: bool = Field(
        False,
        description="Put each receiver source_z - receiver_z below the surface, as in a well, not on it.",
    )


class Seismograms(NamedTuple):
    traces: Gather
    radial: Gather


@flowcore.module(
    "layered.model",
    scope="gather",
    by="shot",
    one_of=["peak", "wavelet"],
    units={"model": UNITS},
    source=inputs.SOURCE,
)
def model(
    gather: Gather, model: Table, parameters: Model, context: Context, wavelet: Gather | None = None
) -> Seismograms:
    """Model shots over flat viscoelastic layers, with all waves.

    The input traces give the offsets, the source's depth and the time axis; `model` is as in layered.spectra.
    The source's moment (N m) or force (N) is a Ricker wavelet of height 1 (give `peak`) or the one trace of
    `wavelet`. A blank shot, as from a file of zeros, is modelled whole; in others, dead traces stay zero.
    The traces are new, so any mute ends.

    `traces` is the vertical motion, positive down, and `radial` is positive away from the source; in m or
    m/s. Both hold P, S, converted and surface waves and every multiple, with the spreading of a point source.
    Frequencies above 0.7 of the Nyquist frequency are rolled off. Receivers close to the source cost the
    most.
    """
    from flowcore_layered.seismograms import seismograms

    if not gather.live.any():
        gather = gather.with_headers(dead=False)
    earth = inputs.read_shot_earth(model, gather.headers, parameters, context)
    pulse = inputs.read_wavelet(wavelet, gather.time, parameters)
    assert pulse is not None
    offsets, depths = inputs.read_offsets(gather.headers), -inputs.heights(gather.headers)
    if not parameters.buried and depths.any():
        context.warn(
            "{count} receivers are not at their source's elevation, and were put on the flat surface. "
            "If they are in a well, set buried = true.",
            int(np.count_nonzero(depths)),
        )
        depths = np.zeros(len(gather))
    if (depths[gather.live] < 0).any():
        raise DataError(
            "Some receivers are above the ground at the source. Leave them out, or remove `buried`."
        )

    samples = np.zeros((2, *gather.samples.shape))
    for depth in np.unique(depths[gather.live]):
        rows = gather.live & (depths == depth)
        samples[:, rows] = seismograms(
            earth,
            offsets[rows],
            gather.time,
            pulse,
            differentiate=parameters.quantity == "velocity",
            receiver_depth=depth,
            workers=context.workers,
        )
    modelled = gather.with_headers(gather.headers.with_live_span(), source_depth=earth.source_depth)
    vertical, radial = (modelled.with_headers(component=COMPONENTS[name]) for name in ("vertical", "radial"))
    return Seismograms(vertical.with_samples(samples[1]), radial.with_samples(samples[0]))


_LOG_UNITS = {"depth": "m"} | {name: unit for name, unit in UNITS.items() if name != "thickness"}


class FromLog(flowcore.Parameters):
    theta: float = Field(
        0, ge=0, lt=1, description="Attenuation, about 2 / Q, if the log has no such column."
    )


@flowcore.module("layered.from_log", scope="whole", output="model", units={"log": _LOG_UNITS})
def from_log(log: Table, parameters: FromLog, context: Context) -> Table:
    """Turn a blocked well log into a model of layers.

    The log has the columns depth (of each block's top), vp, vs and density. Its last row becomes the
    half-space. Water at the top (vs = 0) is left out, so the sea floor becomes the free surface, from which
    depths then count.
    """
    depth, vp, vs, density = (log.numbers(name) for name in ("depth", "vp", "vs", "density"))
    theta = log.numbers("theta") if "theta" in log else np.full(len(log), parameters.theta)
    if not vs.any():
        raise DataError("The log has no solid rows: vs is 0 throughout. Check the order of its columns.")
    for row in np.flatnonzero(np.diff(depth) <= 0) + 1:
        raise DataError(
            f"Row {row + 1} of the log, at {depth[row]:g} m, is not below the row before it. Sort it by "
            "depth."
        )
    first = int(np.flatnonzero(vs)[0])
    layers = np.column_stack([np.diff(depth, append=depth[-1]), vp, vs, density, theta])[first:]
    check_layers(layers, first_row=first + 1)
    context.report("layers", len(layers))
    context.report("depth of the free surface in the log", depth[first], "m")
    return Table(dict(zip(UNITS, layers.T, strict=True)), UNITS)
