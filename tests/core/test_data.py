import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowcore import DataError, Gather, Grid, Headers, Table, TimeAxis, Traces
from flowcore.testing import small_gather


def test_a_gather_is_read_only_and_leaves_the_callers_array_writable():
    array = np.ones((2, 3), np.float32)
    gather = Gather(array, interval=0.5, start=-1, headers={"sx": [1, 2]})
    for values in (gather.samples, gather.headers["source_x"]):
        with pytest.raises(ValueError, match="read-only"):
            values[0] = 0
    assert array.flags.writeable
    assert gather.time.times.tolist() == [-1, -0.5, 0]
    assert gather.headers["sx"].dtype == np.float64


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Gather(np.ones((2, 2, 2)), interval=1), "shaped"),
        (lambda: Gather([1j], interval=1), "real numbers"),
        (lambda: Gather([1.0], interval=0), "positive interval"),
        (lambda: Gather(np.ones((2, 3)), interval=1, headers={"cmp": [1, 2, 3]}), "each of the 2 traces"),
        (lambda: small_gather().with_samples(np.ones((2, 3))), "headers for 36"),
        (lambda: Gather.concatenate([small_gather(), small_gather(start=0.1)]), "one time axis"),
        (lambda: Headers(1)["receiver_x"], "Add the geometry"),
        (lambda: small_gather().headers["ofset"], "Did you mean 'offset'"),
        (lambda: Grid(np.ones(3), spacing=1), "shaped"),
        (lambda: Grid(np.ones((2, 2)), spacing=[1, 0]), "positive"),
        (lambda: Grid(np.ones((2, 2)), spacing=[1, 1, 1]), "2 finite numbers"),
        (lambda: Table({"a": [1], "b": [1, 2]}), "differ in length"),
        (lambda: Table({"vp": ["1", "fast"]}).numbers("vp"), "Row 2 of column 'vp' holds 'fast'"),
        (lambda: Table({"vp": [1, np.nan]}).numbers("vp"), "Row 2 of column 'vp' is empty"),
    ],
)
def test_impossible_data_is_refused(make, message):
    with pytest.raises(DataError, match=message):
        make()


def test_selecting_and_sorting_read_no_samples():
    asked = []

    def reader(rows):
        asked.append(rows.tolist())
        return np.repeat(rows[:, None], 2, axis=1)

    traces = Traces(Headers(5, {"record": [5, 4, 3, 2, 1]}), TimeAxis(0, 1, 2), reader)
    chosen = traces.take([4, 2, 0]).with_headers(cmp=[7, 8, 9]).take(np.array([True, False, True]))
    assert not asked
    gather = chosen.read()
    assert asked == [[4, 0]]
    assert gather.samples[:, 0].tolist() == [4, 0]
    assert gather.headers["record"].tolist() == [1, 5]
    assert gather.headers["cdp"].tolist() == [7, 9]


@given(st.lists(st.integers(0, 71), max_size=30))
def test_joined_traces_read_like_one_array(rows):
    first, second = small_gather(seed=1), small_gather(seed=2).with_headers(cmp=3)
    joined = Traces.concatenate([Traces.from_gather(first), Traces.from_gather(second)]).take(rows).read()
    assert np.array_equal(joined.samples, np.vstack([first.samples, second.samples])[rows])
    assert joined.headers["cmp"].tolist() == [3 * (row >= 36) for row in rows]


def test_dead_traces_are_read_as_zeros_unless_raw():
    traces = Traces.from_gather(Gather([[np.nan], [2]], interval=1, headers={"dead": [True, False]}))
    assert traces.read().samples.tolist() == [[0], [2]]
    assert np.isnan(traces.read(raw=True).samples[0, 0])


def test_pickled_headers_hold_only_their_own_rows_and_keep_hidden_columns():
    headers = Headers(100_000, {"offset": np.arange(100_000), "_note": 4}).take([7, 3])
    payload = pickle.dumps(headers)
    copy = pickle.loads(payload)
    assert len(payload) < 1000
    assert (copy["offset"].tolist(), copy["_note"].tolist(), list(copy)) == (
        [7, 3],
        [4, 4],
        ["offset", "dead"],
    )


def test_stations_are_told_by_position_within_a_tolerance():
    headers = Headers(5, {"sx": [10.004, 0, 9.996, 0, 10], "sy": [0, 0, 0, 5, 0]})
    stations = headers.stations("source")
    assert stations.of_trace.tolist() == [2, 0, 2, 1, 2]
    assert np.allclose([stations.x, stations.y], [[0, 0, 10], [0, 5, 0]])


def test_repeated_shots_are_one_source_but_two_shots():
    headers = Headers(4, {"record": [9, 2, 9, 2], "source_x": 5.0})
    assert [rows.tolist() for rows in headers.groups("shot")] == [[1, 3], [0, 2]]
    assert [rows.tolist() for rows in headers.groups("source")] == [[0, 1, 2, 3]]


@pytest.mark.parametrize("degrees", [0, 30, 90, 100, -30])
def test_offsets_are_signed_along_a_line_in_any_direction(degrees):
    east, north = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    along = np.array([0.0, 30, 80])
    columns = {
        "sx": 5e5 + 40 * east,
        "sy": 6e6 + 40 * north,
        "gx": 5e5 + along * east,
        "gy": 6e6 + along * north,
    }
    assert np.allclose(Headers(3, columns).with_offsets()["offset"], [-40, -10, 40])


@pytest.mark.parametrize("batch_bytes", [1, 2**20])
def test_transformed_traces_are_computed_for_the_rows_that_are_read(monkeypatch, batch_bytes):
    monkeypatch.setattr("flowcore.data.traces.BATCH_BYTES", batch_bytes)
    traces = Traces.from_gather(Gather(np.ones((4, 3)), interval=1, headers={"channel": [1, 2, 3, 4]}))
    changed = traces.transformed(lambda samples, rows: samples[:, :2] * rows[:, None], TimeAxis(5, 1, 2))
    gather = changed.take([3, 1]).read()
    assert gather.samples.tolist() == [[3, 3], [1, 1]]
    assert (gather.time.start, gather.headers["channel"].tolist()) == (5, [4, 2])
    assert list(changed.bare().headers) == ["dead"]
