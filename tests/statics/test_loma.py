"""Residual statics on a real line."""

import numpy as np
import pytest

from flowcore import call
from flowcore.testing import run_module
from tests.reflection import loma
from tests.statics import study


@pytest.fixture
def flat(field_data):
    return loma.flattened(field_data)


def test_the_correlation_rises_and_the_shallow_stack_keeps_its_amplitude(flat, field_data):
    outcome = run_module("statics.residual", flat)
    assert loma.correlation(flat) == pytest.approx(0.25, abs=0.005)
    assert loma.correlation(outcome.main) >= 0.28
    assert outcome.figures["band"][1] < 100
    assert (np.diff(outcome.outputs["power"]["stack_power"]) > 0).all()
    assert (outcome.outputs["statics"]["polarity"] == 1).all()

    before_moveout = call("statics.apply", loma.binned(field_data), outcome.outputs["statics"])
    stacks = [call("reflection.stack", traces) for traces in (outcome.main, loma.flatten(before_moveout))]
    times = flat.time.times
    for first, last in [(0.02, 0.06), (0.06, 0.1), (0.1, 0.18)]:
        after, before = (stack.samples[:, (times >= first) & (times < last)].std() for stack in stacks)
        assert after == pytest.approx(before, rel=0.1)


@pytest.mark.parametrize("times", [(0.1, 0.2), (0.05, 0.25), (0.3, 0.5)])
def test_no_window_lowers_the_correlation(flat, times):
    assert loma.correlation(run_module("statics.residual", flat, times=times).main) > loma.correlation(flat)


@pytest.mark.parametrize("before_moveout", [False, True])
def test_added_shifts_of_two_thirds_of_a_period_come_back(field_data, before_moveout):
    assert study.shifted_loma(field_data, 0, before_moveout).error < 1


def test_a_double_blow_stays_in_its_cycle_with_automatic_velocities(field_data):
    """The shot at 12 m correlates almost as well 16 ms later."""
    outcome = run_module(
        "statics.residual", call("reflection.nmo", loma.binned(field_data), loma.picked(field_data).main)
    )
    assert np.abs(outcome.outputs["statics"]["delay"]).max() < 0.008
    assert not outcome.warnings
