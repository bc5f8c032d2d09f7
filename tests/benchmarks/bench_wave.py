"""Propagation and migration beside Devito: the same grid, order, precision, border width and threads.

Devito's border is a sponge and its points are bilinear, both cheaper than ours. In 3-D it gets the best of
several block shapes. Compilation is not timed.
"""

import cProfile
import pstats
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import flowcore
from flowcore_wave import design
from flowcore_wave.clock import Clock
from flowcore_wave.experiment import Experiment, model_shot
from flowcore_wave.finite_difference import FiniteDifference
from flowcore_wave.medium import Medium
from flowcore_wave.migration import migrate_shot
from flowcore_wave.scheme import Scheme
from flowcore_wave.wavelet import Wavelet
from tests.benchmarks.devito_peer import Peer
from tests.benchmarks.harness import Figure, best_times
from tests.wave import exact

BORDER, SPACING, STEP = 16, 10.0, 0.001
THREADS = {1: "1 thread", 2: "2 threads"}
WAVELET = Wavelet.ricker(15, 0.1)


def scene(shape, tilted=False):
    """A medium whose velocity rises with depth, its scheme of order 8, and a source at its centre."""
    velocity = (np.linspace(2000, 3500, shape[-1]) * np.ones(shape)).astype(np.float32)
    anisotropy = tuple(np.full(shape, value, np.float32) for value in (0.2, 0.1, 30, 0)) if tilted else ()
    medium = Medium(velocity, (SPACING,) * len(shape), (0.0,) * len(shape), anisotropy)
    stencils, _ = design.fit_stencils(medium, WAVELET, 2, 8)
    fade = 4 * tilted
    scheme = Scheme(STEP, 2, stencils, design.choose_border(medium, WAVELET, 0, BORDER - fade), fade)
    return medium, scheme, np.array([shape]) // 2 * SPACING


def rates(name, shape, steps, tilted=False):
    medium, scheme, source = scene(shape, tilted)
    wavelet = exact.ricker(STEP * np.arange(steps) - 0.03, 30).astype(np.float32)
    anisotropy = None
    if tilted:
        axis = [0.5, *[0] * (len(shape) - 2), 0.75**0.5]
        anisotropy = (*medium.anisotropy[:2], [np.full(shape, component) for component in axis])
    peer = Peer(medium.velocity, SPACING, BORDER, 8, STEP, steps).modelling(
        source, wavelet, source, anisotropy
    )
    updates = steps * np.prod(np.add(shape, 2 * BORDER)) / 1e9
    for threads, label in THREADS.items():
        field = FiniteDifference(medium, scheme, threads)
        shot = field.locate(source), wavelet[:, None]

        def ours(field=field, shot=shot):
            field.state[:] = 0
            field.advance(range(steps), shot, np.full(steps, -1))

        own, other = best_times(ours, partial(peer, threads), repeats=3)
        speeds = (f"{updates / seconds:.2f}" for seconds in (own, other))
        yield Figure(f"{name}, {label}: 1e9 points a second", *speeds, f"{other / own:.2f} times the rate")


def longest_plain_step(spacing, distance):
    """The longest step with which order 2 in time and 16 in space keep 1%, from their dispersion relation."""
    distances = np.arange(1, 9)
    weights = np.linalg.solve(2.0 * distances ** (2 * distances[:, None]), 2.0 * (distances == 1))
    wavenumbers = np.linspace(0.01, 4, 400) * 2 * np.pi / exact.WAVELENGTH
    on_grid = 2 * np.sqrt(np.sin(np.outer(wavenumbers * spacing, distances) / 2) ** 2 @ weights) / spacing
    relative = wavenumbers * exact.WAVELENGTH / (2 * np.pi)
    spectrum = relative**1.5 * np.exp(-(relative**2))
    for step in np.arange(2e-3, 0, -1e-6):
        travel = exact.VELOCITY * step
        phase = distance * (2 * np.arcsin(on_grid * travel / 2) / travel - wavenumbers)
        if np.linalg.norm(spectrum * 2 * np.sin(phase / 2)) < 0.01 * np.linalg.norm(spectrum):
            return step
    raise AssertionError("No step is short enough.")


