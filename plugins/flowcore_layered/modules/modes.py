"""layered.modes."""

from typing import Annotated, Literal

import numpy as np
import pydantic

import flowcore
from flowcore import Context, Field, Table
from flowcore.toolkit import Array, OneOrMore
from flowcore_layered.earth import UNITS, table_layers
from flowcore_layered.modes import phase_velocities
from flowcore_layered.modules import inputs

Frequency = Annotated[float, pydantic.Field(ge=1e-6, le=1e9)]


class Modes(inputs.Attenuation):
    frequencies: Annotated[list[Frequency], pydantic.Field(min_length=1), OneOrMore()] | None = Field(
        None, unit="Hz", description="Each one wanted; by default 100 over which the curves change."
    )
    wave: Literal["rayleigh", "love"] = Field("rayleigh", description="The kind of surface wave.")
    modes: int = Field(10, ge=1, le=10_000, description="The most modes at a frequency, from the slowest.")


@flowcore.module("layered.modes", scope="whole", units={"model": UNITS})
def modes(model: Table, parameters: Modes, context: Context) -> Table:
    """Find the phase velocities of Rayleigh or Love modes in flat layers.

    `model` is as in layered.spectra. The result has a row for each mode at each frequency where it exists:
    frequency, mode (0 is the fundamental) and velocity. Modes trapped in a buried soft layer are included.
    Where theta is given, each frequency has the layers' speeds at that frequency. Draw the curves with
    plot.table.
    """
    layers = table_layers(model)
    frequencies = np.array(parameters.frequencies or _telling_frequencies(layers))
    love = parameters.wave == "love"
    velocities = phase_velocities(layers, frequencies, parameters.modes, love=love, tau=parameters.tau)
    if len(none := frequencies[np.isnan(velocities[:, 0])]):
        context.warn(
            f"There is no {parameters.wave.title()} mode at {len(none)} of the frequencies, from "
            f"{none.min():g} to {none.max():g} Hz. A mode is slower than the half-space's vs; faster waves "
            "leak into it. For one to exist, end the model in a stiffer layer."
        )
    mode, row = np.nonzero(~np.isnan(velocities.T))
    columns = {"frequency": frequencies[row], "mode": mode, "velocity": velocities[row, mode]}
    return Table(columns, {"frequency": "Hz", "velocity": "m/s"})


def _telling_frequencies(layers: Array) -> Array:
    """From below the resonance of the whole stack to well above that of its top layer."""
    times = layers[:-1, 0] / layers[:-1, 2]
    if not len(times):
        return np.geomspace(1, 100, 100)
    return np.geomspace(0.1 / times.sum(), min(2 / times[0], 20 / times.sum()), 100)
