import numpy as np
import pytest

import flowcore
from flowcore import Gather
from flowcore.testing import check_module, run_module, small_gather
from tests.headwave.lines import (
    SCHEMES,
    ZONE,
    clean_line,
    convert,
    decibels,
    ends,
    event,
    head_time,
    middle,
    noisy,
    observed_errors,
)

TWO_PERCENT = 34


@pytest.fixture(scope="module")
def line():
    return clean_line()


@pytest.fixture(scope="module")
def short():
    return clean_line(shots=16, channels=16, split=True)


@pytest.mark.parametrize(
    ("scheme", "snr", "target"),
    [
        ("joint", 0, 12),
        ("joint", -6, 6.3),
        ("parallel", 0, 10.5),
        ("multichannel", 0, 10.5),
        ("sequential", 0, 7),
        ("two_channel", 0, 3),
    ],
)
def test_noise_falls_with_no_rescaling(line, scheme, snr, target):
    assert decibels(middle(convert(noisy(line, snr), scheme=scheme).main), middle(line)) >= target


@pytest.mark.parametrize("scheme", SCHEMES)
def test_clean_data_come_back(short, scheme):
    outcome = convert(short, scheme=scheme)
    assert decibels(outcome.main.samples, short.samples) > TWO_PERCENT
    assert outcome.main.time == short.time
    assert not outcome.warnings


@pytest.mark.parametrize("scheme", SCHEMES)
def test_order_and_units_change_nothing(short, scheme):
    data = noisy(short, 0)
    order = np.random.default_rng(0).permutation(len(data))
    plain = convert(data, scheme=scheme)
    shuffled = convert(data.take(order).with_samples(data.samples[order] * 2.0**-70), scheme=scheme)
    assert np.array_equal(shuffled.main.samples * 2.0**70, plain.main.samples[order])
    assert np.array_equal(shuffled.outputs["accuracy"]["fold"], plain.outputs["accuracy"]["fold"][order])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_predicted_errors_agree_with_observed_ones(scheme):
    clean = clean_line(shots=40, channels=24)
    outcome = convert(noisy(clean, 5), scheme=scheme, adaptive=False)
    accuracy, spectrum = outcome.outputs["accuracy"], outcome.outputs["spectrum"]
    inner = accuracy["fold"] == 24 + 12 - 1
    phase, amplitude = observed_errors(outcome.main.samples[inner], clean.samples[inner])
    assert np.radians(np.median(accuracy["phase_error"][inner])) == pytest.approx(phase, rel=0.25)
    assert np.median(accuracy["amplitude_error"][inner]) == pytest.approx(amplitude, rel=0.25)
    rho = 1 / (1 + 10**-0.5)
    assert np.median(accuracy["coherence"]) == pytest.approx(rho**2, abs=0.1)
    assert spectrum["frequency"][spectrum["amplitude"].argmax()] == pytest.approx(18, abs=3)


def test_the_raw_result_shrinks_by_rho(short):
    raw = convert(noisy(short, 0), scheme="parallel", restore=False).main.samples
    assert np.vdot(raw, short.samples) / np.vdot(short.samples, short.samples) == pytest.approx(0.55, abs=0.1)


@pytest.mark.parametrize(("reflection", "ground_roll"), [(1, 0), (0, 5), (1, 2)])
def test_crossing_events_lose_10_db_and_a_second_head_wave_survives(reflection, ground_roll):
    clean = clean_line(shots=40, count=200)
    x, distance = ends(clean), clean.headers["offset"]
    heads = clean.samples + 0.5 * event(*x, head_time(*x) + 0.25, count=200)
    crossing = reflection * event(*x, np.hypot(0.15, distance / 1100), count=200)
    crossing += ground_roll * event(*x, distance / 450, peak=9, count=200)
    result = convert(clean.with_samples(heads + crossing)).main.samples
    assert decibels(result, heads) - decibels(heads + crossing, heads) > 10
    second = heads - clean.samples
    assert np.vdot(result - clean.samples, second) / np.vdot(second, second) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("amplitude", "snr"), [(0.5, 100), (1, 100), (1, 0)])
def test_a_reflection_that_crosses_too_gently_to_be_muted_loses_10_db(amplitude, snr):
    clean = clean_line(shots=40, count=200)
    reflection = amplitude * event(*ends(clean), np.hypot(0.1, clean.headers["offset"] / 1500), count=200)
    data = noisy(clean, snr)
    left = convert(data.with_samples(data.samples + reflection)).main.samples - convert(data).main.samples
    assert np.sum(left**2) < 0.1 * np.sum(reflection**2)


def test_dead_traces_a_reversed_channel_and_decay(line):
    clean = line.with_samples(line.samples * (200 / line.headers["offset"][:, None]) ** 1.5)
    dead = np.random.default_rng(0).random(len(line)) < 0.1
    data = noisy(clean, 0)
    polarity = np.where(line.headers["channel"] == 20, -1, 1)[:, None]
    data = data.with_samples(data.samples * polarity).with_headers(dead=dead)
    result = convert(data, fill=False).main
    assert decibels(result.samples[~dead], clean.samples[~dead]) > 9
    assert np.array_equal(result.live, ~dead)
    assert not result.samples[dead].any()
    filled = convert(data)
    assert decibels(filled.main.samples[dead], clean.samples[dead]) > 9
    assert decibels(filled.main.samples, clean.samples) > 9
    assert filled.figures["dead traces rebuilt"] == filled.main.live[dead].sum()


