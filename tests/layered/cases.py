"""Earths and error measures shared by the tests and the full-size study."""

from pathlib import Path

import numpy as np

import flowcore
import flowcore_layered as layered
from flowcore import Gather, Table
from flowcore_io import read_table
from flowcore_layered import Earth
from tests.layered import oracle

FLOWS = Path(__file__).parents[2] / "flows"
SIX_LAYERS = Earth.from_table(read_table(FLOWS / "tables/six-layers.csv"), source_depth=10)
SLOW_LAYER = Earth(
    [
        [12, 1400, 650, 1950, 0.06],
        [15, 900, 350, 1750, 0.12],
        [25, 1700, 800, 2000, 0.06],
        [35, 2200, 1150, 2150, 0.04],
        [0, 2900, 1600, 2300, 0.02],
    ],
    source_depth=10,
)
TWO_LAYERS = Earth([[25, 1100, 500, 1800, 0.1], [0, 1900, 1000, 2100, 0.05]], source_depth=15)


def random_earth(random, count=None, thickest=80):
    count = count or random.integers(1, 8)
    vs = random.uniform(200, 2500, count)
    thickness = np.append(random.uniform(0.02, 1, count - 1) * thickest, 0)
    theta = random.uniform(0, 0.3, count) * (random.random(count) < 0.8)
    layers = [thickness, vs * random.uniform(1.2, 4, count), vs, random.uniform(1500, 2800, count), theta]
    return Earth(np.transpose(layers), random.uniform(0.5, thickness.sum() + 30), random.uniform(0.001, 0.05))


def random_point(random):
    """From far above to far below the waves' own wavenumbers, and from nearly static to 100 Hz."""
    omega = random.choice([-1, 1]) * 10 ** random.uniform(-3, 2.8)
    return 10 ** random.uniform(-4, -0.2), complex(10 ** random.uniform(-3, 1.3), omega)


def relative_error(found, expected):
    return np.abs(found - expected).max() / np.abs(expected).max()


def spectrum_error(earth, nu, p):
    return relative_error(layered.spectra(earth, nu, p), oracle.spectrum(earth, nu, p))


def random_spectrum_errors(count):
    random = np.random.default_rng(1)
    return [spectrum_error(random_earth(random), *random_point(random)) for _ in range(count)]


def random_jacobian_errors(count):
    """(count, 2): of the adjoint and of the tangent-linear form."""
    random, errors = np.random.default_rng(2), []
    for _ in range(count):
        earth, point = random_earth(random), random_point(random)
        scale = earth.parameters
        scale[-len(earth.layers) :] = 1
        expected = oracle.jacobian(earth, *point) * scale
        found = [layered.jacobian(earth, *point, method=method) * scale for method in ("adjoint", "tangent")]
        errors.append([relative_error(each, expected) for each in found])
    return np.array(errors)


def ten_percent_off(earth, seed):
    """A start with random signs. The first density is right, as a gather gives only ratios to it."""
    factors = 1 + 0.1 * np.random.default_rng(seed).choice([-1, 1], earth.layers.shape)
    factors[0, 3] = 1
    return Earth(earth.layers * factors, earth.source_depth).to_table()


def worst_errors(found, truth):
    """The largest relative error of each property, over the layers."""
    expected = truth.to_table()
    return {
        name: np.max(np.abs(found[name] - expected[name]) / np.maximum(expected[name], 1e-9))
        for name in expected
    }


def scores(found, truth):
    """The errors of the free parameters, in their own standard deviations."""
    expected = truth.to_table()
    misses = np.concatenate([found[name] - expected[name] for name in expected])
    deviations = np.concatenate([found[f"{name}_error"] for name in expected])
    return misses[deviations > 0] / deviations[deviations > 0]


def spread(offsets, samples=200, interval=0.004, start=0.0, **headers):
    """Empty traces of one shot."""
    headers = {"source_x": 0.0, "receiver_x": offsets, **headers}
    return Gather(np.zeros((len(offsets), samples)), interval=interval, start=start, headers=headers)


def run_flow(folder, truth, seed, **variables):
    """flows/layered.toml, with other noise and another start for each seed."""
    tables = {"truth": truth.to_table(), "start": ten_percent_off(truth, seed)}
    paths = {name: str(folder / f"{name}.csv") for name in tables}
    for name, table in tables.items():
        flowcore.call("io.write_table", table, path=paths[name])
    variables |= paths | {"seed": seed}
    return flowcore.run(FLOWS / "layered.toml", variables, out=folder / "out", until="inverted")["inverted"]


def observed_spectra(earth, noise, seed=0):
    """Four bands of falling damping, out to the slowest wave, with noise relative to each point's size."""
    bands = [(6, 12), (12, 8), (24, 4), (40, 3)]
    p = np.concatenate([sigma + 2j * np.pi * np.linspace(2, top, 20) for top, sigma in bands]).repeat(30)
    nu = p.imag * np.tile(np.linspace(0, 1.2 / earth.layers[:, 2].min(), 30), 80)
    parts = layered.spectra(earth, nu, p).view(float)
    size = np.linalg.norm(parts, axis=1, keepdims=True)
    parts += noise * size / 2 * np.random.default_rng(seed).standard_normal(parts.shape)
    columns = dict(zip(["u_re", "u_im", "w_re", "w_im"], parts.T, strict=True))
    return Table({"nu": nu, "sigma": p.real, "omega": p.imag, **columns})
