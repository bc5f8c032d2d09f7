"""Velocities to trust: the picker's defaults and checks, smoothing, and constant-velocity stacks."""

import numpy as np
import pytest

from flowcore import FlowcoreError, Gather, Table, call
from flowcore.testing import check_module, run_module, small_gather
from tests.defects import NO_SIGNAL
from tests.reflection import loma, study
from tests.reflection.gathers import hyperbolas

OFFSETS = 40.0 * np.arange(1, 25)
FEW = {"every": 40, "trials": 81}


def functions(table):
    return {cmp: table.take(table["cmp"] == cmp) for cmp in np.unique(table["cmp"])}


def layers(function):
    return np.sqrt(np.diff(function["time"] * function["velocity"] ** 2) / np.diff(function["time"]))


def line_of(events):
    """A gather at each midpoint, with its own list of (time, velocity)."""
    gathers = [
        hyperbolas(OFFSETS, own, cmp=number, count=300, interval=0.004) for number, own in enumerate(events)
    ]
    return Gather.concatenate(gathers)


def test_the_defaults_serve_a_hammer_line():
    run = study.pick("hammer")
    assert run.error < 2.5
    assert run.error / 2 < run.stated < 2 * run.error
    assert not run.warnings


@pytest.fixture(scope="module")
def clean():
    return study.pick(**FEW)


@pytest.mark.parametrize(
    "defect", ["noise_before_the_shot", "bias", "hum", "bursts", "air_wave", "ground_roll"]
)
def test_a_field_defect_does_no_harm(clean, defect):
    assert not clean.warnings
    assert study.pick(defect=defect, **FEW).error < 2 * clean.error


@pytest.mark.parametrize("defect", ["five_shots", *NO_SIGNAL])
def test_too_little_signal_is_warned_of(defect):
    assert study.pick(defect=defect, **FEW).warnings


def test_an_event_with_too_little_moveout_is_not_picked():
    gather = hyperbolas(OFFSETS / 3, [(0.25, 1500), (1.0, 2500)], cmp=1)
    np.testing.assert_allclose(call("reflection.semblance", gather).velocities["time"], [0.25], atol=0.004)


def test_a_pick_unlike_its_neighbours_gives_way_to_theirs():
    events = [[(0.4, 1800), (0.9, 2300)]] * 7
    events[3] = [(0.4, 1800), (0.9, 3200)]
    table = call(
        "reflection.semblance", line_of(events), every=1, neighbours=0, velocities=(1400, 4000), trials=81
    ).velocities
    odd = functions(table)[3]
    np.testing.assert_allclose(odd["velocity"], [1800, 2300], rtol=0.01)
    assert odd["picked"].tolist() == [True, False]
    assert table["picked"].sum() == 13


def test_a_guide_chooses_between_two_families_of_events():
    gather = line_of([[(0.4, 1800), (0.8, 2000), (0.6, 3000), (1.0, 3300)]])
    slow = call("reflection.semblance", gather, function=[(0.4, 1700), (1, 2200)]).velocities
    fast = call("reflection.semblance", gather, Table({"time": [0.5], "velocity": [3100]})).velocities
    np.testing.assert_allclose(slow["velocity"], [1800, 2000], rtol=0.02)
    np.testing.assert_allclose(fast["velocity"], [3000, 3300], rtol=0.03)


def test_a_real_line_gets_its_authors_velocities_and_a_stack_as_good(field_data):
    binned = loma.binned(field_data)
    outcome = loma.picked(field_data)
    assert not outcome.warnings
    assert len(functions(outcome.main)) >= 7
    for function in functions(outcome.main).values():
        found = np.interp(0.15, function["time"], function["velocity"])
        assert found == pytest.approx(np.interp(0.15, *np.transpose(loma.FUNCTION)), rel=0.12)
        assert 150 < layers(function).min() < layers(function).max() < 650
    ours, authors = call("reflection.nmo", binned, outcome.main), loma.flattened(field_data)
    assert loma.correlation(ours) > loma.correlation(authors)
    at_reflector = [call("reflection.stack", flat).samples[10:110, 140:190].std() for flat in (ours, authors)]
    assert at_reflector[0] > at_reflector[1]

    wrong_range = run_module("reflection.semblance", binned, velocities=(1000, 5000), trials=21)
    assert not len(wrong_range.main)
    assert "`velocities`" in wrong_range.warnings[0]