def time_to_one_percent():
    spacing, distance, shape = 16.0, 100 * exact.WAVELENGTH, (1300, 250)
    source, receiver = np.array([[400.0, 2000]]), np.array([[400 + distance, 2000]])
    velocity = np.full(shape, exact.VELOCITY, np.float32)
    medium, wavelet = Medium(velocity, (spacing,) * 2, (0.0, 0.0)), Wavelet.ricker(exact.PEAK, exact.DELAY)
    time = flowcore.TimeAxis(0, 0.004, 2601)
    stencils, _ = design.fit_stencils(medium, wavelet, time.end, 16)
    step = design.choose_step(design.stable_step(medium, stencils, 2), wavelet, 2)
    scheme = Scheme(step, 2, stencils, design.choose_border(medium, wavelet, distance, BORDER))
    experiment = Experiment(medium, scheme, Clock(wavelet, time, step, 2, True), distance)
    error = exact.misfit(model_shot(experiment, source, receiver), exact.green(2, distance, time.times))
    assert error < 0.01
    # Devito would take a minute, so a twentieth of its steps is timed.
    plain_step = longest_plain_step(spacing, distance)
    steps = round(time.end / plain_step / 20)
    pulse = exact.ricker(plain_step * np.arange(steps) - exact.DELAY)
    peer = Peer(velocity, spacing, BORDER, 16, plain_step, steps).modelling(source, pulse, receiver)
    for threads, label in THREADS.items():
        ours = partial(model_shot, experiment, source, receiver, threads)
        own, other = best_times(ours, partial(peer, threads), repeats=2)
        yield Figure(
            f"Time to 1% error at 100 wavelengths, {label}",
            f"{own:.2f} s (step {1e3 * step:.2f} ms, error {error:.2%})",
            f"{20 * other:.0f} s (step {1e3 * plain_step:.2f} ms; 20 times a twentieth)",
            f"{20 * other / own:.0f} times faster",
        )


def whole_shot():
    medium, scheme, source = scene((740, 240))
    source[0, 1] = 10
    receivers = np.column_stack([np.arange(5, 7380, 20.0), np.full(369, 12.0)])
    clock = Clock(WAVELET, flowcore.TimeAxis(0, 0.004, 751), STEP, 2, True)
    random, steps = np.random.default_rng(0), clock.steps.count
    traces = random.standard_normal((369, 751), np.float32)
    ours = partial(migrate_shot, Experiment(medium, scheme, clock, 1e4), source, receivers, traces)
    peer = Peer(medium.velocity, SPACING, BORDER, 8, STEP, steps).migration(
        source, clock.source[:, 0], receivers, random.standard_normal((steps, 369)), clock.snapshot_stride
    )
    for threads, label in THREADS.items():
        own, other = best_times(partial(ours, threads=threads), partial(peer, threads), repeats=3)
        yield Figure(
            f"RTM of a 2-D shot, {label}", f"{own:.2f} s", f"{other:.2f} s", f"{other / own:.2f} times faster"
        )
    with cProfile.Profile() as profile:
        for _ in range(3):
            ours()
    spent = pstats.Stats(profile).get_stats_profile().func_profiles
    share = spent["ftdt"].cumtime / spent["migrate_shot"].cumtime
    yield Figure(
        "The transforms' share of an RTM", f"{share:.1%}", "", "under 3%" if share < 0.03 else "over 3%"
    )


FLOW = """
[[step]]
id = "earth"
use = "grid.layers"
shape = [500, 200]
spacing = 10
values = [2000]

[[step]]
id = "shots"
use = "geometry.acquisition"
sources = { first = 200, spacing = 200, count = 24 }
receivers = { first = 0, spacing = 20, count = 250 }
interval = 0.004
duration = 3

[[step]]
use = "wave.rtm"
input = { traces = "shots", velocity = "earth" }
peak = 15
"""


def shots_in_parallel():
    with tempfile.TemporaryDirectory() as folder:
        flow = Path(folder, "rtm.toml")
        flow.write_text(FLOW)
        run = partial(flowcore.run, flow, out=Path(folder, "out"), cache=False)
        two, one = best_times(partial(run, workers=2), partial(run, workers=1), repeats=3)
    yield Figure(
        "RTM of 24 shots: 2 workers, beside 1",
        f"{two:.2f} s",
        f"{one:.2f} s",
        f"{one / two:.2f} times faster",
    )


def measure():
    yield from rates("2-D, 1700 x 500", (1700, 500), 800)
    yield from rates("3-D, 224^3", (224, 224, 224), 48)
    yield from rates("2-D TTI", (1700, 500), 240, tilted=True)
    yield from rates("3-D TTI, 160^3", (160, 160, 160), 24, tilted=True)
    yield from time_to_one_percent()
    yield from whole_shot()
    yield from shots_in_parallel()
