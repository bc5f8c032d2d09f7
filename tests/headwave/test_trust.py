"""Conversion on data that it has not met: its window, its onsets, its check and its warnings."""

import numpy as np
import pytest

import flowcore
from flowcore import Gather
from flowcore.testing import run_module
from tests.defects import DEFECTS, NO_SIGNAL
from tests.headwave.interferometry import rescaled, supervirtual
from tests.headwave.lines import (
    ZONE,
    clean_line,
    convert,
    decibels,
    defect_error,
    ends,
    event,
    head_time,
    noisy,
    sharp_line,
    travelling_noise,
)


@pytest.fixture(scope="module")
def line():
    return clean_line(shots=20, channels=24, count=120)


@pytest.fixture(scope="module")
def usual(line):
    return convert(noisy(line, 0))


def arriving(line, delays):
    return line.with_samples(event(*ends(line), head_time(*ends(line)) + delays, count=line.time.count))


def test_a_faint_head_wave_in_a_long_record_is_found():
    clean = clean_line(shots=50, count=240)
    outcome = convert(noisy(clean, -14))
    first, last = outcome.figures["reduced times"]
    assert 0 < first < 0.11 < 0.2 < last < 0.45
    assert decibels(outcome.main.samples, clean.samples) > 6
    assert outcome.main.live_mask().mean() < 0.25


@pytest.mark.parametrize("scale", [0.05, 20])
def test_the_defaults_have_no_scale_of_their_own(line, usual, scale):
    data = noisy(line, 0)
    moved = {name: scale * data.headers[name] for name in ("source_x", "receiver_x")}
    data = data.with_headers(**moved).with_samples(data.samples, interval=scale * data.time.interval)
    outcome = convert(data, offsets=[200 * scale, 670 * scale])
    assert decibels(outcome.main.samples, usual.main.samples) > 25


def test_the_window_follows_relief_of_several_periods():
    line = clean_line(shots=40, channels=24, count=120)
    clean = arriving(line, sum(0.1 + 0.1 * np.sin(x / 200) for x in ends(line)))
    outcome = convert(noisy(clean, 0))
    assert np.ptp(outcome.figures["window moved by"]) > 0.25
    assert np.ptp(outcome.figures["reduced times"]) < 0.35
    assert decibels(outcome.main.samples, clean.samples) > 15
    assert not outcome.warnings


def test_a_mistimed_shot_is_kept_and_named(line):
    late = line.headers["source_x"] == 200
    clean = arriving(line, 0.25 * late)
    outcome = convert(noisy(clean, 0))
    assert decibels(outcome.main.samples[late], clean.samples[late]) > 13
    assert "The shots at 200 m" in outcome.warnings[0]


def test_a_diving_wave_is_straightened(line):
    clean = arriving(line, -0.03 * ((line.headers["offset"] - 315) / 115) ** 2)
    assert decibels(convert(noisy(clean, 10)).main.samples, clean.samples) > 19


def test_a_waveform_that_changes_with_offset_is_followed(line):
    distance = (line.headers["offset"] - 315) / 115
    clean = arriving(line, 0.004 * distance**2 * np.sin(line.headers["source_x"] / 30))
    data = noisy(clean, 20)
    joint, filters = (convert(data, scheme=scheme).main.samples for scheme in ("joint", "multichannel"))
    assert decibels(joint, clean.samples) > decibels(filters, clean.samples) + 3


def test_noise_that_travels_along_the_spread_is_not_followed():
    clean = clean_line(shots=60, channels=32)
    data = clean.with_samples(noisy(clean, 10).samples + travelling_noise(clean, 800))
    assert decibels(convert(data).main.samples, clean.samples) > 13.5


@pytest.mark.parametrize(("snr", "precursor"), [(20, -50), (0, -36)])
def test_nothing_comes_before_a_sharp_onset(snr, precursor):
    data, clean, since = sharp_line(snr)
    samples = convert(data).main.samples
    before = samples[(since > -0.033) & (since < -0.002)]
    assert 10 * np.log10(np.mean(before**2)) < precursor
    first_motion = (since > 0) & (since < 0.016)
    assert decibels(samples[first_motion], clean[first_motion]) > snr + 14


