import numpy as np
import pytest

import flowcore
from flowcore import FlowcoreError
from flowcore.testing import check_module, run_module


def layers(**parameters):
    return flowcore.call("grid.layers", **{"shape": [21, 61], "spacing": 10, **parameters})


def depth_of_step(grid, power=1):
    """Where a sharp step between the top and bottom values would give each column the same integral."""
    values = grid.values.astype(float) ** power
    upper_share = (values - values[..., -1:]) / (values[..., :1] - values[..., -1:])
    return grid.origin[-1] + grid.spacing[-1] * (upper_share.sum(axis=-1) - 0.5)


@pytest.mark.parametrize("depth", [300, 302.5, 305, 309])
def test_a_wave_reflects_from_the_stated_depth(depth):
    grid = layers(values=[2000, 2200], interfaces=[depth])
    # March the discrete wave equation upwards from a wave that only goes down, and split it at the top.
    omega, z = 2 * np.pi * 5, grid.coordinates(1)
    squared = (10 * omega / grid.values[0].astype(float)) ** 2
    upper, lower = np.arccos(1 - squared[[0, -1]] / 2) / 10
    field = np.exp(1j * lower * z)
    for node in range(len(z) - 2, 0, -1):
        field[node - 1] = (2 - squared[node]) * field[node] - field[node + 1]
    down, up = np.linalg.solve(np.exp(1j * upper * np.outer(z[:2], [1, -1])), field[:2])
    error = np.angle(up / down * np.exp(-2j * upper * depth)) / (2 * upper)
    assert abs(error) < 0.05


def test_a_plane_dips_towards_its_azimuth_from_its_anchor():
    plane = {"depth": 300, "dip": 25, "azimuth": 60, "x": 1100}
    grid = layers(shape=[21, 11, 61], origin=[1000, 500, 0], values=[2000, 3000], interfaces=[plane])
    x, y = np.meshgrid(grid.coordinates(0) - 1100, grid.coordinates(1) - 500, indexing="ij")
    expected = 300 + np.tan(np.radians(25)) * (x / 2 + y * np.sqrt(3) / 2)
    np.testing.assert_allclose(depth_of_step(grid, -2), expected, atol=1e-3)


def test_pieces_are_straight_and_may_step():
    profile = {"x": [0, 100, 100, 150], "z": [200, 250, 400, 400]}
    grid = layers(values=[0, 0.2], unit="", interfaces=[profile])
    np.testing.assert_allclose(depth_of_step(grid)[[4, 9, 11, 20]], [220, 245, 400, 400], atol=1e-3)


def test_gradients_start_at_each_layers_top():
    grid = layers(values=[1500, 2500], gradients=[0.5, 2], interfaces=[300], blend=False)
    z = grid.coordinates(1)
    np.testing.assert_allclose(grid.values[7], np.where(z < 300, 1500 + 0.5 * z, 2500 + 2 * (z - 300)))
    assert grid.unit == "m/s"


def test_a_layer_pinches_out_under_an_earlier_interface():
    grid = layers(values=[1, 2, 3], unit="", interfaces=[305, {"depth": 405, "dip": -45}], blend=False)
    assert [set(column) for column in grid.values[[0, -1]]] == [{1, 2, 3}, {1, 3}]
    assert (grid.values[:, :31] == 1).all()


def test_a_fluid_may_have_no_shear_velocity():
    assert layers(values=[0, 1000], interfaces=[300]).values[0, 29:32].tolist() == [0, 500, 1000]


def test_thicknesses_given_for_depths_get_a_warning():
    outcome = run_module(
        "grid.layers", shape=[2, 61], spacing=10, values=[1, 2, 3, 4], interfaces=[300, 100, 900]
    )
    assert ["nowhere below" in outcome.warnings[0], "outside" in outcome.warnings[1]] == [True, True]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"values": [1500, 2000]}, "need 1 interfaces"),
        ({"values": [1500], "gradients": [-10]}, "above zero"),
        ({"values": [1500], "shape": [10**6] * 3}, "over the limit"),
        ({"values": [1500], "spacing": [1, 2, 3]}, "each of the 2 axes"),
        ({"values": [1, 2], "interfaces": [{"x": [5, 0], "z": [1, 2]}]}, "rising order"),
        ({"values": [1, 2], "interfaces": [{"depth": 5, "dips": 3}]}, "no key 'dips'"),
    ],
)
def test_mistakes_are_named(parameters, message):
    with pytest.raises(FlowcoreError, match=message):
        layers(**parameters)


def test_the_module_keeps_the_rules():
    check_module("grid.layers")