def test_a_noisy_receiver_gets_a_low_weight(short):
    bad = (short.headers["receiver_x"] == 400)[:, None]
    data = short.with_samples(np.where(bad, noisy(short, -20).samples, noisy(short, 10).samples))
    result = convert(data, scheme="multichannel").main.samples
    assert decibels(result * ~bad, short.samples * ~bad) > 16


def test_offsets_choose_distances_or_one_side(short):
    offset = short.headers["offset"]
    for parameters, wanted in [
        ({"offsets": [220, 300]}, (np.abs(offset) >= 220) & (np.abs(offset) <= 300)),
        ({"offsets": [-300, -220]}, (offset >= -300) & (offset <= -220)),
        ({"side": "ahead"}, offset > 0),
    ]:
        result = convert(short, **parameters).main
        assert np.array_equal(result.headers["offset"], offset[wanted])
        assert decibels(result.samples, short.samples[wanted]) > TWO_PERCENT


def test_an_oblique_line_with_a_gap_a_repeated_shot_and_a_rough_velocity(short):
    again = short.take(short.headers["record"] == 3).with_headers(record=99)
    again = again.with_samples(-2 * np.roll(again.samples, 3, axis=1))
    beyond = short.with_headers(source_x=ends(short)[0] + 5000, receiver_x=ends(short)[1] + 5000)
    data = Gather.concatenate([short, again, beyond])
    turned = {}
    for kind, along in zip(("source", "receiver"), ends(data), strict=True):
        turned |= {f"{kind}_x": 500_000 + 0.6 * along, f"{kind}_y": 6_543_210 - 0.8 * along}
    result = convert(data.with_headers(**turned), velocity=2400).main
    assert decibels(result.samples, data.samples) > TWO_PERCENT


def test_a_window_and_a_band_keep_only_what_is_inside(short):
    x = ends(short)
    late = short.with_samples(short.samples + event(*x, head_time(*x) + 0.25))
    assert decibels(convert(late, reduced_times=[0.02, 0.32]).main.samples, short.samples) > 30
    power = np.abs(np.fft.rfft(convert(short, frequencies=[0, 15]).main.samples)) ** 2
    assert power[:, np.fft.rfftfreq(short.time.count, short.time.interval) > 20].sum() < 0.01 * power.sum()


def test_a_single_shot_is_returned_with_a_warning(short):
    shot = short.take(short.headers["record"] == 1)
    outcome = convert(shot)
    assert np.array_equal(outcome.main.samples, shot.samples)
    assert "nothing is suppressed" in outcome.warnings[0]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"offsets": [900, 1000]}, "offsets from -350 to 350 m"),
        ({"offsets": [670, 200]}, "must rise"),
        ({"velocity": 3}, "in m/s"),
        ({"reduced_times": [50, 120]}, "has reduced times from"),
        ({"frequencies": [500, 900]}, "selects nothing"),
        ({"lines": "shot"}, "always uses both lines"),
    ],
)
def test_mistakes_are_explained(short, parameters, message):
    with pytest.raises(flowcore.FlowcoreError, match=message):
        convert(short, **parameters)


STEPS = {
    "headwave.convert": {"scheme": "sequential"},
    "headwave.section": {"base": 60, "scheme": "two_channel"},
    "headwave.curve": {"position": 0},
    "headwave.compare": {},
    "headwave.zones": None,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", STEPS)
def test_awkward_gathers_give_finite_samples_or_an_explanation(name):
    usual = small_gather(4, samples=30, start=-0.01)
    parameters = {"velocity": 9000} | ({} if STEPS[name] is None else {"offsets": [10, 120], **STEPS[name]})
    check_module(name, usual, **parameters)
    constant = usual.with_samples(np.ones(usual.samples.shape))
    for gather in (
        usual.take([0]),
        usual.take([]),
        usual.with_headers(dead=True),
        constant,
        small_gather(samples=3),
    ):
        try:
            result = run_module(name, gather, **parameters).main
        except flowcore.FlowcoreError as error:
            cause = error.__cause__ or error
            assert isinstance(cause, flowcore.DataError), error  # noqa: PT017
        else:
            assert np.isfinite(result.samples if isinstance(result, Gather) else result["correlation"]).all()


def test_the_steps_that_show_prints_run(short):
    assert check_module("headwave.convert", short).main.samples.shape == short.samples.shape
    assert len(check_module("headwave.section", short).main) > 16
    assert len(check_module("headwave.fold").main) == 9
    accuracy = run_module("headwave.convert", short, **ZONE).outputs["accuracy"]
    check_module("headwave.plot_accuracy", accuracy)
