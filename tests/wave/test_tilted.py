"""Modelling in tilted transversely isotropic media."""

import numpy as np
import pytest

from flowcore import call
from tests.wave.exact import RICKER, VELOCITY, green, group_velocity, misfit, peak_position, survey, uniform

# One order in space throughout spares the compiler.
PARAMETERS = {**RICKER, "space_order": 8}


def lateness(traces, dimensions, distance, expected):
    """Relative error of each arrival time, with the peak's own lag taken from the isotropic solution."""
    isotropic = green(dimensions, distance, traces.time.times)
    lag = (peak_position(traces.samples) - peak_position(isotropic)) * traces.time.interval
    return (distance / VELOCITY + lag) / expected - 1


@pytest.mark.parametrize(("epsilon", "delta", "tilt"), [(0.25, 0.05, 34), (0.05, 0.25, -50)])
def test_group_velocity_at_all_angles_in_2d(epsilon, delta, tilt):
    angles = np.radians(np.arange(0, 360, 7))
    receivers = 1000 + 1000 * np.column_stack([np.sin(angles), np.cos(angles)])
    empty = survey((1000, 1000), receivers, 0.8, interval=0.001)
    traces = call(
        "wave.model", empty, uniform((101, 101), 20), epsilon=epsilon, delta=delta, tilt=tilt, **PARAMETERS
    )
    expected = 1000 / group_velocity(angles - np.radians(tilt), epsilon, delta)
    assert np.abs(lateness(traces, 2, 1000, expected)).max() < 0.005


def test_group_velocity_at_all_angles_in_3d():
    directions = np.random.default_rng(0).standard_normal((100, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    empty = survey((500, 500, 500), 500 + 450 * directions, 0.42, interval=0.001)
    anisotropy = {"epsilon": 0.25, "delta": 0.05, "tilt": 30, "azimuth": 60}
    traces = call("wave.model", empty, uniform((41, 41, 41), 25), border=12, **anisotropy, **PARAMETERS)
    axis = [0.25, np.sqrt(3) / 4, np.sqrt(3) / 2]
    expected = 450 / group_velocity(np.arccos(directions @ axis), 0.25, 0.05)
    assert np.abs(lateness(traces, 3, 450, expected)).max() < 0.005


@pytest.mark.parametrize("free_surface", [False, True])
def test_elliptic_medium_is_a_stretched_isotropic_one_even_along_the_edge(free_surface):
    source, receivers = np.array([0, 9.0]), np.array([(400, 30.0), (2000, 20), (1500, 500), (0, 590)])
    empty = survey(source, receivers, 1.3)
    parameters = {"epsilon": 0.22, "delta": 0.22, "free_surface": free_surface, **PARAMETERS}
    traces = call("wave.model", empty, uniform((135, 41), 15), **parameters)
    direct, ghost = (
        green(2, np.linalg.norm((receivers - sign * source) / [1.2, 1], axis=1), empty.time.times) / 1.2
        for sign in (1, -1)
    )
    assert misfit(traces.samples, direct - free_surface * ghost) < 0.01


def test_tilted_elliptic_medium_in_3d_from_a_source_on_the_top_face():
    source = np.array([200, 300, 0.0])
    apart = np.array([(500, 0, 0), (400, -200, 0), (0, 200, 0), (200, 0, 300), (0, 0, 500)])
    empty = survey(source, source + apart, 0.7)
    anisotropy = {"epsilon": 0.2, "delta": 0.2, "tilt": 35, "azimuth": 25}
    traces = call("wave.model", empty, uniform((41, 31, 31), 20), **anisotropy, **PARAMETERS)
    tilt, azimuth = np.radians([35, 25])
    along = apart @ [np.sin(tilt) * np.cos(azimuth), np.sin(tilt) * np.sin(azimuth), np.cos(tilt)]
    stretched = np.sqrt(along**2 + (np.sum(apart**2, axis=1) - along**2) / 1.4)
    assert misfit(traces.samples, green(3, stretched, empty.time.times) / 1.4) < 0.012


@pytest.mark.parametrize(
    ("epsilon", "delta", "more"),
    [(0.35, -0.05, {"free_surface": True}), (0.05, 0.3, {}), (0.3, 0, {"order": 4})],
)
def test_bounded_with_jumps_in_tilt(epsilon, delta, more):
    velocity = uniform((40, 40), 20)
    tilt = velocity.with_values(np.kron(np.random.default_rng(0).uniform(-90, 90, (5, 5)), np.ones((8, 8))))
    empty = survey((300, 300), (500, 700), 20)
    traces = call(
        "wave.model", empty, velocity, epsilon=epsilon, delta=delta, tilt=tilt, **more, **PARAMETERS
    )
    assert np.abs(traces.samples[0, -1000:]).max() < 0.01 * np.abs(traces.samples).max()


@pytest.mark.parametrize(("epsilon", "delta"), [(0.35, -0.05), (0.05, 0.3)])
def test_bounded_with_jumps_in_tilt_and_azimuth_in_3d(epsilon, delta):
    velocity = uniform((18, 18, 18), 20)
    angles = np.random.default_rng(0).uniform(-90, 90, (2, 3, 3, 3))
    tilt, azimuth = (velocity.with_values(np.kron(blocks, np.ones((6, 6, 6)))) for blocks in angles)
    anisotropy = {"epsilon": epsilon, "delta": delta, "tilt": tilt, "azimuth": azimuth}
    empty = survey((100, 120, 100), (250, 200, 300), 6)
    traces = call("wave.model", empty, velocity, border=16, **anisotropy, **PARAMETERS)
    assert np.abs(traces.samples[0, -300:]).max() < 0.01 * np.abs(traces.samples).max()


def test_grids_act_as_constants_do():
    velocity, empty = uniform((40, 40), 20), survey((300, 300), (500, 700), 0.6)
    constants = {"epsilon": 0.2, "delta": 0.1, "tilt": 25}
    grids = {name: velocity.with_values(np.full((40, 40), value)) for name, value in constants.items()}
    found, expected = (
        call("wave.model", empty, velocity, **given, **PARAMETERS) for given in (grids, constants)
    )
    assert misfit(found.samples, expected.samples) < 1e-5
