import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowcore import Gather, StepError, call
from flowcore.testing import run_module


def plain_agc(trace, half):
    """A window at a time, in float64."""
    trace = trace.astype(np.float64)
    filled = np.flatnonzero(trace)
    gained = np.zeros(len(trace))
    for index in filled:
        window = trace[max(index - half, filled[0]) : min(index + half, filled[-1]) + 1]
        gained[index] = trace[index] / np.sqrt(np.mean(window**2))
    return gained


def assert_agc(samples, half):
    gather = Gather(samples, interval=0.002)
    found = run_module("gain.agc", gather, window=0.004 * half).main.samples
    np.testing.assert_allclose(
        found, [plain_agc(trace, half) for trace in gather.samples], rtol=2e-6, atol=1e-9
    )


@given(st.integers(1, 60), st.integers(1, 70))
def test_agc_for_any_window_and_length(count, half):
    assert_agc(np.random.default_rng(count).standard_normal((3, count)), half)


def test_agc_across_a_huge_dynamic_range_mutes_and_zeros():
    samples = np.random.default_rng(0).standard_normal((7, 400))
    samples[0, :100] *= 1e12
    samples[0, 200:] *= 1e-12
    samples[1] *= 1e37
    samples[2] *= 1e-36
    samples[3, :150] = samples[3, 330:] = 0
    samples[4, 100:300] = 0
    samples[5] = 0
    assert_agc(samples, 25)


def test_agc_over_many_blocks():
    samples = np.random.default_rng(0).standard_normal((500, 600))
    found = call("gain.agc", Gather(samples, interval=0.002), window=0.1).samples
    for row in (0, 208, 209, 210, 499):
        np.testing.assert_allclose(found[row], plain_agc(samples[row], 25), rtol=2e-6)


def test_agc_windows_in_the_wrong_unit():
    gather = Gather(np.ones(100), interval=0.002)
    assert "in seconds" in run_module("gain.agc", gather, window=500).warnings[0]
    with pytest.raises(StepError, match="Lengthen"):
        call("gain.agc", gather, window=0.001)


def test_balance():
    gather = Gather([[0, 0, 3e30, -3e30], [1, 1, 1, -5], [0, 0, 0, 0]], interval=1, start=-1)
    expected = [[0, 0, 1, -1], np.array([1, 1, 1, -5]) / np.sqrt(7), [0, 0, 0, 0]]
    np.testing.assert_allclose(call("gain.balance", gather).samples, expected, rtol=1e-6)
    assert call("gain.balance", gather, measure="peak").samples[1] == pytest.approx([0.2, 0.2, 0.2, -1])
    early = run_module("gain.balance", gather, times=[-1, 0])
    np.testing.assert_array_equal(early.main.samples, gather.samples)
    assert early.warnings[0].startswith("1 traces")


def test_divergence_counts_from_the_shot():
    gather = Gather(np.ones(5), interval=1, start=-1)
    assert call("gain.divergence", gather).samples[0].tolist() == [0, 0, 1, 4, 9]
    assert call("gain.divergence", gather, power=-0.5).samples[0] == pytest.approx(
        [0, 0, 1, 2**-0.5, 3**-0.5]
    )
    assert call("gain.divergence", gather, power=0, rate=20).samples[0] == pytest.approx(
        [0.1, 1, 10, 100, 1e3]
    )
    with pytest.raises(StepError, match="too large"):
        call("gain.divergence", gather, rate=1000)
