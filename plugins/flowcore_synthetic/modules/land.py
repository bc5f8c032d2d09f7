"""A synthetic land reflection line."""

from typing import NamedTuple, Self

import numpy as np
from pydantic import PositiveFloat, model_validator

from flowcore import Field, Gather, Table, module
from flowcore.toolkit import Array
from flowcore_synthetic.land_line import (
    Reflectors,
    draw_reflectors,
    hills,
    reflection_times,
    undulation,
)
from flowcore_synthetic.modules.roll_along import RollAlong
from flowcore_synthetic.refraction_line import Arrival, render


class Land(RollAlong):
    shots: int = Field(150, gt=0, description="Number of shots.")
    spacing: float = Field(25, gt=0, unit="m", description="Distance between stations.")
    gap: int = Field(1, ge=0, le=10**9, description="Stations from a shot to its nearest receiver.")
    split: bool = Field(True, description="Put half of the channels behind the shot.")
    duration: float = Field(1.2, gt=0, unit="s", description="Time of the last sample.")
    peak: float = Field(25, ge=1, unit="Hz", description="Peak frequency of the Ricker wavelet.")
    reflectors: int = Field(7, gt=0, le=200, description="Number of reflectors.")
    velocities: tuple[PositiveFloat, PositiveFloat] = Field(
        (1600, 2600), unit="m/s", description="Rms velocity at time zero and at the end of the trace."
    )
    structure: float = Field(0.02, ge=0, unit="s", description="Relief of the reflectors, crest to trough.")
    wavelength: float = Field(2500, gt=0, unit="m", description="Wavelength of that relief.")
    delay_scatter: float = Field(0.006, ge=0, unit="s", description="Rms of each station's own delay.")
    swell: float = Field(0.004, ge=0, unit="s", description="Amplitude of a sine in all stations' delays.")
    swell_wavelength: float = Field(1500, gt=0, unit="m", description="Wavelength of that sine.")
    topography: float = Field(0, ge=0, unit="m", description="Greatest height of the ground above its mean.")
    moveout: bool = Field(True, description="Let reflections be hyperbolas; without it they are flat.")
    direct: float = Field(0, ge=0, description="Amplitude of the direct wave; a reflection's is about 1.")
    ground_roll: float = Field(
        0, ge=0, description="Amplitude of ground roll, at a third of the first velocity and of `peak`."
    )
    seed: int = Field(0, ge=0, description="Seed of the reflectors and of the stations' delays.")

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.velocities[0] > self.velocities[1]:
            raise ValueError("`velocities` must not fall with time. Give the lower one first")
        return self


class LandLine(NamedTuple):
    traces: Gather
    statics: Table
    velocities: Table


@module("synthetic.land", scope="whole")
def land(parameters: Land) -> LandLine:
    """Make the shots of a land reflection line with known statics.

    The line runs along x, with the first shot at 0. Reflections are zero-phase, on hyperbolas about each
    midpoint, and late by the delays of their source and receiver. Ground above 0 m adds its height over the
    first of `velocities`, which statics.datum removes. There is no noise; `noise.add` adds it.

    `statics` has the true delays, without those of elevation: kind, x, y, delay. `velocities` has the true
    time and rms velocity of each reflector.
    """
    spread = parameters.spread()
    shot, channel = np.divmod(np.arange(parameters.shots * len(spread)), len(spread))
    stations, receiver = np.unique(shot * parameters.shot_every + spread[channel], return_inverse=True)
    x = parameters.spacing * np.concatenate([np.arange(parameters.shots) * parameters.shot_every, stations])
    receiver = receiver + parameters.shots

    random = np.random.default_rng(parameters.seed)
    reflectors = draw_reflectors(parameters.reflectors, parameters.duration, parameters.velocities, random)
    delays = parameters.swell * undulation(x, parameters.swell_wavelength)
    delays += parameters.delay_scatter * random.standard_normal(len(x))
    elevation = parameters.topography * hills(x, 1.3 * parameters.wavelength)
    lateness = delays + elevation / parameters.velocities[0]
    arrivals = [
        arrival._replace(times=arrival.times + lateness[shot] + lateness[receiver])
        for arrival in _arrivals(x[shot], x[receiver], reflectors, parameters)
    ]
    count = round(parameters.duration / parameters.interval) + 1
    samples = render(arrivals, np.ones(len(shot), complex), parameters.interval, count)
    headers = {
        "record": shot + 1,
        "channel": channel + 1,
        "source_x": x[shot],
        "source_z": elevation[shot],
        "receiver_x": x[receiver],
        "receiver_z": elevation[receiver],
        "offset": x[receiver] - x[shot],
    }
    kinds = np.repeat(["source", "receiver"], [parameters.shots, len(stations)])
    return LandLine(
        Gather(samples, interval=parameters.interval, headers=headers),
        Table({"kind": kinds, "x": x, "y": 0.0, "delay": delays}, {"x": "m", "y": "m", "delay": "s"}),
        Table(
            {"time": reflectors.times, "velocity": reflectors.velocities}, {"time": "s", "velocity": "m/s"}
        ),
    )


def _arrivals(source_x: Array, receiver_x: Array, reflectors: Reflectors, parameters: Land) -> list[Arrival]:
    distance, ones = np.abs(receiver_x - source_x), np.ones(len(source_x))
    relief = parameters.structure / 2 * undulation((source_x + receiver_x) / 2, parameters.wavelength)
    arrivals = []
    for time, velocity, amplitude in zip(*reflectors, strict=True):
        times = reflection_times(time + relief, distance * parameters.moveout, velocity)
        arrivals.append(Arrival(times, amplitude * ones, parameters.peak))
    for amplitude, slowing in ((parameters.direct, 1), (parameters.ground_roll, 3)):
        if amplitude:
            times = distance * slowing / parameters.velocities[0]
            arrivals.append(Arrival(times, amplitude * ones, parameters.peak / slowing))
    return arrivals
