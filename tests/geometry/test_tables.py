import numpy as np
import pytest

import flowcore
from flowcore import FlowcoreError
from flowcore.testing import check_module, run_module

SOURCES = "record,x,z,depth\n12,15.5,101,2\n7,-5,100,3\n"
RECEIVERS = "x,z\n0,90\n10,91\n20,92\n"
STATIONS = "number,x,z\n101,0,90\n102,10,91\n104,30,92\n105,40,93\n106,50,94\n"


def test_a_fixed_spread_is_matched_by_record_in_any_trace_order(recorded, files):
    traces = recorded([7, 12], 3).take([5, 0, 3, 1, 4, 2])
    outcome = check_module("geometry.tables", traces, **files(sources=SOURCES, receivers=RECEIVERS))
    headers = outcome.main.headers
    assert headers["offset"].tolist() == [4.5, 5, -15.5, 15, -5.5, 25]
    assert headers["source_depth"].tolist() == [2, 3, 2, 3, 2, 3]
    assert headers["receiver_z"].tolist() == [92, 90, 90, 91, 91, 92]
    np.testing.assert_array_equal(outcome.main.samples, traces.samples)
    assert not outcome.warnings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
def test_a_spreadsheets_table_gives_the_same(recorded, files, encoding):
    sources = "Профиль 1\r\nFFID;Easting (m);Elevation;Depth\r\n12;15,5;101;2\r\n;;;\r\n7;-5;100;3\r\n"
    paths = files(encoding, sources=sources, receivers=RECEIVERS.replace(",", "\t"))
    headers = flowcore.call("geometry.tables", recorded([7, 12], 3), **paths).headers
    assert headers["offset"].tolist() == [5, 15, 25, -15.5, -5.5, 4.5]
    assert headers["source_z"].tolist() == [100] * 3 + [101] * 3


def test_a_rolling_spread_steps_over_a_missing_station(recorded, files):
    paths = files(sources="shot,x,z,first_receiver\n1,-5,90,101\n2,25,92,104\n", receivers=STATIONS)
    headers = flowcore.call("geometry.tables", recorded([1, 2], 3), **paths).headers
    assert headers["receiver_x"].tolist() == [0, 10, 30, 30, 40, 50]


def test_a_column_of_channels_may_reverse_the_spread(recorded, files):
    paths = files(sources="x\n0\n", receivers="channel,x\n3,10\n2,20\n1,30\n")
    assert flowcore.call("geometry.tables", recorded([1], 3), **paths).headers["offset"].tolist() == [
        30,
        20,
        10,
    ]


def test_shots_are_matched_by_file_order_or_name(recorded, files):
    traces = recorded([9, 4], 3, file=np.repeat([1, 2], 3), file_number=np.repeat([7, 12], 3))
    paths = files(sources=SOURCES, receivers=RECEIVERS)
    for match, records, positions in (("order", [12, 7], [15.5, -5]), ("file_number", [7, 12], [-5, 15.5])):
        headers = flowcore.call("geometry.tables", traces, match=match, **paths).headers
        assert (headers["record"][::3].tolist(), headers["source_x"][::3].tolist()) == (records, positions)


def test_traces_without_geometry_are_dropped_only_on_request(recorded, files):
    traces, paths = recorded([7, 8, 9, 12], 4), files(sources=SOURCES, receivers=RECEIVERS)
    with pytest.raises(FlowcoreError, match=r"10 of 16 traces.*record 8-9.*Channel 4 of shot 7, 12"):
        flowcore.call("geometry.tables", traces, **paths)
    outcome = run_module("geometry.tables", traces, unmatched="drop", **paths)
    assert outcome.main.samples.tolist() == [[record, channel] for record in (7, 12) for channel in (1, 2, 3)]
    assert "10 traces" in outcome.warnings[0]


def test_nothing_of_an_old_geometry_stays(recorded, files):
    traces = recorded([7, 12], 3, source_x=500, source_y=77, offset=1, cmp=5, cmp_x=3)
    outcome = run_module("geometry.tables", traces, **files(sources=SOURCES, receivers=RECEIVERS))
    assert not {"cmp", "cmp_x"} & set(outcome.main.headers)
    assert outcome.main.headers["offset"][0] == 5
    assert "Bin them again" in outcome.warnings[0]


