"""Gains and filters that change with time."""

import numpy as np
import pytest

from flowcore import FlowError, Gather, StepError, call
from flowcore.testing import run_module, small_gather

TIMES = 0.002 * np.arange(1000)
BANDS = [[40, 50, 90, 100], [5, 10, 20, 30]]


def test_each_tone_fades_linearly_between_the_times():
    high, low = (np.sin(2 * np.pi * frequency * TIMES) for frequency in (70, 15))
    found = call("filter.time_variant", Gather(high + low, interval=0.002), times=[0.6, 1.4], corners=BANDS)
    share = np.clip((TIMES - 0.6) / 0.8, 0, 1)
    np.testing.assert_allclose(
        found.samples[0, 200:800], ((1 - share) * high + share * low)[200:800], atol=5e-3
    )


def test_mistakes_in_a_time_variant_filter():
    gather = small_gather()
    with pytest.raises(FlowError, match="for each of `times`"):
        call("filter.time_variant", gather, times=[0.1, 0.2, 0.3], corners=BANDS)
    with pytest.raises(FlowError, match="rising order"):
        call("filter.time_variant", gather, times=[0.2, 0.2], corners=BANDS)
    with pytest.raises(StepError, match="Give seconds"):
        call("filter.time_variant", gather, times=[100, 300], corners=BANDS)
    assert "one band" in run_module("filter.time_variant", gather, times=[1, 2], corners=BANDS).warnings[0]


def test_agc_comes_off_exactly_through_mutes_and_dead_traces():
    gather = small_gather()
    decaying = gather.with_samples(gather.samples * np.logspace(6, -6, 200))
    original = decaying.with_live_span(0.01 * np.arange(36)).with_headers(dead=np.arange(36) == 5)
    restored = call("gain.remove_agc", call("gain.agc", original, window=0.05), original, window=0.05)
    np.testing.assert_allclose(restored.samples, original.samples * original.live[:, None], rtol=2e-6)


def test_agc_round_an_fk_filter_keeps_a_burst_from_spreading_and_amplitudes_true():
    event = np.exp(-(((TIMES[:300] - 0.2) / 0.05) ** 2)) * np.sin(2 * np.pi * 40 * TIMES[:300])
    samples = np.tile(event + 0.1 * np.sin(2 * np.pi * 30 * TIMES[:300]), (48, 1))
    samples[24, 200:220] += 100 * np.random.default_rng(0).standard_normal(20)
    shot = Gather(samples, interval=0.002, headers={"offset": 5.0 * np.arange(48), "record": 1})
    fan = {"velocities": [600, 1000]}
    plain = call("filter.fk", shot, **fan)
    filtered = call("filter.fk", call("gain.agc", shot, window=0.05), **fan)
    wrapped = call("gain.remove_agc", filtered, shot, window=0.05)
    assert np.abs(plain.samples - samples)[20:23].max() > 3
    assert np.abs(wrapped.samples - samples)[20:23].max() < 0.1


def test_agc_needs_the_traces_that_it_was_applied_to():
    gather = small_gather()
    with pytest.raises(StepError, match="Make them alike"):
        call("gain.remove_agc", gather.take(slice(5)), gather, window=0.05)