def gradient():
    cmp, time = np.repeat(10 * np.arange(12), 5), np.tile(0.2 * np.arange(1, 6), 12)
    return Table({"cmp": cmp, "time": time, "velocity": 1500 * np.exp(0.002 * cmp + 0.4 * time)})


def test_smoothing_keeps_a_gradient_and_takes_out_scatter_and_a_blunder():
    true = gradient()
    np.testing.assert_allclose(
        check_module("reflection.smooth", true).main["velocity"], true["velocity"], rtol=0.002
    )
    factors = np.random.default_rng(0).normal(1, 0.03, len(true))
    factors[27] = 1.5
    errors = (
        call("reflection.smooth", true.with_columns({"velocity": true["velocity"] * factors}))["velocity"]
        / true["velocity"]
        - 1
    )
    assert errors.std() < 0.018
    assert abs(errors[27]) < 0.04


def test_smoothing_fills_missing_picks_from_the_neighbours():
    true = gradient()
    smooth = call("reflection.smooth", true.take((true["cmp"] != 50) | (true["time"] > 0.7)))
    np.testing.assert_allclose(smooth["velocity"], true["velocity"], rtol=0.003)


def test_smoothing_leaves_no_impossible_layer():
    table = Table({"time": [0.2, 0.3, 0.6], "velocity": [3000, 1500, 2500]})
    assert layers(call("reflection.smooth", table, window=0)).min() > 1500


def test_smoothing_in_three_dimensions_goes_by_position():
    y, x = 100.0 * np.array(np.divmod(np.arange(16), 4))
    table = Table(
        {"cmp": np.arange(16), "time": 1.0, "velocity": 2000 * np.exp(x / 2000), "cmp_x": x, "cmp_y": y}
    )
    np.testing.assert_allclose(call("reflection.smooth", table)["velocity"], table["velocity"], rtol=0.003)


def test_each_reflection_is_strongest_in_the_stack_of_its_velocity():
    gather = line_of([[(0.5, 1500), (0.9, 3000)]] * 2)
    stacks = call("reflection.velocity_stacks", gather, velocities=(1500, 3000), trials=3)
    assert stacks.headers["velocity"].tolist() == [1500, 1500, 2000, 2000, 3000, 3000]
    assert stacks.headers["cmp"].tolist() == [0, 1] * 3
    np.testing.assert_allclose(stacks.samples[::2][:, [125, 225]], [[1, 0], [0, 0], [0, 1]], atol=0.2)
    tried = call("reflection.velocity_stacks", gather, trials=2).headers["velocity"]
    assert 900 < tried[0] < 1500 < 3000 < tried[-1] < 5000


def test_a_wild_coordinate_is_named_at_once():
    traces = study.shots("land", 0)[0]
    wild = np.arange(len(traces)) == 17
    along = traces.with_headers(
        traces.headers.with_columns(receiver_x=traces.headers["receiver_x"] + 1e7 * wild).with_offsets()
    )
    binned = run_module("reflection.bin", along)
    assert "receiver of trace 18" in binned.warnings[0]
    assert run_module("reflection.semblance", binned.main, **FEW).figures["analyses with picks"] >= 3
    with pytest.raises(FlowcoreError, match="receiver of trace 18"):
        call("reflection.dix", binned.main, velocity=2000)
    with pytest.raises(FlowcoreError, match="receiver of trace 18"):
        call("reflection.bin", traces.with_headers(source_y=0.0, receiver_y=5e6 * wild))


def test_two_guides_are_refused():
    with pytest.raises(FlowcoreError, match="Keep only one"):
        call("reflection.semblance", small_gather().with_headers(cmp=1), gradient(), function=[(0, 2000)])
