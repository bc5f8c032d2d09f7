"""Modal curves beside disba, and a profile from raw shots beside evodcinv on a picked curve."""

import statistics

import numpy as np

import flowcore
from flowcore.testing import run_module
from flowcore_layered.modes import phase_velocities
from tests.benchmarks.harness import Figure, ratio, timings
from tests.layered import sites

LAYERS = sites.FINITE_ELEMENT_MODELS["model_1"]
FREQUENCIES = np.geomspace(60, 5, 60)
SEEDS = 10


def modal_curves(modes):
    """disba has its default algorithm and step, and is asked for each mode in turn."""
    from disba import PhaseDispersion

    peer = PhaseDispersion(*LAYERS.T[:4] / 1000)

    def theirs():
        return [peer(1 / FREQUENCIES, mode) for mode in range(modes)]

    def ours():
        return phase_velocities(LAYERS, FREQUENCIES, modes)

    difference = np.abs(1000 * theirs()[0].velocity / ours()[:, 0] - 1).max()
    peer_times, our_times = timings(theirs, ours, repeats=50)
    return Figure(
        f"Rayleigh curves, {modes} mode{'s' * (modes > 1)} at 60 frequencies",
        f"{1e3 * min(our_times):.2f} ms",
        f"disba {1e3 * min(peer_times):.2f} ms",
        f"{ratio(peer_times, our_times)} times as fast (target 1); fundamentals differ by {difference:.0e}",
    )


def picked_curve(shots):
    """Periods and the ridge of the image, in km/s, over a band where it is the fundamental mode."""
    image = flowcore.call("spectrum.dispersion", shots, frequencies=[6, 45], velocities=[60, 330])
    rows = np.unique(np.searchsorted(image.coordinates(0), np.geomspace(6, 44.9, 30)))[::-1]
    ridge = image.coordinates(1)[image.values[rows].argmax(axis=1)]
    return 1 / image.coordinates(0)[rows], ridge / 1000


def evodcinv_layers(periods, velocities, seed):
    """Four times the work of its own example. It is told the layer count, the density, and that vs rises."""
    from evodcinv import Curve, EarthModel, Layer
    from progress import Infinite

    Infinite.file = None  # silences its progress bar
    model = EarthModel()
    for thickness in ([0.5, 4], [1, 8], [2, 14], [1, 1]):
        model.add(Layer(np.array(thickness) / 1000, [0.06, 0.5], [0.25, 0.495]))
    options = {"popsize": 20, "maxiter": 200, "workers": 1, "seed": seed}
    model.configure(
        optimizer="cpso",
        misfit="rmse",
        density=lambda vp: 1.8,
        optimizer_args=options,
        increasing_velocity=True,
    )
    best = 1000 * model.invert([Curve(periods, velocities, 0, "rayleigh", "phase")]).model
    return np.column_stack([best, np.zeros(len(best))])


def whole_profile():
    # evodcinv 2.2 still uses a name that numpy 2 dropped.
    np.Inf = np.inf
    layers = LAYERS + np.array([0, 0, 0, 0, 0.02])
    shots = flowcore.call("noise.add", sites.hammer_shots(layers, 46), snr=20, per_trace=True, seed=0)
    curve, ours, theirs = picked_curve(shots), [], []
    times = timings(
        lambda: ours.append(run_module("layered.profile", shots, seed=len(ours))),
        lambda: theirs.append(evodcinv_layers(*curve, seed=len(theirs))),
        repeats=SEEDS + 1,
    )
    our_times, peer_times = (each[1:] for each in times)  # the first runs compile
    yield Figure(
        "Vs profile from two raw shots",
        f"{statistics.median(our_times):.2f} s",
        f"evodcinv, from a picked curve, {statistics.median(peer_times):.2f} s",
        f"{ratio(our_times, peer_times)} times as long (target 10 at most)",
    )
    frequency = ours[0].figures["speeds are at"]
    for depth in (10, 30):
        truth = sites.true_average(layers, depth, frequency)
        found = [run.figures[f"Vs{depth}"] for run in ours[1:]]
        peers = [sites.true_average(model, depth, frequency) for model in theirs[1:]]
        our_error, peer_error = (np.abs(np.array(values) / truth - 1) for values in (found, peers))
        yield Figure(
            f"Error of Vs{depth}, mean and worst of {SEEDS} seeds",
            f"{our_error.mean():.1%}, {our_error.max():.1%}",
            f"evodcinv {peer_error.mean():.1%}, {peer_error.max():.1%}",
            "",
        )


def measure():
    yield modal_curves(1)
    yield modal_curves(4)
    yield from whole_profile()
