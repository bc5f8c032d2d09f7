"""Picks on traces whose arrival times are known."""

import numpy as np
import pytest

import flowcore
from flowcore import FlowcoreError, Gather
from flowcore.testing import check_module, run_module


def line(noise=0.0, scale=1.0, start=-0.02):
    """Three shots with a direct wave, a head wave and stronger ground roll, all causal at 50 Hz.

    `scale` stretches lengths and times. The header `truth` has the first arrival's time.
    """
    random = np.random.default_rng(0)
    shot, channel = np.divmod(np.arange(3 * 48), 48)
    source, receiver = 1.5 + 69.0 * shot, 3.0 * channel
    distance = np.abs(receiver - source)
    static = random.normal(0, 0.001, 48)[channel]
    first = np.minimum(distance / 500, 0.03 + distance / 2000 + static)
    times = start + 0.0005 * np.arange(600)

    def wave(arrivals):
        since = np.maximum(times - arrivals[:, None], 0)
        return np.sin(2 * np.pi * 50 * since) * np.exp(-since / 0.015)

    samples = wave(first) + 3 * wave(0.02 + distance / 250) + noise * random.standard_normal((len(shot), 600))
    headers = {"record": 7 + 3 * shot, "channel": channel + 1, "truth": first * scale}
    headers |= {"source_x": source * scale, "receiver_x": receiver * scale}
    return Gather(samples, interval=0.0005 * scale, start=start * scale, headers=headers)


def pick(traces, **parameters):
    return run_module("refraction.pick", traces, **parameters).outputs["picks"]


def errors(traces, **parameters):
    return np.abs(pick(traces, **parameters)["time"] - traces.headers["truth"])


def test_keeps_the_rules():
    check_module("refraction.pick", line(0.05))


@pytest.mark.parametrize("start", [-0.02, 0])
@pytest.mark.parametrize(("noise", "limit"), [(0, 0.001), (0.03, 0.001), (0.2, 0.002)])
def test_onsets_follow_each_stations_static(start, noise, limit):
    assert np.percentile(errors(line(noise, start=start)), 90) < limit


def test_defaults_adapt_to_any_scale():
    small, large = line(0.05), line(0.05, scale=32)
    large = large.with_samples(large.samples * 2.0**-70)
    assert pick(large)["time"] == pytest.approx(32 * pick(small)["time"])


def test_trace_order_and_map_position_do_not_matter():
    traces = line(0.05)
    order = np.random.default_rng(0).permutation(len(traces))
    moved = {}
    for end in ("source", "receiver"):
        along = traces.headers[f"{end}_x"]
        moved |= {f"{end}_x": 500_000 + 0.6 * along, f"{end}_y": 6_543_210 + 0.8 * along}
    found = pick(traces.with_headers(**moved).take(order))
    assert found["time"] == pytest.approx(pick(traces)["time"][order], abs=1e-6)


def test_bad_traces_are_marked_and_spare_their_neighbours():
    traces = line(0.03)
    samples = traces.samples.copy()
    samples[20] = np.random.default_rng(1).standard_normal(600)
    samples[30] *= -1
    samples[35] = 5
    picks = pick(traces.with_samples(samples).with_headers(dead=np.arange(len(traces)) == 40))
    rows = np.delete(np.arange(len(traces)), [35, 40])
    assert np.array_equal(picks["channel"], traces.headers["channel"][rows])
    assert np.abs(picks["time"] - traces.headers["truth"][rows])[[19, 21, 29, 30, 31]].max() < 0.001
    assert picks["quality"][20] < 0.3
    assert picks["quality"][[19, 21, 30]].min() > 0.8
    assert 21 not in pick(traces.with_samples(samples).take(slice(48)), min_quality=0.5)["channel"]


def test_noise_alone_gets_a_warning():
    traces = line().with_samples(np.random.default_rng(0).standard_normal((144, 600)))
    assert "quality under 0.5" in run_module("refraction.pick", traces).warnings[0]


def test_crosstalk_from_the_trigger_is_not_picked():
    traces = line(0.03)
    traces = traces.take(traces.headers["truth"] > 0.045)
    times = traces.time.times
    traces = traces.with_samples(traces.samples + np.sin(300 * times) * ((times > 0) & (times < 0.01)))
    assert np.median(errors(traces)) < 0.001
    assert np.median(errors(traces, velocities=[300, 2000])) < 0.001


@pytest.mark.parametrize("polarity", [1, -1])
def test_peak_of_a_zero_phase_wavelet(polarity):
    traces = line()
    truth = traces.headers["truth"] + 0.03
    argument = (np.pi * 40 * (traces.time.times - truth[:, None])) ** 2
    traces = traces.with_samples(polarity * (1 - 2 * argument) * np.exp(-argument))
    assert errors(traces.with_headers(truth=truth), feature="peak").max() < 0.0001


def test_one_trace():
    assert errors(line(0.01).take([30]))[0] < 0.001


@pytest.mark.parametrize(
    ("change", "parameters", "message"),
    [
        (lambda traces: traces.with_headers(dead=True), {}, "dead"),
        (lambda traces: traces.with_samples(0 * traces.samples), {}, "No trace gave a pick"),
        (lambda traces: traces.with_samples(traces.samples[:, :3]), {}, "too little"),
        (lambda traces: traces.with_headers(source_x=0, receiver_x=0), {}, "geometry"),
        (lambda traces: traces, {"peak": 0.01}, "allow a `peak`"),
        (lambda traces: traces, {"velocities": [0, 100]}, "above 0"),
    ],
)
def test_mistakes_are_named(change, parameters, message):
    with pytest.raises(FlowcoreError, match=message):
        pick(change(line()), **parameters)


@pytest.mark.parametrize("name", ["picks.csv", "picks.sgt"])
def test_picks_come_back_from_a_file(name, tmp_path):
    traces = line(0.05)
    heights = {f"{end}_z": 100 + traces.headers[f"{end}_x"] / 50 for end in ("source", "receiver")}
    picks = pick(traces.with_headers(**heights))
    flowcore.call("io.write_table", picks, path=tmp_path / name)
    back = flowcore.call("io.read_table", path=tmp_path / name)
    for column in ("source_x", "source_z", "receiver_x", "receiver_z", "offset", "time", "error"):
        assert back[column] == pytest.approx(picks[column])
    profile = flowcore.call("refraction.delay_time", back, offsets=[25, 150]).profile
    assert profile["velocity"][0] == pytest.approx(2000, rel=0.02)
