"""First-arrival times against closed forms and shortest paths."""

import numpy as np
import pytest

import flowcore
from flowcore import FlowcoreError, Gather, Grid, Table
from tests.refraction.earths import EARTHS, gradient_times, picks_over


def times(pairs, grid, **parameters):
    return flowcore.call("refraction.traveltimes", pairs, grid, **parameters)["predicted"]


def layers(velocity, spacing, shape, origin=0):
    z = Grid(np.zeros(shape), spacing=spacing, origin=origin).coordinates(-1)
    return Grid(np.broadcast_to(velocity(z), shape), spacing=spacing, origin=origin, unit="m/s")


@pytest.mark.parametrize(
    ("shape", "spacing", "surface", "gradient"),
    [
        ((101, 55), 1, 500, 20),
        ((21, 12), 5, 300, 100),
        ((51, 110), (2, 0.5), 1000, 0.01),
        ((26, 26, 15), 4, 500, 20),
        ((11, 11, 15), (10, 10, 5), 300, 60),
    ],
)
def test_a_gradient_within_a_fifth_of_a_percent(shape, spacing, surface, gradient):
    random, reach = np.random.default_rng(0), [100, 100 * (len(shape) - 2)]
    sources = np.repeat(np.column_stack([random.uniform(0, reach, (4, 2)), [0, 0, 3.3, 12]]), 40, axis=0)
    receivers = np.column_stack([random.uniform(0, reach, (160, 2)), np.zeros(160)])
    columns = {"source_x": sources[:, 0], "source_y": sources[:, 1], "source_depth": sources[:, 2]}
    pairs = Table(columns | {"receiver_x": receivers[:, 0], "receiver_y": receivers[:, 1]})
    found = times(pairs, layers(lambda z: surface + gradient * z, spacing, shape))
    assert found == pytest.approx(gradient_times(sources, receivers, surface, gradient), rel=0.002)


def test_direct_and_head_waves_of_a_sharp_layer():
    grid = layers(lambda z: np.where(z < 8, 500, 2500.0), 0.25, (401, 60))
    x = np.arange(1.0, 100)
    head_wave = x / 2500 + 2 * 7.84 * np.sqrt(500.0**-2 - 2500.0**-2)
    found = times(Table({"source_x": 0.0, "receiver_x": x}), grid)
    assert found == pytest.approx(np.minimum(x / 500, head_wave), rel=0.005)


def test_a_lens_under_hills_agrees_with_shortest_paths():
    earth = EARTHS["lens"]
    x, z = np.meshgrid(np.arange(193.0), np.arange(-112.0, -15), indexing="ij")
    grid = Grid(earth.velocity(x, np.maximum(z + earth.ground(x), -1)), spacing=1, origin=(0, -112))
    picks = picks_over(earth)
    # The graph's paths are a little too long, as they must pass through its nodes.
    excess = picks["time"] - times(picks, grid)
    assert -0.00003 < excess.min() < excess.max() < 0.0003


def test_waves_go_round_a_valley_and_not_through_the_air():
    x = np.arange(0.0, 101, 2)
    pairs = Table({"source_x": 0.0, "source_z": 25.0, "receiver_x": x, "receiver_z": np.abs(x - 50) / 2})
    grid = layers(lambda z: 1000 + 0 * z, 1, (101, 41), (0, -25))
    assert times(pairs, grid) == pytest.approx(x * np.hypot(1, 0.5) / 1000, rel=0.002)
    assert times(pairs, grid, topography=False)[-1] == pytest.approx(0.1)


def test_a_shot_beside_a_line_keeps_its_true_distance():
    x = np.arange(0.0, 101, 2)
    pairs = Table({"source_x": 50.0, "source_y": 7.0, "receiver_x": x, "receiver_y": 0.0})
    exact = gradient_times(np.array([[50, 7, 0]]), np.column_stack([x, 0 * x, 0 * x]), 400, 30)
    assert times(pairs, layers(lambda z: 400 + 30 * z, 1, (101, 40))) == pytest.approx(exact, rel=0.002)


def test_traces_become_picks_at_their_datum_and_blanks_are_air():
    x = np.array([10.0, 40, 90])
    headers = {"source_x": 0.0, "receiver_x": x, "source_z": 5.0, "receiver_z": 5.0, "datum": -10.0}
    grid = layers(lambda z: np.where(z < 4, np.nan, 0.5 + 0.02 * z), 1, (101, 60))
    traces = Gather(np.ones((3, 8)), interval=0.001, headers=headers)
    picks = flowcore.call("refraction.traveltimes", traces, grid.with_values(grid.values, unit="km/s"))
    exact = gradient_times(np.array([[0, 10]]), np.column_stack([x, 10 + 0 * x]), 500, 20)
    assert picks["time"] == pytest.approx(exact, rel=0.002)


@pytest.mark.parametrize(
    ("columns", "velocity", "message"),
    [
        ({"receiver_x": [1e7]}, 500, "receiver of 1 traces is outside"),
        ({"receiver_z": [3.0]}, 500, "negative of elevation"),
        ({}, 1.5, "km/s"),
        ({}, 0, "zeros or blanks"),
    ],
)
def test_mistakes_are_named(columns, velocity, message):
    pairs = Table({"source_x": [0.0], "receiver_x": [5.0]} | columns)
    with pytest.raises(FlowcoreError, match=message):
        times(pairs, layers(lambda z: velocity + 0 * z, 1, (11, 5)))


def test_rays_find_their_way_through_rough_ground_with_sharp_contrasts():
    random = np.random.default_rng(0)
    values = np.where(np.arange(20) < 2, 150, 2500) * np.exp(0.4 * random.standard_normal((61, 20)))
    pairs = Table(
        dict(zip(("source_x", "receiver_x"), np.mgrid[0.4:60:6, 0.4:60:6].reshape(2, -1), strict=True))
    )
    found = times(pairs, Grid(values, spacing=(1, 0.5))).reshape(10, 10)
    # Noise from node to node leaves many paths of nearly one time, and the two ways may settle on different
    # ones.
    mismatch = np.abs(found / found.T - 1)
    assert np.median(mismatch) < 0.02
    assert mismatch.max() < 0.1
