import pickle
from unittest.mock import Mock

import numpy as np
import pytest

import flowcore
from flowcore import FlowcoreError, Gather, Table, Traces
from flowcore.testing import check_module, run_module, small_gather
from flowcore_reflection.modules.nmo import Nmo, nmo
from tests.reflection.gathers import hyperbolas, signal

OFFSETS = np.array([0, -110, 333, 700.0])
PICKS = [(0.5, 1800), (0.9, 2400)]


@pytest.mark.parametrize(("start", "interval"), [(0, 0.002), (-0.101, 0.002), (0.3, 0.004)])
def test_every_sample_comes_from_its_hyperbola(start, interval):
    gather = hyperbolas(OFFSETS, PICKS, start=start, interval=interval)
    found = flowcore.call("reflection.nmo", gather, function=PICKS, stretch=5).samples
    times = gather.time.times
    arrivals = np.hypot(times, OFFSETS[:, None] / np.interp(times, *np.transpose(PICKS)))
    expected = signal(arrivals, [np.hypot(time, OFFSETS / velocity)[:, None] for time, velocity in PICKS])
    np.testing.assert_allclose(found[:, times > 0.35], expected[:, times > 0.35], atol=3e-3)


def test_interpolation_holds_up_to_six_tenths_of_nyquist():
    times = 0.002 * np.arange(1000)
    frequencies = np.arange(10, 151, 10)[:, None]
    gather = Gather(np.cos(2 * np.pi * frequencies * times), interval=0.002, headers={"offset": 800})
    found = flowcore.call("reflection.nmo", gather, velocity=2000).samples
    expected = np.cos(2 * np.pi * frequencies * np.hypot(times, 0.4))
    np.testing.assert_allclose(found[:, 250:950], expected[:, 250:950], atol=0.007)


def test_the_inverse_restores_the_gather():
    gather = hyperbolas(OFFSETS, PICKS, start=-0.05)
    flat = flowcore.call("reflection.nmo", gather, function=PICKS, stretch=1)
    restored = flowcore.call("reflection.nmo", flat, function=PICKS, stretch=1, inverse=True)
    # The kinks of the velocity function are not band-limited.
    np.testing.assert_allclose(restored.samples, gather.samples, atol=0.02)


def test_the_mute_ends_where_the_stretch_does():
    gather = Gather(np.ones((1, 600)), interval=0.002, start=-0.1, headers={"offset": 900})
    (found,) = flowcore.call("reflection.nmo", gather, velocity=2000, stretch=0.25, taper=0.02).samples
    first = np.flatnonzero(found)[0]
    assert gather.time.times[first] == pytest.approx(0.6, abs=0.0021)
    np.testing.assert_allclose(found[first : first + 12], np.minimum(np.arange(1, 13) / 11, 1), atol=2e-3)


def peak_times(gather):
    return gather.time.times[gather.samples.argmax(axis=1)]


def test_velocity_is_linear_between_midpoints_and_constant_beyond():
    gather = hyperbolas(np.full(4, 800), [(0.6, np.array([2400, 1800, 1950, 2400]))], cmp=[99, 3, 20, 50])
    table = Table({"cmp": [50, 10], "time": [0.2, 0.9], "velocity": [2400, 1800]})
    np.testing.assert_allclose(peak_times(flowcore.call("reflection.nmo", gather, table)), 0.6)
    elsewhere = table.with_columns({"cmp": [500, 600]})
    assert "same binning" in run_module("reflection.nmo", gather, elsewhere).warnings[0]


def test_in_three_dimensions_velocity_goes_by_distance():
    iline, xline = np.divmod(np.arange(9), 3)
    bins = {"cmp": np.arange(9), "iline": iline, "xline": xline, "cmp_x": 50 * xline, "cmp_y": 500 * iline}
    gather = hyperbolas(np.full(9, 800), [(0.6, 1800 + 300 * xline)], **bins)
    table = Table({"cmp": [0, 2, 6, 8], "time": 0.5, "velocity": [1800, 2400, 1800, 2400]})
    found = peak_times(flowcore.call("reflection.nmo", gather, table))
    np.testing.assert_allclose(found[[0, 1, 2, 4, 6, 7, 8]], 0.6)


