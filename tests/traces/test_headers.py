import numpy as np
import pytest

from flowcore import FlowError, Headers, StepError, Table, TimeAxis, Traces, call
from flowcore.testing import run_module, small_gather
from flowcore_traces.modules import combining, headers

SURVEY = small_gather(3, 4, 10)


def rows_of(gather):
    """The rows of SURVEY that a gather holds, told by their samples; the headers must have come along."""
    rows = [int(np.flatnonzero((trace == SURVEY.samples).all(axis=1))[0]) for trace in gather.samples]
    np.testing.assert_array_equal(gather.headers["receiver_x"], SURVEY.headers["receiver_x"][rows])
    return rows


@pytest.mark.parametrize(
    ("conditions", "rows"),
    [
        ({"ranges": {"offset": [20, 30]}}, [1, 2, 5, 6, 9, 10]),
        ({"values": {"fldr": [1, 3], "channel": 4}}, [3, 11]),
        ({"where": "trace > 5", "ranges": {"gx": [0, 50]}}, [5, 6, 8]),
    ],
)
def test_select(conditions, rows):
    assert rows_of(call("traces.select", SURVEY, **conditions)) == rows


def test_selecting_nothing_tells_what_there_is():
    with pytest.raises(StepError, match="offset runs from 10 to 40"):
        call("traces.select", SURVEY, where="offset > 100")
    with pytest.raises(FlowError, match="Say which traces"):
        call("traces.select", SURVEY)


@pytest.mark.parametrize(
    ("by", "rows"),
    [
        ("channel", [0, 4, 8, 1, 5, 9, 2, 6, 10, 3, 7, 11]),
        (["-record", "abs(offset - 31)"], [10, 11, 9, 8, 6, 7, 5, 4, 2, 3, 1, 0]),
        (["receiver", "offset"], [0, 1, 4, 2, 5, 3, 8, 6, 9, 7, 10, 11]),
    ],
)
def test_sort(by, rows):
    assert rows_of(call("traces.sort", SURVEY, by=by)) == rows


def test_header_steps_read_no_sample():
    class Quiet:
        def report(self, *figure):
            pass

    def unreadable(rows):
        raise AssertionError("samples were read")

    huge = Traces(Headers(10**5, {"cmp": np.arange(10**5) % 7}), TimeAxis(0, 0.001, 10**6), unreadable)
    huge = headers.select(huge, headers.Choice(where="cmp > 0"), Quiet())
    huge = headers.sort(huge, headers.Sort(by="-cmp"))
    huge = headers.set_headers(huge, headers.SetHeaders(headers={"cdp": "cmp + 1"}), Quiet())
    huge = combining.merge({"a": huge, "b": huge}, Quiet())
    huge = combining.subtract(huge, huge, combining.Subtract(), Quiet())
    assert huge.headers["cmp"][[0, -1]].tolist() == [7, 2]


def test_set_works_in_order_and_keeps_types():
    expressions = {"gx": "gx + 6543210.25", "cdp": "record * 2", "half": "cmp / 4", "dead": "cmp == 2"}
    found = call("headers.set", SURVEY, headers=expressions).headers
    assert found["receiver_x"][0] == 6543220.25
    assert found["cmp"].dtype.kind == "i"
    assert found["half"][::4].tolist() == [0.5, 1, 1.5]
    assert found["dead"][::4].tolist() == [True, False, False]
    with pytest.raises(FlowError, match="a letter"):
        call("headers.set", SURVEY, headers={"_own": 1})


def test_lookup_by_position_and_number():
    table = Table({"sx": [40.004, 0, 19.996, 20], "channel": [1, 1, 1, 2], "static": [0.3, 0.1, 0.2, 0.25]})
    kept = call("headers.lookup", SURVEY, table, by=["sx", "channel"], missing="keep")
    assert kept.headers["static"].tolist() == [0.1, 0, 0, 0, 0.2, 0.25, 0, 0, 0.3, 0, 0, 0]
    assert kept.live.all()
    killed = call("headers.lookup", SURVEY, table, by=["sx", "channel"], missing="kill")
    assert np.flatnonzero(killed.live).tolist() == [0, 4, 5, 8]
    with pytest.raises(StepError, match="no row for 8 traces, first for sx 0, channel 2"):
        call("headers.lookup", SURVEY, table, by=["sx", "channel"])
    with pytest.raises(StepError, match="several rows for sx 20"):
        call("headers.lookup", SURVEY, table, by="sx")


def test_a_table_of_headers_goes_back_in():
    table = call("headers.table", SURVEY)
    assert table.units["offset"] == "m"
    stripped = SURVEY.with_headers(Headers(len(SURVEY)))
    restored = call("headers.lookup", stripped, table.take(slice(None, None, -1)), by="trace")
    for name in SURVEY.headers:
        np.testing.assert_array_equal(restored.headers[name], SURVEY.headers[name])


def test_merge():
    merged = run_module("traces.merge", [SURVEY.take([5, 6]).with_headers(cmp=3), SURVEY.take([0])])
    assert rows_of(merged.main) == [5, 6, 0]
    assert "cmp" in merged.warnings[0]
    with pytest.raises(StepError, match="one time axis"):
        call("traces.merge", [SURVEY, small_gather(samples=11)])


def test_subtract():
    other = small_gather(3, 4, 10, seed=1).with_headers(dead=np.arange(12) == 2)
    found = call("traces.subtract", SURVEY, other, factor=0.5)
    expected = (SURVEY.samples - 0.5 * other.samples) * other.live[:, None]
    np.testing.assert_array_equal(found.samples, expected)
    np.testing.assert_array_equal(found.live, other.live)
    assert (
        "different orders"
        in run_module("traces.subtract", SURVEY, other.take(slice(None, None, -1))).warnings[0]
    )
    with pytest.raises(StepError, match="Make them alike"):
        call("traces.subtract", SURVEY, other.take([0]))


@pytest.mark.parametrize(("method", "factor"), [("mean", 3), ("median", 2), ("sum", 9)])
def test_vertical_stack(method, factor):
    repeats = [SURVEY.with_samples(SURVEY.samples * scale) for scale in (50, 1, 2, 6)]
    repeats[0] = repeats[0].with_headers(dead=True)
    stacked = call("traces.stack", call("traces.merge", repeats), method=method)
    np.testing.assert_allclose(stacked.samples, factor * SURVEY.samples, rtol=1e-6)
    assert stacked.headers["fold"].tolist() == [3] * 12
    assert stacked.live.all()
