"""Propagation, migration and gradients beside Devito: the same grid, order, precision and threads.

Devito's border is a sponge and its points are bilinear, both cheaper than ours. Compilation and tuning are
not timed. Ratios are the median and range of five turns.
"""

import cProfile
import importlib.util
import pstats
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import flowcore
from flowcore_dispersion import ftdt, itdt
from flowcore_wave import design
from flowcore_wave.clock import Clock
from flowcore_wave.experiment import Experiment, model_shot
from flowcore_wave.finite_difference import FiniteDifference
from flowcore_wave.medium import Medium
from flowcore_wave.migration import migrate_shot
from flowcore_wave.misfit import Misfit
from flowcore_wave.scattering import adjoint_shot
from flowcore_wave.scheme import Scheme
from flowcore_wave.wavelet import Wavelet
from tests.benchmarks.devito_peer import Peer
from tests.benchmarks.harness import Figure, ratio, timings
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


def race(ours, theirs):
    """Five times of each, after a turn in which they compile."""
    ours(), theirs()
    return timings(ours, theirs)


def seconds_figure(name, own, other, remarks=("", "")):
    times = (
        f"{np.median(seconds):.2f} s{remark}" for seconds, remark in zip((own, other), remarks, strict=True)
    )
    return Figure(name, *times, f"{ratio(other, own)} times as fast")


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

        own, other = race(ours, partial(peer, threads))
        speeds = (f"{updates / np.median(seconds):.2f}" for seconds in (own, other))
        yield Figure(f"{name}, {label}: 1e9 points a second", *speeds, f"{ratio(other, own)} times the rate")


def taylor_wavenumbers(wavenumbers, spacing):
    """What Devito's stencil of order 16 makes of these."""
    distances = np.arange(1, 9)
    weights = np.linalg.solve(2.0 * distances ** (2 * distances[:, None]), 2.0 * (distances == 1))
    return 2 * np.sqrt(np.sin(np.outer(wavenumbers * spacing, distances) / 2) ** 2 @ weights) / spacing


def longest_plain_step(spacing, distance, order):
    """The longest stable step with which this order in time keeps 1%, from the dispersion relation."""
    wavenumbers = np.linspace(0.01, 4, 400) * 2 * np.pi / exact.WAVELENGTH
    relative = wavenumbers * exact.WAVELENGTH / (2 * np.pi)
    spectrum = relative**1.5 * np.exp(-(relative**2))
    for step in np.arange(5e-3, 0, -1e-6):
        travel = exact.VELOCITY * step
        squared = (taylor_wavenumbers(wavenumbers, spacing) * travel) ** 2
        turned = 2 * np.arcsin(np.sqrt(squared - (order == 4) * squared**2 / 12) / 2)
        error = 2 * np.sin(distance * (turned / travel - wavenumbers) / 2)
        if np.linalg.norm(spectrum * error) < 0.0098 * np.linalg.norm(spectrum):
            return step
    raise AssertionError("No step is short enough.")


def time_to_one_percent():
    """The grid is so large that no edge sends anything back in time, so Devito needs no sponge at all."""
    spacing, distance, shape, end = 16.0, 100 * exact.WAVELENGTH, (1301, 349), 10.4
    source, receiver = np.array([[400.0, 2784]]), np.array([[400 + distance, 2784]])
    velocity = np.full(shape, exact.VELOCITY, np.float32)
    medium, wavelet = Medium(velocity, (spacing,) * 2, (0.0, 0.0)), Wavelet.ricker(exact.PEAK, exact.DELAY)
    time = flowcore.TimeAxis(0, 0.004, round(end / 0.004) + 1)
    stencils, _ = design.fit_stencils(medium, wavelet, end, 16)
    step = design.choose_step(design.stable_step(medium, stencils, 2), wavelet, 2)
    scheme = Scheme(step, 2, stencils, design.choose_border(medium, wavelet, distance, 12))
    experiment = Experiment(medium, scheme, Clock(wavelet, time, step, 2, True), distance)
    error = exact.misfit(model_shot(experiment, source, receiver), exact.green(2, distance, time.times))
    stable = (
        0.99 * 2 / (exact.VELOCITY * 2**0.5 * taylor_wavenumbers(np.array([np.pi / spacing]), spacing)[0])
    )

    def devito(peer_step, order, corrected=False, share=1):
        times = peer_step * np.arange(round(share * (end + 0.2 * corrected) / peer_step))
        pulse = exact.ricker(times - exact.DELAY)
        if order == 4:
            # Injecting a sixth in the first stage leaves this much of the source's own curvature to take
            # away.
            pulse[1:-1] -= np.diff(pulse, 2) / 12
        peer = Peer(velocity, spacing, 0, 16, peer_step, len(times))
        run = peer.modelling(
            source, ftdt(pulse, interval=peer_step) if corrected else pulse, receiver, order=order
        )

        def traces(threads):
            records = run(threads).T
            return (itdt(records, interval=peer_step) if corrected else records)[:, times <= end]

        return traces, times[times <= end]

    rivals = {
        "order 2 in time": (longest_plain_step(spacing, distance, 2), 2, False),
        "order 4 in time": (longest_plain_step(spacing, distance, 4), 4, False),
        "order 2 with our transforms": (stable, 2, True),
    }
    for name, (peer_step, order, corrected) in rivals.items():
        peer, times = devito(peer_step, order, corrected)
        peer_error = exact.misfit(peer(2), exact.green(2, distance, times))
        # Once its error is known, the slowest is timed on a tenth of its steps.
        share = 0.1 if peer_step < 5e-4 else 1
        peer = peer if share == 1 else devito(peer_step, order, share=share)[0]
        remarks = [
            f" (step {1e3 * dt:.2f} ms, error {miss:.2%})"
            for dt, miss in ((step, error), (peer_step, peer_error))
        ]
        for threads, label in THREADS.items():
            own, other = race(
                partial(model_shot, experiment, source, receiver, threads), partial(peer, threads)
            )
            yield seconds_figure(
                f"To 1% at 100 wavelengths, Devito of {name}, {label}", own, np.divide(other, share), remarks
            )