@pytest.mark.parametrize(
    ("table", "parameters", "message"),
    [
        (None, {}, "needs `velocity`, `function` or the input `velocities`"),
        (None, {"function": [(2000, 0.5)]}, "time in s, velocity in m/s"),
        (None, {"function": [(500, 2000)]}, "Give seconds"),
        ({"time": 0.5, "velocity": 2.2}, {}, "in m/s"),
        ({"time": 0.5, "velocity": [2000, 2100]}, {}, "twice"),
        ({"time": 0.5, "velocity": 2000}, {"velocity": 2000}, "Keep only one"),
        ({"cmp": [1, 2], "time": 0.5, "velocity": 2000}, {}, "flowcore list midpoint"),
    ],
)
def test_mistakes_name_their_remedy(table, parameters, message):
    with pytest.raises(FlowcoreError, match=message):
        flowcore.call("reflection.nmo", small_gather(), *([Table(table)] if table else []), **parameters)


@pytest.mark.parametrize("inverse", [False, True])
@pytest.mark.parametrize(("samples", "start"), [(1, 0), (3, 0), (50, -1), (50, -0.02)])
def test_the_rules_of_modules(samples, start, inverse):
    check_module("reflection.nmo", small_gather(samples=samples, start=start), velocity=1500, inverse=inverse)


def test_corrected_traces_can_be_sent_to_a_worker():
    gather = small_gather()
    lazy = nmo(Traces.from_gather(gather), Nmo(velocity=1500), Mock(map=map))
    expected = flowcore.call("reflection.nmo", gather, velocity=1500).samples[[9, 2]]
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(lazy)).read([9, 2]).samples, expected)


def test_a_stack_is_the_mean_of_live_samples():
    samples = [[1, 0, 0], [5, 5, 5], [3, 4, 0], [9, 9, 9], [7, 7, 7]]
    headers = {
        "cmp": [40, -2, 40, 40, 7],
        "dead": [0, 0, 0, 1, 1],
        "source_x": [0, 4, 6, 3, 1],
        "receiver_x": 10,
    }
    gather = Gather(samples, interval=0.004, start=-0.1, headers=headers)
    stack = check_module("reflection.stack", gather).main
    np.testing.assert_array_equal(stack.samples, [[5, 5, 5], [0, 0, 0], [2, 4, 0]])
    found = [list(stack.headers[name]) for name in ("cmp", "fold", "dead", "cmp_x")]
    assert found == [[-2, 7, 40], [1, 0, 2], [False, True, False], [7, 5.5, 6.5]]
    assert stack.time == gather.time
    np.testing.assert_array_equal(flowcore.call("reflection.stack", gather, power=0).samples[2], [4, 4, 0])


def test_a_stack_of_many_batches():
    random = np.random.default_rng(0)
    samples, cmp = random.uniform(1, 2, (900, 4000)), np.minimum(random.integers(0, 60, 900), 30)
    stack = flowcore.call("reflection.stack", Gather(samples, interval=0.001, headers={"cmp": cmp}))
    np.testing.assert_allclose(
        stack.samples, [samples[cmp == each].mean(axis=0) for each in range(31)], rtol=1e-5
    )


@pytest.mark.parametrize("start", [0.0, -0.02])
def test_the_live_span_is_what_neither_stretch_nor_the_end_of_the_record_cuts(start):
    offsets = np.array([0, 400, -900, 1500, 9000])
    gather = Gather(np.ones((5, 601)), interval=0.002, start=start, headers={"offset": offsets})
    flat = flowcore.call("reflection.nmo", gather, velocity=2000)
    first, last = flat.headers.live_span()
    moveout = np.abs(offsets[1:4]) / 2000
    np.testing.assert_allclose(first[1:4], moveout / np.sqrt(1.5**2 - 1), atol=0.002)
    np.testing.assert_allclose(last[1:4], np.sqrt(gather.time.end**2 - moveout**2), atol=0.002)
    assert flat.live_mask()[0].all()
    assert not flat.live_mask()[4].any()
    np.testing.assert_array_equal(flat.live_mask(), flat.samples != 0)


