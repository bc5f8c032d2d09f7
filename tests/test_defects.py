"""The field defects are seeded, and do what they are named for."""

import numpy as np
import pytest

import flowcore
from tests.defects import DEFECTS, NO_SIGNAL

ALL = DEFECTS | NO_SIGNAL


@pytest.fixture(scope="module")
def line():
    return flowcore.call("synthetic.refraction", shots=10, gap=1, direct=1, interval=0.002).traces


def state(gather):
    return gather.samples.tobytes(), gather.headers["source_x"].tobytes()


@pytest.mark.parametrize("name", ALL)
def test_a_defect_changes_the_line_in_the_same_way_for_the_same_seed(line, name):
    spoilt = ALL[name](line, seed=3)
    assert state(spoilt) == state(ALL[name](line, seed=3)) != state(line)
    assert np.isfinite(spoilt.samples).all()


def test_the_defects_have_their_stated_sizes(line):
    assert DEFECTS["noise_before_the_shot"](line).time.start == pytest.approx(line.time.start - 0.5)
    assert DEFECTS["dead_traces"](line).headers["dead"].mean() == pytest.approx(0.1)
    assert len(DEFECTS["five_shots"](line).headers.groups("shot")) == 5
    lags = DEFECTS["early_trigger"](line).samples.argmax(axis=1) - line.samples.argmax(axis=1)
    assert set(lags) == {0, 10}
    assert len(set(line.headers["record"][lags > 0])) == 1
    flipped = (DEFECTS["reversed_channel"](line).samples == -line.samples).all(axis=1)
    assert len(set(line.headers["receiver_x"][flipped])) == 1
    roll = DEFECTS["ground_roll"](line).samples - line.samples
    assert np.median(abs(roll).max(axis=1) / abs(line.samples).max(axis=1)) == pytest.approx(10, rel=0.1)
