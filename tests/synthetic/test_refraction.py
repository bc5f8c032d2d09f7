import numpy as np
import pytest

import flowcore
from flowcore.testing import check_module

PLAIN = {"shots": 6, "delay_scatter": 0, "gain_scatter": 0, "phase_scatter": 0, "undulation": 0}


def line(**changes):
    return flowcore.call("synthetic.refraction", **(PLAIN | changes))


def wavelets(gather, arrivals, peak=18):
    argument = (np.pi * peak * (gather.time.times - arrivals[:, None])) ** 2
    return (1 - 2 * argument) * np.exp(-argument)


def test_the_default_is_120_end_on_shots_of_48_channels():
    traces = check_module("synthetic.refraction").main
    assert traces.samples.shape == (120 * 48, 301)
    assert np.array_equal(np.unique(traces.headers["offset"]), np.arange(200, 671, 10))
    assert np.array_equal(np.unique(traces.headers["source_x"]), 20 * np.arange(120))


def test_a_dipping_plane_has_the_textbook_times_up_and_down_dip():
    traces, truth = line(dip=3, split=True, depth=80)
    offset, dip, critical = traces.headers["offset"], np.radians(3), np.arcsin(1 / 3)
    normal = np.interp(traces.headers["source_x"], truth["x"], truth["depth"]) * np.cos(dip)
    times = (np.abs(offset) * np.sin(critical + np.sign(offset) * dip) + 2 * normal * np.cos(critical)) / 1000
    assert np.abs(traces.samples - wavelets(traces, times)).max() < 1e-4


def test_the_other_events_and_decay():
    traces = line(
        direct=0.5, reflection=2, ground_roll=3, decay=1, duration=1, deep_velocity=5000, gap=45
    ).traces
    x = traces.headers["offset"]
    deep = x / 5000 + 100 * np.sqrt(1000**-2 - 5000**-2) + 400 * np.sqrt(3000**-2 - 5000**-2)
    heads = wavelets(traces, x / 3000 + 100 * np.sqrt(1000**-2 - 3000**-2)) + wavelets(traces, deep)
    others = 0.5 * wavelets(traces, x / 1000) + 2 * wavelets(traces, np.hypot(x, 100) / 1000)
    expected = 450 / x[:, None] * heads + others + 3 * wavelets(traces, x / 500, peak=9)
    assert np.abs(traces.samples - expected).max() < 1e-3


def test_there_is_no_head_wave_before_the_critical_distance():
    traces = line(gap=1).traces
    assert np.array_equal(traces.samples.any(axis=1), traces.headers["offset"] > 100 / np.sqrt(8))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"velocity": 900}, "overburden_velocity < velocity"),
        ({"dip": 20}, "reaches the surface"),
        ({"shots": 10**8}, "fewer shots"),
        ({"peak": 200}, "aliased"),
        ({"deep_velocity": 5000, "deep_depth": 40}, "cross"),
    ],
)
def test_impossible_lines_are_refused(changes, message):
    with pytest.raises(flowcore.FlowcoreError, match=message):
        line(**changes)
