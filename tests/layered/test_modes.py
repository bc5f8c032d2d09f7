"""layered.modes."""

import numpy as np
import pytest
from scipy import optimize

import flowcore
import flowcore_layered as layered
from flowcore import FlowcoreError, Table
from flowcore.testing import run_module
from tests.layered.cases import SLOW_LAYER, random_earth
from tests.layered.sites import FINITE_ELEMENT_MODELS, as_table


def curve(table, mode):
    return table["velocity"][table["mode"] == mode]


def test_a_poisson_solid_has_rayleighs_speed_however_it_is_cut():
    model = Table({"thickness": [0.3, 40, 0], "vp": 300 * 3**0.5, "vs": 300, "density": 2000})
    table = flowcore.call("layered.modes", model, frequencies=[0.1, 10, 3000])
    assert table["mode"].tolist() == [0, 0, 0]
    np.testing.assert_allclose(table["velocity"], 300 * np.sqrt(2 - 2 / 3**0.5), rtol=1e-9)


def test_love_modes_of_one_layer_solve_loves_equation():
    model = Table({"thickness": [10, 0], "vp": 2000, "vs": [150, 500], "density": [1700, 2100]})
    table = flowcore.call("layered.modes", model, frequencies=60, wave="love", modes=50)

    def mismatch(c, mode):
        inside, below = np.sqrt(1 / 150**2 - 1 / c**2), np.sqrt(1 / c**2 - 1 / 500**2)
        return (
            2 * np.pi * 600 * inside
            - np.arctan2(2100 * 500**2 * below, 1700 * 150**2 * inside)
            - mode * np.pi
        )

    expected = [optimize.brentq(mismatch, 150, 500, args=(mode,), xtol=1e-12) for mode in range(8)]
    np.testing.assert_allclose(table["velocity"], expected, rtol=1e-9)


@pytest.mark.parametrize("name", FINITE_ELEMENT_MODELS)
def test_geopsys_curves(field_data, name):
    text = next((field_data / "surface-waves" / name).glob("*_dc.txt")).read_text()
    blocks = text.split("# Mode ")[1:]
    assert len(blocks) == 4
    for mode, block in enumerate(blocks):
        frequencies, slownesses = np.loadtxt(block.splitlines()[1:]).T
        table = flowcore.call(
            "layered.modes", as_table(FINITE_ELEMENT_MODELS[name]), frequencies=list(frequencies)
        )
        np.testing.assert_allclose(curve(table, mode) * slownesses, 1, rtol=1e-5)


def test_rayleigh_modes_are_the_poles_of_the_response():
    random = np.random.default_rng(0)
    for _ in range(20):
        layers = random_earth(random, 4, thickest=20).layers * [1, 1, 1, 1, 0]
        layers = layers[np.argsort(layers[:, 2]), :]
        layers[:, 0] = [5, 10, 15, 0]
        speeds = flowcore.call("layered.modes", as_table(layers), frequencies=30)["velocity"]
        nu = 2 * np.pi * 30 / speeds[:, None] * [1, 1 + 1e-5]
        sizes = np.linalg.norm(
            layered.spectra(layered.Earth(layers, 0, force=True), nu, 1e-9 + 60j * np.pi), axis=2
        )
        assert len(speeds)
        assert (sizes[:, 0] > 1000 * sizes[:, 1]).all()


def test_attenuating_layers_have_the_speed_of_the_damped_pole():
    earth = layered.Earth(SLOW_LAYER.layers, 0, force=True)
    speed = flowcore.call("layered.modes", earth.to_table(), frequencies=8, modes=1)["velocity"][0]
    trials = speed * np.linspace(0.9, 1.1, 2001)
    nu = 16 * np.pi / trials
    size = np.abs(nu * layered.spectra(earth, nu, 1e-6 + 16j * np.pi)[:, 1])
    elastic = flowcore.call("layered.modes", as_table(earth.layers * [1, 1, 1, 1, 0]), frequencies=8, modes=1)
    assert trials[size.argmax()] == pytest.approx(speed, rel=0.006)
    assert elastic["velocity"][0] > 1.03 * speed


def test_two_like_channels_far_apart_have_each_mode_twice():
    def trapped(channels):
        rows = [[60, 1000, 500, 2000, 0], [5, 400, 150, 1800, 0]] * channels + [[0, 1000, 500, 2000, 0]]
        speeds = flowcore.call("layered.modes", as_table(np.array(rows)), frequencies=80, modes=40)[
            "velocity"
        ]
        return speeds[speeds < 400]

    assert len(trapped(1)) > 3
    np.testing.assert_allclose(trapped(2), trapped(1).repeat(2), rtol=1e-7)


def test_a_model_in_other_units_and_default_frequencies():
    table = SLOW_LAYER.to_table()
    in_feet = table.with_columns({"thickness": table["thickness"] / 0.3048}, {"thickness": "ft"})
    found, expected = (flowcore.call("layered.modes", model) for model in (in_feet, table))
    np.testing.assert_allclose(found["velocity"], expected["velocity"], rtol=1e-8)
    assert len(curve(found, 0)) == 100


def test_a_half_space_has_no_love_wave():
    outcome = run_module("layered.modes", as_table(np.array([[0, 900, 400, 2000, 0]])), wave="love")
    assert len(outcome.main) == 0
    assert "no Love mode" in outcome.warnings[0]


@pytest.mark.parametrize("frequencies", [[], [0], [-3], [1e9], [float("nan")]])
def test_wrong_frequencies(frequencies):
    with pytest.raises(FlowcoreError, match="frequencies"):
        flowcore.call("layered.modes", SLOW_LAYER.to_table(), frequencies=frequencies, modes=10_000)
