"""Reciprocal times tell mistimed shots from mispicked ones."""

import numpy as np
import pytest

import flowcore
from flowcore import FlowcoreError, Table
from flowcore.testing import check_module, run_module


def roll_along(delays):
    """Picks of shots midway between receivers, each shot's times late by its delay."""
    shot, channel = np.divmod(np.arange(len(delays) * 40), 40)
    source = 8.0 * shot + 2
    receiver = source + 4 * channel - 78
    times = 0.02 + np.abs(receiver - source) / 2000 + 0.003 * (np.sin(source / 30) + np.sin(receiver / 30))
    times += np.random.default_rng(0).normal(0, 0.0003, len(times))
    return Table({"source_x": source, "receiver_x": receiver, "time": times + delays[shot]})


def test_reciprocity_finds_mistimed_shots_even_side_by_side():
    delays = np.zeros(30)
    delays[[0, 10, 11, 12, 25]] = [0.02, 0.07, 0.07, 0.06, -0.005]
    result = check_module("refraction.reciprocity", roll_along(delays))
    found = result.outputs["statics"]["delay"]
    assert found == pytest.approx(delays, abs=0.0005)
    assert np.array_equal(found != 0, delays != 0)
    assert result.outputs["picks"]["time"] == pytest.approx(roll_along(0 * delays)["time"], abs=0.0005)
    assert len(result.warnings) == 5


def test_reciprocity_needs_both_directions():
    picks = roll_along(np.zeros(30))
    with pytest.raises(FlowcoreError, match="no reciprocal times"):
        flowcore.call("refraction.reciprocity", picks.take(picks["receiver_x"] > picks["source_x"]))


def changed(picks, source, change):
    """The picks with one shot's times given by a function of its distances and times."""
    distances = np.abs(picks["receiver_x"] - picks["source_x"])
    return picks.with_columns(
        {"time": np.where(picks["source_x"] == source, change(distances, picks["time"]), picks["time"])}
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda distances, times: np.where(distances > 15, times + 0.16, times),
        lambda distances, times: np.where(distances > 15, times + 0.015, times),
        lambda distances, times: np.maximum(distances / 245, times),
    ],
    ids=["a later event", "a cycle skip", "ground roll"],
)
def test_a_mispicked_shot_is_named_and_not_moved(change):
    picks = changed(roll_along(np.zeros(30)), 122, change)
    result = run_module("refraction.reciprocity", picks)
    assert np.array_equal(result.main["time"], picks["time"])
    (warning,) = result.warnings
    assert "x = 122 m" in warning
    assert "not as a faulty trigger" in warning


def five_shots(seed=0):
    """Two far shots, one a spacing off each end, and one in the middle."""
    source, receiver = (grid.ravel() for grid in np.meshgrid([-20.0, -4, 46, 96, 112], 4.0 * np.arange(24)))
    distances = np.abs(receiver - source)
    times = np.minimum(distances / 400, 0.04 + distances / 2200 + 4e-5 * (source + receiver))
    noise = np.random.default_rng(seed).normal(0, 0.0005, len(times))
    return Table({"source_x": source, "receiver_x": receiver, "time": times + noise})


@pytest.mark.parametrize("source", [-4, 46, 96])
def test_one_mistimed_shot_among_five(source):
    picks = changed(five_shots(), source, lambda _, times: times + 0.02)
    statics = run_module("refraction.reciprocity", picks).outputs["statics"]
    assert statics["delay"] == pytest.approx(0.02 * (statics["x"] == source), abs=0.0015)
    assert np.count_nonzero(statics["delay"]) == 1


def test_good_picks_raise_no_alarm():
    assert not any(run_module("refraction.reciprocity", five_shots(seed)).warnings for seed in range(20))


def test_crossing_lines_are_checked_on_the_map():
    arm = 2.0 * np.arange(-20, 21)
    places = np.concatenate([arm, 1j * arm[arm != 0]]) + 500_000 + 6_000_000j
    source, receiver = (grid.ravel() for grid in np.meshgrid(places[::5], places))
    times = 0.01 + np.abs(receiver - source) / 1500 + 0.012 * (source == places[50])
    columns = {
        "source_x": source.real,
        "source_y": source.imag,
        "receiver_x": receiver.real,
        "receiver_y": receiver.imag,
    }
    result = run_module("refraction.reciprocity", Table(columns | {"time": times}))
    assert result.main["time"] == pytest.approx(0.01 + np.abs(receiver - source) / 1500, abs=1e-6)


def test_a_deeper_charge_is_not_taken_for_a_late_trigger():
    picks = changed(roll_along(np.zeros(30)), 122, lambda _, times: times - 0.008)
    picks = picks.with_columns({"source_depth": np.where(picks["source_x"] == 122, 7.0, 2)})
    assert not run_module("refraction.reciprocity", picks).warnings


@pytest.mark.parametrize("rows", [1, 200])
def test_picks_with_only_the_needed_columns_are_drawn(rows, tmp_path):
    flowcore.call("refraction.plot_picks", roll_along(np.zeros(5)).take(slice(rows)), path=tmp_path / "a.png")
    assert (tmp_path / "a.png").stat().st_size > 10_000
