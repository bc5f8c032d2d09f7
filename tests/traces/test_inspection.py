"""Trace statistics and automatic editing."""

import numpy as np
import pytest

from flowcore import Gather, call
from flowcore.testing import run_module
from tests.defects import DEFECTS, NO_SIGNAL, bursts, reversed_channel
from tests.traces.field_lines import LINES
from tests.traces.study import burst_scores, changed_rows, is_found, land, noisy_receiver, rows_with


def test_statistics_of_known_signals():
    times = 0.1 + 0.001 * np.arange(1000)
    tone = np.sin(2 * np.pi * 10 * times)
    samples = [3 + 2 * tone, np.clip(tone, -0.7, 0.7), -5.0 * (np.arange(1000) == 300), 0 * tone]
    headers = call("traces.statistics", Gather(samples, interval=0.001, start=0.1)).headers
    found = [
        headers[name][0] for name in ("mean", "rms", "peak", "peak_time", "frequency", "kurtosis", "clipped")
    ]
    assert found == pytest.approx([3, np.sqrt(11), 5, 0.125, 10, 1.5, 0], rel=0.015)
    assert headers["clipped"][1] == pytest.approx(1 - 2 / np.pi * np.arcsin(0.7), abs=0.02)
    assert [headers[name][2] for name in ("peak_time", "frequency", "kurtosis")] == pytest.approx(
        [0.4, 250, 1000], rel=0.005
    )
    assert not any(headers[name][3] for name in headers)


def test_statistics_count_only_live_samples_in_the_window():
    gather = Gather(np.tile(np.arange(10.0), (2, 1)), interval=1).with_live_span([0, 4])
    assert call("traces.statistics", gather, times=[2, 6], prefix="a_").headers["a_mean"].tolist() == [4, 5]


def shots(count=12, rolls=False, spacing=2.0, seed=0):
    """A refraction and aliased ground roll, on which neighbours are opposite in phase."""
    shot, channel = np.divmod(np.arange(count * 32), 32)
    sources = spacing * (3 * shot + 0.5)
    receivers = spacing * (channel + rolls * (3 * shot - 15))
    distances, times = np.abs(receivers - sources)[:, None], 0.002 * np.arange(400)
    samples = 0.02 * np.random.default_rng(seed).standard_normal((len(shot), 400))
    for velocity, peak, size in ((1500, 50, 1), (120, 30, 4)):
        argument = (np.pi * peak * (times - 0.04 - distances / velocity)) ** 2
        samples += size * (1 - 2 * argument) * np.exp(-argument) / np.sqrt(distances)
    headers = {"record": shot, "channel": channel + 1, "source_x": sources, "receiver_x": receivers}
    return Gather(samples, interval=0.002, headers=headers)


def flipped(gather, chosen):
    return gather.with_samples(np.where(chosen[:, None], -gather.samples, gather.samples))


@pytest.mark.parametrize("channels", [[14], [1], [32], [8, 9], [8, 10], [5, 20, 21, 22, 23]])
def test_reversed_receivers_are_put_right_under_aliased_ground_roll(channels):
    clean = shots()
    outcome = run_module("traces.edit", flipped(clean, np.isin(clean.headers["channel"], channels)))
    assert np.array_equal(outcome.main.samples, clean.samples)
    assert outcome.figures["reversed channels"] == "; ".join(f"x = {2 * number - 2}" for number in channels)
    assert not outcome.warnings


def test_a_reversed_channel_of_a_rolling_spread():
    clean = shots(24, rolls=True)
    outcome = run_module("traces.edit", flipped(clean, clean.headers["channel"] == 9))
    assert np.array_equal(outcome.main.samples, clean.samples)
    assert outcome.figures["reversed channels"] == "channel 9"


def test_half_a_spread_reversed_is_warned_of_and_left():
    clean = shots()
    spoiled = flipped(clean, clean.headers["channel"] > 15)
    outcome = run_module("traces.edit", spoiled)
    assert "x = 28 and x = 30" in outcome.warnings[0]
    assert np.array_equal(outcome.main.samples, spoiled.samples)


@pytest.mark.parametrize("layout", ["shuffled", "no geometry", "two cables"])
def test_any_order_and_geometry(layout):
    clean = shots()
    if layout == "shuffled":
        clean = clean.take(np.random.default_rng(0).permutation(len(clean)))
    elif layout == "no geometry":
        clean = clean.with_headers(clean.headers.without("source_x", "receiver_x"))
    else:
        cables = [
            clean.with_headers(receiver_y=y, channel=clean.headers["channel"] + 32 * (y > 0)) for y in (-9, 9)
        ]
        clean = Gather.concatenate(cables)
    assert np.array_equal(
        call("traces.edit", flipped(clean, clean.headers["channel"] == 20)).traces.samples, clean.samples
    )


