import numpy as np
import pytest

import flowcore
from flowcore import FlowcoreError, Gather, Table
from flowcore.testing import check_module, run_module, small_gather

POSITIONS = {"source_x": [0, 0, 100, 100], "receiver_x": [50, 100, 50, 100], "record": [7, 7, 9, 9]}
STATICS = Table(
    {
        "kind": ["receiver", "Source", "receiver", "source"],
        "x": [100, 0, 50.2, 100],
        "y": 0,
        "delay": [0.0013, 0.01, -0.0071, 0.0],
    }
)
TOTALS = np.array([0.0029, 0.0113, -0.0071, 0.0013])


def pulses(delays, **headers):
    times = -0.05 + 0.002 * np.arange(150)
    samples = np.exp(-(((times - 0.1 - np.broadcast_to(delays, 4)[:, None]) / 0.008) ** 2))
    return Gather(samples, interval=0.002, start=-0.05, headers=POSITIONS | headers)


def assert_aligned(gather):
    np.testing.assert_allclose(gather.samples, pulses(0).samples, atol=2e-3)


def test_a_table_of_stations_is_applied_and_undone():
    corrected = check_module("statics.apply", pulses(TOTALS), STATICS, factor=1).main
    assert_aligned(corrected)
    np.testing.assert_allclose(corrected.headers["static"], -TOTALS)
    undone = flowcore.call("statics.apply", corrected, header="static")
    np.testing.assert_allclose(undone.samples, pulses(TOTALS).samples, atol=2e-3)
    assert not undone.headers["static"].any()


def test_a_header_of_corrections_in_milliseconds():
    assert_aligned(
        flowcore.call("statics.apply", pulses(TOTALS, mine=-1000 * TOTALS), header="mine", factor=-0.001)
    )


def test_a_table_of_records():
    table = Table({"record": [9, 12], "delay": [-0.021, 0.5]})
    assert_aligned(flowcore.call("statics.apply", pulses([0, 0, -0.021, -0.021]), table))


def test_a_missing_station_is_counted():
    outcome = run_module("statics.apply", pulses(TOTALS), STATICS.take([1, 2, 3]))
    assert "receiver of 2 traces" in outcome.warnings[0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (None, "needs `header` or the input `statics`"),
        (STATICS.with_columns({"x": [5, 15, 25, 35]}), "same coordinates"),
        (STATICS.with_columns({"x": [100, 0, 100, 100]}), "Rows 1 and 3"),
        (STATICS.with_columns({"kind": "shot"}), "source or receiver"),
        (STATICS.with_columns({"delay": 8}), "milliseconds"),
        (Table({"record": [1], "delay": [0.0]}), "No trace has a record"),
        (Table({"station": [1], "delay": [0.0]}), "It needs kind"),
    ],
)
def test_mistakes_name_their_remedy(table, message):
    with pytest.raises(FlowcoreError, match=message):
        flowcore.call("statics.apply", pulses(0), *[table] * (table is not None))


def test_elevations_and_depths_are_moved_to_the_datum():
    heights = {
        "source_z": [120, 120, 90, 90],
        "source_depth": [10, 10, 0, 0],
        "receiver_z": [104, 90, 104, 90],
    }
    late = np.array([14, 0, -6, -20]) / 2000
    traces, statics = check_module(
        "statics.datum", pulses(late, **heights), velocity=2000, datum=100
    ).outputs.values()
    assert_aligned(traces)
    np.testing.assert_allclose(statics["delay"], [0.005, -0.005, 0.002, -0.005])
    assert run_module("statics.datum", pulses(late, **heights), velocity=2000).figures["datum"] == 97


def test_uphole_times_give_the_weathering():
    """A layer of 500 m/s thickens from 4 m to 8 m over rock of 2000 m/s; shots and datum are 12 m down."""

    def up_from_datum(x):
        thickness = 4 + 0.04 * np.array(x)
        return thickness / 500 + (12 - thickness) / 2000

    headers = {"source_depth": 12, "uphole": up_from_datum(POSITIONS["source_x"]), "selev": 0, "gelev": 0}
    traces = pulses(up_from_datum(POSITIONS["receiver_x"]), **headers)
    assert_aligned(flowcore.call("statics.datum", traces, velocity=2000, datum=-12, uphole=True).traces)


