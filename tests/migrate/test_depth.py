import numpy as np
import pytest

from flowcore import Gather, StepError, Table, call
from tests.migrate.earths import record, split_spread, wavelet

X = 100 + 10.0 * np.arange(21)


def test_two_layers_put_events_at_their_depths_with_their_amplitudes():
    rms = np.sqrt((1500**2 * 0.4 + 3000**2 * 0.4) / 0.8)
    data = record(X, X, [np.full(21, 0.2), np.full(21, 0.6)], start=-0.05)
    grid = call("migrate.depth", data, function=[(0.4, 1500), (0.8, rms)])
    z = grid.coordinates(1)
    assert (grid.origin, grid.spacing) == ((100, 0), (10, 3))
    np.testing.assert_allclose(
        grid.values[5], wavelet((z - 150) / 750) + wavelet((z - 600) / 1500), atol=0.005
    )


def test_velocity_varies_sideways():
    data = record(X, X, np.full(21, 0.5), cmp=np.arange(21))
    grid = call(
        "migrate.depth", data, Table({"cmp": [0, 20], "time": 0.5, "velocity": [1600, 2400]}), depth_step=1
    )
    np.testing.assert_allclose(grid.values.argmax(axis=1), np.linspace(400, 600, 21))


@pytest.mark.parametrize("names", [["datum"], ["source_z", "receiver_z"]])
def test_a_level_reflector_under_a_sloping_time_zero_comes_out_level(names):
    heights = 500 + 0.3 * X
    data = record(X, X, (heights - 200) / 1000, **dict.fromkeys(names, heights))
    grid = call("migrate.depth", data.with_samples(data.samples + 0.01), velocity=2000, depth_step=2)
    z = grid.coordinates(1)
    assert z[0] == -590
    assert (z[grid.values.argmax(axis=1)] == -200).all()
    assert not grid.values[z < -heights[:, None]].any()


def test_the_datum_wins_over_the_ground_and_the_parameter_over_both():
    data = record(X, X, np.full(21, 0.3), source_z=80.0, receiver_z=80.0, datum=100.0)
    for given, expected in (({}, 200), ({"datum": 0}, 300)):
        grid = call("migrate.depth", data, velocity=2000, **given)
        assert grid.coordinates(1)[grid.values[0].argmax()] == expected


def test_a_coarse_step_does_not_alias():
    times = 0.004 * np.arange(500)
    tones = np.sin(2 * np.pi * 5 * times) + np.sin(2 * np.pi * 45 * times)
    data = Gather(np.tile(tones, (21, 1)), interval=0.004, headers={"cmp_x": X})
    grid = call("migrate.depth", data, velocity=2000, depth_step=20)
    np.testing.assert_allclose(
        grid.values[3, 12:-12], np.sin(np.pi * grid.coordinates(1) / 100)[12:-12], atol=0.01
    )


def test_order_does_not_matter_and_only_small_gaps_are_bridged():
    kept = np.random.default_rng(0).permutation([row for row in range(21) if row not in (3, 10, 11, 12, 13)])
    data = record(X, X, np.full(21, 0.2), 80)
    grid = call("migrate.depth", data.with_samples(data.samples * X[:, None]).take(kept), velocity=2000)
    np.testing.assert_allclose(grid.values[:, 50], np.where((X < 200) | (X > 230), X, 0), rtol=1e-3)


@pytest.mark.parametrize("turn", [1, 1j, np.exp(0.5j)])
def test_a_volume_lies_on_the_map(turn):
    points = 1000 + turn * (10.0 * np.arange(15)[:, None] + 15j * np.arange(11)).ravel()
    data = record(points, points, np.full(len(points), 0.2), 80)
    data = data.with_samples(data.samples * (points.real + 2 * points.imag)[:, None])
    grid = call("migrate.depth", data, velocity=2000)
    nodes = grid.coordinates(0)[:, None] + 1j * grid.coordinates(1)
    frame = (nodes - 1000) / turn - (70 + 75j)
    inside = (np.abs(frame.real) < 70.001) & (np.abs(frame.imag) < 75.001)
    assert inside.sum() >= len(points)
    np.testing.assert_allclose(grid.values[..., 50][inside], (nodes.real + 2 * nodes.imag)[inside], rtol=2e-3)


def test_mistakes():
    data, stations = record(X, X, np.full(21, 0.2), 80), split_spread(200, reach=100)
    with pytest.raises(StepError, match="Stack or migrate them first"):
        call("migrate.depth", record(*stations, np.ones(len(stations[0])), 80), velocity=2000)
    for wrong in ({"depth_step": 1e-6}, {"depth": 1e300}, {"depth_step": 100, "depth": 1e9}):
        with pytest.raises(StepError, match="the limit is"):
            call("migrate.depth", data, velocity=2000, **wrong)
    with pytest.raises(StepError, match="Lower `depth_step`"):
        call("migrate.depth", data, velocity=2000, depth_step=1e6)
    with pytest.raises(StepError, match="elevation"):
        call("migrate.depth", data.with_headers(datum=np.where(X == 150, -99999.0, 0)), velocity=2000)