def test_bad_traces_are_marked_dead_and_listed():
    clean = shots()
    samples = clean.samples.copy()
    samples[25], samples[60], samples[150] = 7.0, 30 * samples[60], samples[150] / 100
    result = call("traces.edit", clean.with_samples(samples))
    assert dict(zip(result.edits["trace"], result.edits["fault"], strict=True)) == {
        26: "flat",
        61: "strong",
        151: "weak",
    }
    assert (
        np.flatnonzero(~result.traces.live).tolist()
        == sorted(changed_rows(clean, result.traces))
        == [25, 60, 150]
    )
    assert call("traces.edit", clean.with_samples(samples), faults="reversed").traces.live.all()


def test_a_burst_in_the_signals_band_goes_and_the_rest_of_its_trace_stays():
    clean = shots()
    samples = clean.samples.copy()
    samples[20, 300:340] += 5 * np.hanning(40) * np.sin(0.4 * np.arange(40))
    result = call("traces.edit", clean.with_samples(samples))
    assert result.edits["fault"].tolist() == ["burst"]
    assert (result.edits["first"][0], result.edits["last"][0]) == pytest.approx((0.6, 0.68), abs=0.03)
    assert np.abs(result.traces.samples - clean.samples).max() < 0.1
    assert np.array_equal(result.traces.samples[:, :280], clean.samples[:, :280])


def test_the_edge_of_a_mute_is_no_burst():
    clean = shots()
    muted = clean.with_live_span(np.where(clean.headers["channel"] == 12, 0, 0.3))
    assert not len(call("traces.edit", muted, faults="bursts").edits)


@pytest.fixture(scope="module")
def reflections():
    return land(0, shots=30)


def test_clean_lines_raise_no_alarm():
    outcomes = [run_module("traces.edit", shots(seed=seed, spacing=1 + seed / 10)) for seed in range(20)]
    outcomes += [run_module("traces.edit", land(seed, shots=20), faults="bursts") for seed in range(1, 6)]
    assert not any(outcome.warnings or len(outcome.outputs["edits"]) for outcome in outcomes)


def test_reflections_in_noise_and_statics(reflections):
    clean = run_module("traces.edit", reflections)
    assert not clean.warnings
    assert not len(clean.outputs["edits"])
    found, decibels = burst_scores(reflections, clean, 0)
    assert found > 0.9
    assert decibels > 10
    assert is_found(reflections, clean, noisy_receiver(reflections, 0), "incoherent")


@pytest.mark.parametrize("defect", sorted(DEFECTS.keys() - {"bursts", "reversed_channel"}))
def test_other_defects_neither_hide_a_reversed_receiver_nor_cost_a_trace(defect):
    clean = DEFECTS[defect](shots().with_headers(shots().headers.with_offsets()))
    outcome = run_module("traces.edit", reversed_channel(clean, 3))
    assert rows_with(outcome, "reversed") == changed_rows(clean, reversed_channel(clean, 3))
    assert np.array_equal(outcome.main.live, clean.live)


@pytest.mark.parametrize("defect", NO_SIGNAL)
def test_without_signal_it_warns_and_reverses_nothing(defect):
    outcome = run_module("traces.edit", NO_SIGNAL[defect](shots()))
    assert "alike enough to judge" in outcome.warnings[0]
    assert not rows_with(outcome, "reversed", "incoherent")


def test_a_stack_is_not_judged(reflections):
    stack = call("reflection.stack", call("reflection.bin", reflections).traces)
    assert "were not checked" in run_module("traces.edit", stack).warnings[0]


@pytest.mark.parametrize(("name", "bad"), [("csiro", "x = 960"), ("refrapy", None), ("wghs", None)])
def test_field_lines(name, bad, field_data):
    gather = LINES[name](field_data)
    clean = run_module("traces.edit", gather)
    assert not clean.warnings
    assert (clean.figures.get("bad channels"), clean.figures["reversed traces"]) == (bad, 0)
    assert is_found(gather, clean, reversed_channel(gather), "reversed")
    spoiled = bursts(gather)
    assert (
        len(rows_with(run_module("traces.edit", spoiled), "burst") & changed_rows(gather, spoiled))
        > len(gather) / 30
    )