@pytest.mark.parametrize(
    ("sources", "receivers", "doubt"),
    [
        (SOURCES, STATIONS, "first_receiver"),
        (SOURCES + "13,0,0,0\n", RECEIVERS, "1 of the 3 shots"),
        (SOURCES.replace("depth", "dpth"), RECEIVERS, "not used: dpth"),
        ("x\n16.3001\n16.3002\n", "x\n16.3\n16.3001\n16.3002\n", "not degrees"),
        ("x,y\n5e6,4e5\n5e6,4e5\n", "x,y\n4e5,5e6\n400010,5e6\n400020,5e6\n", "same order"),
    ],
)
def test_doubtful_tables_get_a_warning(recorded, files, sources, receivers, doubt):
    (warning,) = run_module(
        "geometry.tables", recorded([7, 12], 3), **files(sources=sources, receivers=receivers)
    ).warnings
    assert doubt in warning


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        ("record,east_m\n7,0\n12,5\n", "no column 'x'"),
        ("record,x\n7,0\n7,5\n12,9\n", "shot 7 more than once"),
        ("record,x\n7,0\n12,\n", r"sources\.txt.*Row 2"),
        ("record,x\n7.5,0\n12,5\n", "whole numbers"),
        ("record,x\n1,0\n2,5\n", 'match = "order"'),
        ("x\n0\n5\n9\n", r"2 shots, but .* 3 rows"),
        ("record,x,first_receiver\n7,0,1\n12,5,40\n", r"receiver 40.*receivers 1-3"),
        ("7,0\n12,5\n", "columns"),
    ],
)
def test_mistakes_are_named(recorded, files, sources, message):
    with pytest.raises(FlowcoreError, match=message):
        flowcore.call("geometry.tables", recorded([7, 12], 3), **files(sources=sources, receivers=RECEIVERS))


@pytest.mark.parametrize("numbered", ["file_number", "record"])
def test_formikoj_counts_receivers_among_the_geophone_rows(recorded, files, numbered):
    stations = "0,0,9,1,-1,-9999,-9999\n2,0,8,0,21,1,2\n4,0,7,1,20,2,2\n8,0,6,1,-1,-9999,-9999\n"
    traces = recorded([1, 2], 2, file_number=5).with_headers(**{numbered: [20, 20, 21, 21]})
    headers = check_module("geometry.formikoj", traces, **files(path=stations)).main.headers
    assert headers["offset"].tolist() == [0, 4, -2, 2]
    assert headers["receiver_z"].tolist() == [7, 6, 9, 7]
    assert headers["record"].tolist() == [20, 20, 21, 21]


def share_loudest_near_source(traces, distance):
    shots = [traces.take(rows) for rows in traces.headers.groups("shot")]
    loudest = [shot.headers["offset"][np.abs(shot.samples).sum(axis=1).argmax()] for shot in shots]
    return np.mean(np.abs(loudest) <= distance)


def test_danube_shots_are_loudest_where_the_geometry_puts_them(field_data):
    raw = run_module("io.read", path=field_data / "danube/*.sg2").main
    outcome = run_module("geometry.formikoj", raw, path=field_data / "danube/geometry.csv")
    assert (outcome.figures["sources"], outcome.figures["receivers"]) == (141, 144)
    assert share_loudest_near_source(outcome.main, 6) > 0.95
    assert not outcome.warnings


def test_fontaines_shots_are_loudest_where_the_geometry_puts_them(field_data):
    folder = field_data / "fontaines"
    raw = run_module("io.read", path=folder / "*.seg2", start=-0.2).main
    tables = {"sources": folder / "shots.geo", "receivers": folder / "receivers.geo"}
    line = flowcore.call("geometry.tables", raw, columns=["number", "x", "y", "z"], match="order", **tables)
    assert np.unique(line.headers["record"]).tolist() == list(range(1, 32))
    assert share_loudest_near_source(line, 2.5) > 0.95