def deepwave_gradient(velocity, source, wavelet, receivers, traces, stride, threads):
    """Deepwave shares only shots among threads, so for one shot a second thread does not help it."""
    import deepwave
    import torch

    torch.set_num_threads(threads)
    model = torch.tensor(velocity, requires_grad=True)
    count = len(wavelet) // stride * stride
    *_, records = deepwave.scalar(
        model,
        SPACING,
        STEP,
        source_amplitudes=torch.tensor(wavelet[None, None, :count]),
        source_locations=torch.tensor(source[None] // SPACING).long(),
        receiver_locations=torch.tensor(receivers[None] // SPACING).long(),
        accuracy=8,
        pml_width=BORDER,
        pml_freq=15,
        model_gradient_sampling_interval=stride,
    )
    (records[0] - torch.tensor(traces[:count].T)).square().sum().backward()
    return model.grad


def whole_shot():
    medium, scheme, source = scene((740, 240))
    source[0, 1] = 10
    receivers = np.column_stack([np.arange(5, 7380, 20.0), np.full(369, 12.0)])
    clock = Clock(WAVELET, flowcore.TimeAxis(0, 0.004, 751), STEP, 2, True)
    random, steps = np.random.default_rng(0), clock.steps.count
    traces, stepped = (random.standard_normal(shape, np.float32) for shape in ((369, 751), (steps, 369)))
    experiment, misfit = (
        Experiment(medium, scheme, clock, 1e4),
        Misfit(0.004, 15, 15, WAVELET.band, False, False),
    )
    migration = partial(migrate_shot, experiment, source, receivers, traces)
    gradient = partial(
        adjoint_shot,
        experiment,
        source,
        receivers,
        lambda modelled: misfit.fit(modelled, traces, np.ones_like(traces)).derivative,
    )
    peer, shot = (
        Peer(medium.velocity, SPACING, BORDER, 8, STEP, steps),
        (source, clock.source[:, 0], receivers, stepped),
    )
    races = [
        ("RTM of a 2-D shot", migration, peer.migration(*shot, clock.snapshot_stride)),
        ("Gradient of a 2-D shot", gradient, peer.migration(*shot, clock.scattering_stride, gradient=True)),
    ]
    if importlib.util.find_spec("deepwave"):
        rival = partial(deepwave_gradient, medium.velocity, *shot, clock.scattering_stride)
        races.append(("The same beside Deepwave", gradient, rival))
    for name, ours, theirs in races:
        for threads, label in THREADS.items():
            yield seconds_figure(
                f"{name}, {label}", *race(partial(ours, threads=threads), partial(theirs, threads))
            )
    with cProfile.Profile() as profile:
        for _ in range(3):
            migration()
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
        two, one = race(partial(run, workers=2), partial(run, workers=1))
    yield seconds_figure("RTM of 24 shots: 2 workers, beside 1", two, one)


def measure():
    yield from rates("2-D, 1700 x 500", (1700, 500), 800)
    yield from rates("3-D, 224^3", (224, 224, 224), 48)
    yield from rates("2-D TTI", (1700, 500), 240, tilted=True)
    yield from rates("3-D TTI, 160^3", (160, 160, 160), 24, tilted=True)
    yield from time_to_one_percent()
    yield from whole_shot()
    yield from shots_in_parallel()