@pytest.mark.parametrize("defect", DEFECTS)
def test_a_field_defect_at_most_doubles_the_error_or_is_warned_of(line, defect):
    ratio, warnings = defect_error(line, defect, seed=0)
    if defect in ("five_shots", "clipping"):
        assert {"five_shots": "fold is too low", "clipping": "clipped"}[defect] in warnings[0]
    else:
        assert ratio < 2
        assert not warnings


def test_hum_that_factors_is_taken_out(line):
    phases = line.headers["source_x"][:, None] ** 2
    hum = np.sin(2 * np.pi * 49.8 * line.time.times + phases)
    outcome = convert(line.with_samples(noisy(line, 10).samples + hum + 0.5))
    assert outcome.figures["steady noise removed"] == "a bias, 49.8 Hz"
    assert decibels(outcome.main.samples, line.samples) > 22


@pytest.mark.parametrize("kind", NO_SIGNAL)
def test_with_no_head_wave_the_traces_are_left_as_recorded(line, kind):
    data = NO_SIGNAL[kind](noisy(line, 0))
    outcome = convert(data)
    assert "left as recorded" in outcome.warnings[0]
    assert np.array_equal(outcome.main.samples, data.samples)
    assert not outcome.main.headers.muted


def test_a_good_result_is_checked_and_gets_no_warning(line, usual):
    # What a perfect prediction would score, within the window.
    recorded, truth = (gather.samples * usual.main.live_mask() for gather in (noisy(line, 0), line))
    best = np.linalg.norm(truth) / np.linalg.norm(recorded)
    assert usual.figures["withheld correlation"] == pytest.approx(best, abs=0.06)
    assert usual.figures["withheld correlation of neighbours"] < best - 0.15
    assert not usual.warnings


def test_muted_samples_have_no_say_and_stay_muted(line):
    data, peaks = noisy(line, 20), head_time(*ends(line))
    cut = np.arange(len(line)) % 7 == 0
    muted = data.with_live_span(peaks - 0.06, np.where(cut, peaks, np.inf))
    result = convert(muted).main
    assert not (result.live_mask() & ~muted.live_mask()).any()
    assert decibels(result.samples, line.samples * muted.live_mask()) > 24


def test_components_are_converted_apart(line, usual):
    vertical = noisy(line, 0).with_headers(component=1)
    both = Gather.concatenate([vertical, vertical.with_samples(-vertical.samples).with_headers(component=2)])
    result = convert(both).main
    for component, sign in ((1, 1), (2, -1)):
        own = result.samples[result.headers["component"] == component]
        assert np.allclose(sign * own, usual.main.samples, atol=1e-4)


def test_new_traces_carry_the_datum_and_the_window(line):
    section = flowcore.call(
        "headwave.section", noisy(line, 0).with_headers(datum=75.0), base=300, **ZONE
    ).traces
    assert np.all(section.headers["datum"] == 75)
    first, last = section.headers.live_span()
    assert np.all((first > 0.1) & (first < 0.2) & (last > 0.33) & (last < 0.5))


def test_a_wild_coordinate_is_left_out_and_named(line):
    data = noisy(line, 10)
    wild = data.with_headers(receiver_y=np.where(np.arange(len(line)) == 5, 6.5e6, 0))
    outcome = run_module("headwave.curve", wild, position=0, **ZONE)
    assert "(250, 6500000)" in outcome.warnings[0]
    assert outcome.main.time.count < 2 * line.time.count


def test_a_part_of_the_line_that_lies_far_off_costs_no_time(line):
    far = 6e6 * (line.headers["record"] > 15)
    wild = line.with_headers(source_x=ends(line)[0] + far, receiver_x=ends(line)[1] + far)
    zone = ZONE | {"reduced_times": [0, 0.3]}
    assert flowcore.call("headwave.curve", wild, position=0, **zone).traces.time.count < 2 * line.time.count
    pairs = flowcore.Table({"source_x": 20.0 * np.arange(15).repeat(4), "receiver_x": 6e6 + 600})
    with pytest.raises(flowcore.FlowcoreError, match="Check the coordinates"):
        flowcore.call("headwave.pairs", wild, pairs, **zone)


def test_conversion_beats_interferometry_at_its_best(line, usual):
    tried = [supervirtual(noisy(line, 0), 3000, (0.05, 0.27), level) for level in (0.03, 0.1, 0.3)]
    peer = max(decibels(rescaled(samples, line.samples), line.samples) for samples in tried)
    assert 9 < peer < decibels(usual.main.samples, line.samples)
