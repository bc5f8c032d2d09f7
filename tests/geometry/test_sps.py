import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import flowcore
from flowcore import FlowcoreError, Gather
from flowcore.testing import check_module, run_module

# Fields touch wherever the standard lets them, so that only fixed columns can read these.
#            1         2         3         4         5         6         7         8
#   12345678901234567890123456789012345678901234567890123456789012345678901234567890
SOURCES = """\
H00 SPS format version num.     SPS 2.1;
S    200.00     11.50  1E1 -1212.5 10018   0.01543210.016543210.51234.5177042821
S    200.00     11.50  2E1 -12 6.0 100 9   0.01543213.016543214.51230.0177042841
"""
RECEIVERS = """\
H00 SPS format version num.     SPS 2.1;
R    100.00      1.00  1G1     0.5            1543240.016543250.51200.5
R    100.00      2.00  1G1                    1543270.016543290.51201.0
R    100.00      3.00  1G1                    1543300.016543330.51202.0
R    101.00      1.00  1G1                    1543180.016543170.51203.0
"""
RELATIONS = """\
H00 SPS format version num.     SPS 2.1;
XTAPE011000000711    200.00     11.501    1    31    100.00      1.00      3.001
XTAPE011000000711    200.00     11.501    4    41    101.00      1.00      1.001
XTAPE011000000821    200.00     11.502    1    31    100.00      3.00      1.001
XTAPE011000000821    200.00     11.502    4    41    101.00      1.00      1.001
"""
TEXTS = {"sources": SOURCES, "receivers": RECEIVERS, "relations": RELATIONS}
RECORDS = [10000007, 10000008, 10000009]


def relation(channels, increment, receivers):
    source = f"X{1:6d}{RECORDS[0]:8d}11{200:10.2f}{11.5:10.2f}1"
    spread = f"{100:10.2f}{receivers[0]:10.2f}{receivers[1]:10.2f}1"
    return f"{source}{channels[0]:5d}{channels[1]:5d}{increment}{spread}\n"


def test_every_field_comes_from_its_columns(recorded, files):
    outcome = check_module("geometry.sps", recorded(RECORDS, 4), **files(**TEXTS))
    headers = outcome.main.headers
    first = {name: headers[name][0] for name in headers}
    assert first == {
        **{"record": RECORDS[0], "channel": 1, "dead": False, "offset": 50, "uphole": 0.018},
        **{"source_x": 1543210, "source_y": 16543210.5, "source_z": 1234.5, "source_depth": 12.5},
        **{"receiver_x": 1543240, "receiver_y": 16543250.5, "receiver_z": 1200},
        **{"source_line": 200, "source_point": 11.5, "receiver_line": 100, "receiver_point": 1},
    }
    # The later records have the source's second index and a reversed spread, from one pair of relations.
    assert headers["offset"].tolist() == [50, 100, 150, -50] + [145, 95, 45, -55] * 2
    assert not outcome.warnings


def test_the_original_layout_is_read(recorded, files):
    paths = files(
        sources="SLINE-A               1011E1    12.5    18     543210.0 6543210.0 123.4\n",
        receivers="RLINE-A               1021G1                   543240.0 6543250.0 120.0\n"
        "RLINE-A               1031G1                   543270.0 6543290.0 121.0\n",
        relations="X     1   711LINE-A               1011   1   21LINE-A               102     1031\n",
    )
    headers = flowcore.call("geometry.sps", recorded([7], 2), **paths).headers
    assert headers["offset"].tolist() == [50, 100]
    assert (headers["source_depth"][0], headers["uphole"][0]) == (12.5, 0.018)


def test_one_file_from_windows_may_hold_all_three_kinds(recorded, files):
    (path,) = files("utf-16", both="".join(TEXTS.values()).replace("\n", "\r\n")).values()
    traces = flowcore.call("geometry.sps", recorded(RECORDS[:1], 4), **dict.fromkeys(TEXTS, path))
    assert traces.headers["offset"].tolist() == [50, 100, 150, -50]


