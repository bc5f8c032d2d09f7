"""A synthetic refraction line."""

from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from flowcore import DataError, Field, Gather, Table, module
from flowcore.toolkit import Array
from flowcore_synthetic.modules.roll_along import RollAlong
from flowcore_synthetic.refraction_line import Arrival, head_wave, render


class Refraction(RollAlong):
    shots: int = Field(120, gt=0, description="Number of shots.")
    spacing: float = Field(10, gt=0, unit="m", description="Distance between stations.")
    gap: int = Field(20, ge=0, le=10**9, description="Stations from a shot to its nearest receiver.")
    split: bool = Field(False, description="Put half of the channels behind the shot.")
    duration: float = Field(0.6, gt=0, unit="s", description="Time of the last sample.")
    peak: float = Field(18, ge=1, unit="Hz", description="Peak frequency of the Ricker wavelet.")
    delay: float = Field(0, ge=0, unit="s", description="Time from an arrival to its wavelet's peak.")
    velocity: float = Field(3000, gt=0, unit="m/s", description="Velocity of the refractor.")
    overburden_velocity: float = Field(1000, gt=0, unit="m/s", description="Velocity above the refractor.")
    depth: float = Field(50, gt=0, unit="m", description="Mean depth of the refractor at mid-line.")
    dip: float = Field(0, gt=-45, lt=45, unit="degrees", description="Dip; positive deepens towards +x.")
    undulation: float = Field(20, ge=0, unit="m", description="Amplitude of a sine added to the depth.")
    wavelength: float = Field(1500, gt=0, unit="m", description="Wavelength of that sine.")
    deep_velocity: float | None = Field(
        None, gt=0, unit="m/s", description="Velocity of a second, deeper refractor; none if left out."
    )
    deep_depth: float = Field(250, gt=0, unit="m", description="Depth of that refractor, which is level.")
    delay_scatter: float = Field(0.004, ge=0, unit="s", description="Rms of each station's own delay.")
    gain_scatter: float = Field(0.2, ge=0, le=2, description="Rms of the logarithm of each station's gain.")
    phase_scatter: float = Field(15, ge=0, unit="degrees", description="Rms of each station's phase.")
    decay: float = Field(0, ge=0, le=5, description="Head waves weaken as offset to the minus this power.")
    direct: float = Field(0, ge=0, description="Amplitude of the direct wave; a head wave's is 1.")
    reflection: float = Field(0, ge=0, description="Amplitude of the reflection from the refractor.")
    ground_roll: float = Field(
        0, ge=0, description="Amplitude of ground roll, at half the overburden's velocity and half `peak`."
    )
    seed: int = Field(0, ge=0, description="Seed of the stations' delays, gains and phases.")

    @property
    def count(self) -> int:
        return round(self.duration / self.interval) + 1

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not self.overburden_velocity < self.velocity < (self.deep_velocity or np.inf):
            raise ValueError("head waves need overburden_velocity < velocity < deep_velocity. Change one")
        return self


class Line(NamedTuple):
    traces: Gather
    refractor: Table


@module("synthetic.refraction", scope="whole")
def refraction(parameters: Refraction) -> Line:
    """Make a roll-along refraction line with a known refractor.

    The line runs along x on level ground, with the first shot at 0. Head waves follow the delay-time model,
    which is exact for a plane and good for gentle undulations; they begin at the critical distance. Every
    source and receiver has its own delay, gain and phase: set the three scatters to 0 for plain traveltimes.
    There is no noise; `noise.add` adds it.

    `refractor` has the truth at each station: x, depth (vertical), velocity and overburden_velocity.
    """
    spread = parameters.spread()
    shot, channel = np.divmod(np.arange(parameters.shots * len(spread)), len(spread))
    source_numbers = shot * parameters.shot_every
    numbers, stations = np.unique([source_numbers, source_numbers + spread[channel]], return_inverse=True)
    source, receiver = stations.reshape(2, -1)
    x = numbers * parameters.spacing
    depth = _depths(x, parameters)

    draws = np.random.default_rng(parameters.seed).standard_normal((2, 3, len(x)))
    delay, gain, phase = draws[0][:, source] + draws[1][:, receiver]
    responses = np.exp(parameters.gain_scatter * gain + 1j * np.radians(parameters.phase_scatter) * phase)
    offset = x[receiver] - x[source]
    arrivals = [
        arrival._replace(times=arrival.times + parameters.delay + parameters.delay_scatter * delay)
        for arrival in _arrivals(np.abs(offset), depth[source], depth[receiver], parameters)
    ]
    headers = {
        "record": shot + 1,
        "channel": channel + 1,
        "source_x": x[source],
        "receiver_x": x[receiver],
        "offset": offset,
    }
    samples = render(arrivals, responses, parameters.interval, parameters.count)
    truth = {"velocity": parameters.velocity, "overburden_velocity": parameters.overburden_velocity}
    units = {"x": "m", "depth": "m"} | dict.fromkeys(truth, "m/s")
    return Line(
        Gather(samples, interval=parameters.interval, headers=headers),
        Table({"x": x, "depth": depth, **truth}, units),
    )


def _depths(x: Array, parameters: Refraction) -> Array:
    plane = parameters.depth + (x - (x[0] + x[-1]) / 2) * np.tan(np.radians(parameters.dip))
    depth = plane + parameters.undulation * np.sin(2 * np.pi * x / parameters.wavelength)
    if depth.min() <= 0:
        raise DataError("The refractor reaches the surface. Raise `depth`, or lower `dip` or `undulation`.")
    if parameters.deep_velocity and depth.max() >= parameters.deep_depth:
        raise DataError(f"The refractors cross. Raise `deep_depth` above {depth.max():.0f} m.")
    return depth


def _arrivals(
    distance: Array, source_depth: Array, receiver_depth: Array, parameters: Refraction
) -> list[Arrival]:
    slow, peak = parameters.overburden_velocity, parameters.peak
    cover = source_depth + receiver_depth
    head_waves = [head_wave(distance, [cover], [slow, parameters.velocity], parameters.dip)]
    if parameters.deep_velocity:
        layers = [cover, 2 * parameters.deep_depth - cover]
        head_waves.append(
            head_wave(distance, layers, [slow, parameters.velocity, parameters.deep_velocity], 0)
        )
    nearest = max(distance.min(), parameters.spacing)
    decay = (np.maximum(distance, nearest) / nearest) ** -parameters.decay
    arrivals = [Arrival(times, decay * exists, peak) for times, exists in head_waves]

    mirrored = 4 * source_depth * receiver_depth * np.cos(np.radians(parameters.dip)) ** 2
    others = [
        (distance / slow, parameters.direct, peak),
        (np.sqrt(distance**2 + mirrored) / slow, parameters.reflection, peak),
        (distance / (slow / 2), parameters.ground_roll, peak / 2),
    ]
    for times, amplitude, frequency in others:
        if amplitude:
            arrivals.append(Arrival(times, np.full(len(times), amplitude), frequency))
    return arrivals