def test_a_datum_needs_elevations():
    with pytest.raises(FlowcoreError, match="no elevations"):
        flowcore.call("statics.datum", small_gather(), velocity=2000)


def test_a_mute_moves_with_its_trace():
    corrected = flowcore.call("statics.apply", pulses(TOTALS).with_live_span(0.05, 0.2), STATICS)
    np.testing.assert_allclose(corrected.headers.live_span(), [0.05 - TOTALS, 0.2 - TOTALS])
    assert not flowcore.call("statics.apply", pulses(TOTALS), STATICS).headers.muted


def test_reversed_stations_are_turned_over():
    corrected = flowcore.call(
        "statics.apply", pulses(TOTALS), STATICS.with_columns({"polarity": [-1, -1, 1, 1]})
    )
    np.testing.assert_allclose(corrected.samples[:, 75], [-1, 1, 1, -1], atol=2e-3)


def test_each_component_gets_its_own_statics_and_keeps_its_place():
    still = STATICS.with_columns({"delay": 0.0, "component": 1})
    table = Table.concatenate([STATICS.with_columns({"component": 2}), still])
    assert_aligned(
        flowcore.call("statics.apply", pulses(TOTALS * [1, 0, 1, 0], component=[2, 1, 2, 1]), table)
    )


def test_milliseconds_are_converted_once():
    table = STATICS.with_columns({"delay": 1000 * STATICS["delay"]}, {"delay": "ms"})
    assert_aligned(flowcore.call("statics.apply", pulses(TOTALS), table))
    assert "needs no `factor`" in run_module("statics.apply", pulses(TOTALS), table, factor=0.001).warnings[0]


def test_the_datum_is_recorded_moved_on_from_and_undone():
    raised = pulses(0.02, source_z=120, receiver_z=120)
    halfway = flowcore.call("statics.datum", raised, velocity=2000, datum=110).traces
    there = flowcore.call("statics.datum", halfway, velocity=2000, datum=100).traces
    assert_aligned(there)
    assert set(there.headers["datum"]) == {100}
    assert "datum" not in flowcore.call("statics.apply", there, header="static").headers
    table = flowcore.call("statics.datum", raised, velocity=2000, datum=100).statics
    assert set(flowcore.call("statics.apply", raised, table).headers["datum"]) == {100}


def test_a_floating_datum_follows_the_slope_but_not_the_bumps():
    def ground(x):
        return 100 + 0.02 * x + 3 * np.sin(2 * np.pi * x / 50)

    source = 10.0 * np.arange(200)
    receiver = source + 100
    times = 0.002 * np.arange(200)
    arrivals = 0.2 + (ground(source) + ground(receiver) - 200) / 2000
    headers = {
        "source_x": source,
        "receiver_x": receiver,
        "source_z": ground(source),
        "receiver_z": ground(receiver),
    }
    gather = Gather(np.exp(-(((times - arrivals[:, None]) / 0.008) ** 2)), interval=0.002, headers=headers)
    floating = flowcore.call("statics.datum", gather, velocity=2000, floating=400).traces
    np.testing.assert_allclose(floating.headers["datum"], 100 + 0.02 * (source + 50), atol=1.2)
    assert np.abs(floating.headers["static"]).max() < 0.004

    stack = flowcore.call("reflection.stack", flowcore.call("reflection.bin", floating, spacing=10).traces)
    level = flowcore.call("statics.datum", stack, velocity=2000, datum=100).traces
    np.testing.assert_allclose(level.samples[:, 100], 1, atol=0.005)
    # A layer 100 m thick hangs from the floating datum.
    grid = flowcore.call("reflection.dix", floating, function=[(0.1, 2000), (0.2, 2500)], spacing=2)
    bases = grid.coordinates(1)[np.argmax(grid.values[[200, 800]] > 2400, axis=1)]
    np.testing.assert_allclose(bases, [-8, -32], atol=3)