@pytest.mark.parametrize(
    ("relations", "points"),
    [
        (relation((1, 6), 3, (1, 2)), [1, 1, 1, 2, 2, 2]),
        (relation((1, 4), 3, (1, 3)), [1, 1, 1, 3, 3, 3]),
        (relation((1, 5), 2, (1, 3)) + relation((2, 6), 2, (3, 1)), [1, 3, 2, 2, 3, 1]),
    ],
)
def test_a_channel_increment_gives_components(recorded, files, relations, points):
    paths = files(**TEXTS | {"relations": relations})
    traces = flowcore.call("geometry.sps", recorded(RECORDS[:1], 6), **paths)
    assert traces.headers["receiver_point"].tolist() == points


def test_a_spread_may_skip_point_numbers(recorded, files):
    paths = files(**{name: text.replace("  3.00", "  8.00") for name, text in TEXTS.items()})
    traces = flowcore.call("geometry.sps", recorded(RECORDS[:1], 3), **paths)
    assert traces.headers["receiver_point"].tolist() == [1, 2, 8]


@pytest.mark.parametrize(
    ("header", "factor"),
    [("H201Factor to metre             0.30480061;\n", 0.30480061), (f"{'H20':32}Feet;\n", 0.3048)],
)
def test_feet_become_metres(recorded, files, header, factor):
    traces, paths = recorded(RECORDS[:1], 4), files(**{name: header + text for name, text in TEXTS.items()})
    outcome = run_module("geometry.sps", traces, **paths)
    assert outcome.main.headers["source_x"][0] == pytest.approx(1543210 * factor, abs=1e-6)
    assert "heights" in outcome.warnings[0]
    in_feet = flowcore.call("geometry.sps", traces, heights="feet", **paths)
    assert in_feet.headers["source_z"][0] == pytest.approx(1234.5 * 0.3048)


def test_killed_stations_add_to_the_dead_traces(recorded, files):
    paths = files(**TEXTS | {"receivers": RECEIVERS.replace("2.00  1G1", "2.00  1KL")})
    outcome = run_module("geometry.sps", recorded(RECORDS[:1], 4, dead=[0, 0, 0, 1]), **paths)
    assert outcome.main.live.tolist() == [True, False, True, False]
    assert "killed" in outcome.warnings[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sources": RECEIVERS}, "no line that begins with S"),
        ({"sources": SOURCES.replace("  2E1", "  1E1")}, "line 3: line 200 point 11.5 was listed before"),
        ({"sources": SOURCES.replace("  2E1", "  3E1")}, "no position for line 200 point 11.5 index 2"),
        ({"sources": f"{'H20':32}Degrees;\n{SOURCES}"}, "Project them"),
        (
            {"receivers": RECEIVERS.replace("      2.00", "      7.00")},
            "R file has no position for line 100 point 2",
        ),
        (
            {"receivers": RECEIVERS.replace("1543270.0", "15432x0.0")},
            "line 3: the easting should be in columns 47-55",
        ),
        ({"relations": relation((1, 3), 1, (1, 3))}, "no record 10000008-10000009.*no channel 4"),
        ({"relations": relation((1, 4), 1, (1, 3))}, "4 channels do not fit receivers 1 to 3"),
        ({"relations": RELATIONS + relation((1, 3), 1, (3, 1))}, "line 6 gives channels of record 10000007"),
    ],
)
def test_mistakes_are_named(recorded, files, changes, message):
    with pytest.raises(FlowcoreError, match=message):
        flowcore.call("geometry.sps", recorded(RECORDS, 4), **files(**TEXTS | changes))


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(name=st.sampled_from(list(TEXTS)), place=st.integers(41, 200), junk=st.text(" 09-.eX\t\n", max_size=4))
def test_a_damaged_file_gives_a_geometry_or_a_message(tmp_path_factory, name, place, junk):
    folder = tmp_path_factory.mktemp("sps")
    for kind, text in TEXTS.items():
        (folder / kind).write_text(text[:place] + junk + text[place + 2 :] if kind == name else text)
    traces = Gather(np.ones((3, 2)), interval=1, headers={"record": RECORDS[0], "channel": [1, 2, 3]})
    try:
        result = flowcore.call("geometry.sps", traces, **{kind: folder / kind for kind in TEXTS})
    except FlowcoreError as error:
        cause = error.__cause__
    else:
        cause = None
        assert np.isfinite(result.headers["offset"]).all()
    assert cause is None or isinstance(cause, FlowcoreError)