def test_a_mute_moves_with_the_moveout_and_back():
    gather = Gather(np.ones((1, 601)), interval=0.002, headers={"offset": [1000]}).with_live_span(0.8, 1.0)
    flat = flowcore.call("reflection.nmo", gather, velocity=2000)
    np.testing.assert_allclose(np.ravel(flat.headers.live_span()), np.sqrt([0.39, 0.75]), atol=0.002)
    back = flowcore.call("reflection.nmo", flat, velocity=2000, inverse=True)
    np.testing.assert_allclose(np.ravel(back.headers.live_span()), [0.8, 1.0], atol=0.004)


def test_a_stack_keeps_its_amplitude_through_a_filter_and_is_live_where_any_trace_is():
    gather = hyperbolas(100.0 * np.arange(4, 16), [(0.3, 2000), (0.9, 2000)], cmp=1, count=700)
    flat = flowcore.call("reflection.nmo", gather, velocity=2000, taper=0)
    stack = flowcore.call(
        "reflection.stack", flowcore.call("filter.bandpass", flat, corners=[0, 2, 100, 120])
    )
    np.testing.assert_allclose(stack.samples[0, [150, 450]], 1, rtol=0.05)
    np.testing.assert_array_equal(stack.live_mask()[0], flat.live_mask().any(axis=0))


def test_one_zero_is_a_measurement():
    gather = Gather([[2, 0, 2], [2, 2, 2]], interval=0.004, headers={"cmp": 1})
    np.testing.assert_array_equal(flowcore.call("reflection.stack", gather).samples, [[2, 1, 2]])


def test_a_stack_keeps_components_apart_and_carries_the_datum():
    headers = {"cmp": 1, "trid": [12, 14, 12, 14], "datum": [10, 10, 12, 12]}
    gather = Gather(np.outer([1, -5, 3, -7], np.ones(4)), interval=0.004, headers=headers)
    stack = flowcore.call("reflection.stack", gather)
    assert stack.samples[:, 0].tolist() == [2, -6]
    assert (stack.headers["component"].tolist(), stack.headers["datum"].tolist()) == ([1, 2], [11, 11])
    with pytest.raises(FlowcoreError, match="several components"):
        flowcore.call("reflection.semblance", gather.with_headers(offset=100))


def test_velocities_in_other_units_are_converted():
    gather = hyperbolas(np.array([900]), [(0.6, 2000)])
    table = Table({"time": [600], "velocity": [2000 / 0.3048]}, {"time": "ms", "velocity": "ft/s"})
    np.testing.assert_allclose(peak_times(flowcore.call("reflection.nmo", gather, table)), 0.6)


def test_functions_at_places_of_an_unknown_name_are_warned_of():
    table = Table(
        {"station": [5, 5, 9, 9], "time": [0.1, 0.3, 0.2, 0.4], "velocity": [2000, 2100, 2050, 2150]}
    )
    assert "'station'" in run_module("reflection.nmo", small_gather(), table).warnings[0]
    assert not run_module("reflection.nmo", small_gather(), table.take([0, 1, 1])).warnings


@pytest.mark.parametrize(
    ("name", "parameters"), [("reflection.bin", {}), ("reflection.nmo", {"velocity": 3000})]
)
def test_offsets_that_belie_the_coordinates_are_warned_of(name, parameters):
    gather = small_gather()
    in_feet = gather.with_headers(offset=gather.headers["offset"] / 0.3048)
    assert "disagree with their coordinates" in run_module(name, in_feet, **parameters).warnings[0]
