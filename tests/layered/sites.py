"""Sites with a known answer, and the errors of a profile, for the tests and the study of surface waves."""

import numpy as np

import flowcore
from flowcore import Table

# Ground roll is the signal here, and five shots are plenty.
NO_DEFECT = ("ground_roll", "five_shots")
COLUMNS = ("thickness", "vp", "vs", "density", "theta")
FINITE_ELEMENT_MODELS = {
    name: np.column_stack([[2, 4, 8, 0], [360, 1000, 1400, 1400], vs, [1800] * 4, [0.0] * 4])
    for name, vs in {"model_1": [80, 120, 180, 360], "model_3": [80, 180, 120, 360]}.items()
}


def as_table(layers):
    return Table(dict(zip(COLUMNS, layers.T, strict=True)))


def random_site(seed, length):
    """Layers that a spread of `length` m can see, and two shots over them into 24 geophones, with 10% noise.

    One site in four has a buried soft layer, one in eight a stiff crust, and one in three a water table.
    """
    random = np.random.default_rng([2026, seed])
    count = random.integers(3, 6)
    depths = length * np.sort(
        np.geomspace(0.04, 0.35, count - 1) * np.exp(random.uniform(-0.3, 0.3, count - 1))
    )
    vs = (
        random.uniform(90, 220)
        * (length / 46) ** 0.2
        * np.cumprod([1, *random.uniform(1.15, 1.7, count - 1)])
    )
    if seed % 4 == 3:
        vs[[-3, -2]] = vs[[-2, -3]]
    if seed % 8 == 5:
        vs[[0, 1]] = vs[[1, 0]]
    vp = vs * random.uniform(1.7, 2.6, count)
    if seed % 3 == 0:
        wet = random.integers(1, count)
        vp[wet:] = np.maximum(vp[wet:], 1500)
    density, theta = np.sort(random.uniform(1700, 2100, count)), random.uniform(0.02, 0.1, count)
    layers = np.column_stack([[*np.diff(depths, prepend=0), 0], vp, vs, density, theta])
    return layers, flowcore.call("noise.add", hammer_shots(layers, length), snr=20, per_trace=True, seed=seed)


def hammer_shots(layers, length, sources=(-2.5, -6.5)):
    """Exact shots into 24 geophones over `length` m. `sources` are in receiver spacings."""
    peak, spacing = 7 * layers[0, 2] / length, length / 23
    survey = flowcore.call(
        "geometry.acquisition",
        sources=[spacing * source for source in sources],
        receivers={"first": 0, "spacing": spacing, "count": 24},
        interval=1 / (10 * peak),
        duration=2.4 * length / layers[:, 2].min() + 3 / peak,
    )
    model = as_table(layers)
    return flowcore.call("layered.model", survey, model, source="force", peak=peak, delay=1.3 / peak).traces


def true_vs(layers, depths, frequency):
    """From the complex wavenumber of S waves, for the default tau."""
    _, _, vs, _, theta = layers[np.searchsorted(np.cumsum(layers[:-1, 0]), depths, side="right")].T
    return 1 / np.sqrt(1 / (vs**2 * (1 - theta / (1 + 2j * np.pi * frequency * 0.008)))).real


def true_average(layers, depth, frequency):
    return 1 / np.mean(1 / true_vs(layers, depth * (np.arange(6000) + 0.5) / 6000, frequency))


def errors(outcome, layers):
    """How a run of layered.profile compares with the true `layers`; errors are relative."""
    figures, profile = outcome.figures, outcome.outputs["profile"]
    resolved = profile.take(profile["resolved"] == 1)
    expected = true_vs(layers, resolved["depth"], figures["speeds are at"])
    found = {
        "average": abs(np.mean(1 / expected) / np.mean(1 / resolved["vs"]) - 1),
        "by depth": np.mean(np.abs(resolved["vs"] / expected - 1)),
        "held": np.mean((resolved["vs_low"] <= expected) & (expected <= resolved["vs_high"])),
    }
    for depth in (10, 30):
        truth, (low, high) = (
            true_average(layers, depth, figures["speeds are at"]),
            figures[f"Vs{depth} range"],
        )
        found |= {
            f"Vs{depth}": abs(figures[f"Vs{depth}"] / truth - 1),
            f"Vs{depth} held": low <= truth <= high,
        }
    return found


def read_wghs(folder):
    return flowcore.call("io.read", path=str(folder / "wghs/*.dat"))


def read_finite_elements(folder, name):
    return flowcore.call("io.read", path=str(folder / "surface-waves" / name / "*.su"))


def curve_error(model, folder):
    """The rms relative difference of the fundamental mode from WGHS's published curve, from 10 to 45 Hz."""
    frequencies, slownesses, _ = np.loadtxt(folder / "wghs/rayleigh.txt").T
    inside = (frequencies >= 10) & (frequencies <= 45)
    curve = flowcore.call("layered.modes", model, frequencies=list(frequencies[inside]), modes=1)
    return np.sqrt(np.mean((curve["velocity"] * slownesses[inside] - 1) ** 2))