def test_the_spare_columns_may_be_filled(recorded, files):
    texts = {name: text.replace("0  1", "0 01").replace("0  2E", "0 02E") for name, text in TEXTS.items()}
    paths = files(**texts | {"relations": RELATIONS})
    assert flowcore.call("geometry.sps", recorded(RECORDS[:1], 4), **paths).headers["offset"][0] == 50


@pytest.mark.parametrize("version", ["", "SPS 2.1", "SPS001"])
def test_points_that_fit_both_layouts_are_read_as_the_relations_name_them(recorded, files, version):
    # As revision 2.1, these would be point 1 with index 0.
    head = f"{'H00 SPS format version num.':32}{version};\n"
    paths = files(
        sources=f"{head}S{'7':16}{10001:8}1{'':20}{543210.0:9}{6543210.0:10}\n",
        receivers=f"{head}R{'7':16}{10002:8}1{'':20}{543240.0:9}{6543250.0:10}\n",
        relations=f"{head}X     1   711{'7':16}{10001:8}1   1   11{'7':16}{10002:8}{10002:8}1\n",
    )
    outcome = run_module("geometry.sps", recorded([7], 1), **paths)
    assert (outcome.main.headers["receiver_point"][0], outcome.figures["revision"]) == (10002, "0")


@pytest.mark.parametrize(("version", "depth"), [("SPS 2.1", 12), ("SPS001,08OCT1990", 2)])
def test_h00_breaks_a_tie(recorded, files, version, depth):
    # Line 200 and point 11 in both layouts, but the depth is in columns 31-34 or 33-36.
    source = f"S{200:10}{11:10}{'':9} 12   {'':10}{1543210.0:9}{16543210.5:10}1234.5\n"
    relations = relation((1, 3), 1, (1, 3)).replace("11.50", "11.00")
    paths = files(**TEXTS | {"sources": f"{'H00':32}{version};\n{source}", "relations": relations})
    assert (
        flowcore.call("geometry.sps", recorded(RECORDS[:1], 3), **paths).headers["source_depth"][0] == depth
    )


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("H20 Description of grid units FEET\n", 0.3048),
        ("H20 US survey feet\n", 1200 / 3937),
        (f"{'H20':32}Yards\n", 0.9144),
    ],
)
def test_a_map_unit_in_one_file_serves_both(recorded, files, header, factor):
    paths = files(**TEXTS | {"sources": header + SOURCES})
    outcome = run_module("geometry.sps", recorded(RECORDS[:1], 4), heights="metres", **paths)
    assert outcome.main.headers["offset"][0] == pytest.approx(50 * factor, abs=1e-7)
    assert "names no map unit" in outcome.warnings[0]


def test_a_blank_elevation_is_interpolated(recorded, files):
    paths = files(**TEXTS | {"receivers": RECEIVERS.replace("1201.0", "")})
    outcome = run_module("geometry.sps", recorded(RECORDS[:1], 4), **paths)
    assert outcome.main.headers["receiver_z"][1] == pytest.approx(1201.25)
    assert "no elevation" in outcome.warnings[0]


def test_the_files_of_seismic_unix_are_read_as_they_are(recorded, field_data):
    paths = {
        name: field_data / f"conformance/sps/l2{letter}all.txt"
        for name, letter in zip(TEXTS, "srx", strict=True)
    }
    words = {
        name: [line.split() for line in path.read_text().splitlines() if line[0] != "H"]
        for name, path in paths.items()
    }
    outcome = run_module("geometry.sps", recorded(np.arange(7, 147), 48), **paths)
    headers = outcome.main.headers
    assert (outcome.figures["sources"], outcome.figures["revision"], outcome.warnings) == (140, "2.1", [])
    for kind in ("source", "receiver"):
        listed = {tuple(map(float, [*row[1:3], *row[-3:-1]])) for row in words[f"{kind}s"]}
        assert (
            set(zip(*(headers[f"{kind}_{name}"] for name in ("line", "point", "x", "y")), strict=True))
            <= listed
        )
    assert [headers[name][-1] for name in ("source_z", "source_depth", "uphole", "receiver_point")] == [
        7.8,
        16,
        0.018,
        155,
    ]
