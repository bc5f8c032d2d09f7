"""Units and other names of columns, large tables, and tables that the first release wrote."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from flowcore import DataError, Gather, Table, call
from flowcore.testing import run_module
from flowcore_io import read_table, read_text

RELEASED = Path(__file__).with_name("released_tables")


def read(text, **parameters):
    Path("a.csv").write_text(text, "utf-8")
    return run_module("io.read_table", path="a.csv", **parameters)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("time (msec),velocity [ft/sec]", None),
        ("Time (ms TWT),Velocity (in feet per second)", None),
        ("time{milliseconds},velocity (fps)", None),
        ("time_ms,velocity_ft_s", None),
        ("time/ms,velocity ft/s", None),
        ('time in ms,"velocity, ft/s"', None),
        ("tnmo (ms),vnmo_fps", None),
        ("time,velocity\nmsec,ft/sec", None),
        ("# time,velocity\n# ms,ft/s", None),
        ("t_ms,v (ft/s)", ["time", "velocity"]),
        ("ms,ft/s", ["time", "velocity"]),
        ("# t (ms),v (ft/s)", ["time", "velocity"]),
        ("time,velocity", ["time (ms)", "velocity (ft/s)"]),
    ],
)
def test_units_however_they_are_stated(header, columns):
    outcome = read(f"{header}\n200,5000\n1100,10000\n", columns=columns)
    assert_allclose([outcome.main["time"], outcome.main["velocity"]], [[0.2, 1.1], [1524, 3048]])
    assert not outcome.warnings


@pytest.mark.parametrize("unit", ["ftUS", "US survey feet", "ft (US)"])
def test_survey_feet(unit):
    assert read(f"x ({unit}),z (m a.s.l.)\n3937000,5\n").main["x"][0] == pytest.approx(1200000, abs=1e-6)


def test_what_is_no_unit_converts_nothing():
    table = read("offset (min),air (F),x_s,time_min,phase (rad),share (%)\n2,2,2,2,2,2\n").main
    assert {name: table[name][0] for name in table} == dict.fromkeys(
        ["offset", "air", "x_s", "time_min", "phase", "share"], 2
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Line 5, all distances in feet.\nx,z\n1,2\n", "line 1 speaks of feet"),
        ("# units: ms\ncmp,time\n1,2\n", "'time (ms)'"),
        ("x,z\n# ft,ft\n1,2\n", "line 2 speaks of ft"),
        ("time_ms,time\n5,0.004\n", "disagree"),
        ("cdp,tstat\n1,12\n", "'tstat (ms)'"),
        ("x,z\n1,(2)\n", "row 1 of column 'z' holds '(2)'"),
        ("kind,x\nsource,1\nTotal,1\n", "marked 'Total'"),
        ("x\n\uff0d\uff12\uff0e\uff15\n", None),
        ("sx,gx,gy\n0,4,100\n", "receiver_y but no source_y"),
        ("source_x,receiver_x,receiver_z\n0,4,100\n", "no source_z"),
        ("source_x,receiver_x,receiver_z\n0,4,-10\n", None),
        ("Shot in May (5 km north)\nx,z\n1,2\n", None),
        ("Times in ms\nx,time (ms)\n1,2\n", None),
    ],
)
def test_what_may_have_been_misread_is_warned_of(text, words):
    assert [words in warning for warning in read(text).warnings] == ([True] if words else [])


def test_writing_keeps_what_a_unit_means():
    units = {"time": "ms", "x": "m", "velocity": "knots", "gain": "dB"}
    call("io.write_table", Table(dict.fromkeys(units, 5), units), path="a.csv")
    assert Path("a.csv").read_text() == '"time (ms)",x,"velocity (knots)",gain\n5,5,5,5\n'
    assert (read_table("a.csv")["time"][0], read_table("a.csv").units["velocity"]) == (0.005, "knots")


@pytest.mark.parametrize("heading", ["cdp", "CDP No.", "CMP #"])
def test_velocity_functions_stay_apart_under_any_heading(heading):
    arrivals = np.hypot(0.6, 600 / np.array([[2000], [3000]]))
    samples = np.exp(-(((np.arange(700) * 0.002 - arrivals) / 0.01) ** 2))
    gather = Gather(samples, interval=0.002, headers={"cmp": [1, 500], "offset": 600.0})
    table = read(f"{heading},tnmo,vnmo\n1,0.2,2000\n1,1.1,2000\n500,0.25,3000\n500,1.15,3000\n").main
    assert call("reflection.nmo", gather, table).samples.argmax(axis=1).tolist() == [300, 300]


def test_files_that_were_joined_or_fenced():
    assert read("```csv\nx,z\n1,2\nx,z\n3,4\n```\n").main["z"].tolist() == [2, 4]


@pytest.mark.parametrize(
    ("separator", "mark", "ending"), [(",", ".", "\n"), (";", ",", "\r\n"), (" ", ".", "\r")]
)
def test_what_turns_up_late_in_a_long_table(separator, mark, ending):
    rows = [[str(row), "1", "w"] for row in range(20_000)]
    rows[15_000] = ["15000", f"2{mark}5", '"two words"']
    lines = ["n x name".replace(" ", separator), *map(separator.join, rows)]
    lines[9_000:9_000] = ["# 1 2".replace(" ", separator), ""]
    Path("a.csv").write_bytes(ending.join(lines).encode())
    table = read_table("a.csv")
    assert read_text("a.csv") == "\n".join(lines)
    assert_array_equal(table["n"], np.arange(20_000))
    assert (table["x"].sum(), table["name"][15_000]) == (20_001.5, "two words")
    Path("a.csv").write_bytes(ending.join([*lines, separator.join("1234")]).encode())
    with pytest.raises(DataError, match="line 20004 has 4 cells"):
        read_table("a.csv")


def test_a_quoted_cell_may_span_blocks():
    note = "a,b\n" * 20_000 + "c"
    table = read(f'n,note\n1,x\n2,y\n3,"{note}"\n4,z\n').main
    assert table["note"].tolist() == ["x", "y", note, "z"]


def test_a_large_table_takes_under_five_times_its_size():
    rows = (f"{row // 48},{row % 48},{row * 0.25},{row % 977 / 1000},receiver\n" for row in range(60_000))
    size = Path("a.csv").write_text("record,channel,x,time (ms),kind\n" + "".join(rows))
    tracemalloc.start()
    table = read_table("a.csv")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (len(table), table["x"][-1]) == (60_000, 14_999.75)
    assert peak < 5 * size


PICKS = {"source_x": [0, 0, 0, 12], "source_z": [100, 100, 100, 101.5], "receiver_x": [0, 4, 8, 4]}
PICKS |= {
    "receiver_z": [100, 100.25, 101, 100.25],
    "offset": [0, 4, 8, -8],
    "time": [0, 0.008, 0.1 + 0.2, 0.016],
}
PICKS |= {"error": [0.001] * 4}
LAST_PICK = dict(zip(PICKS, [12, 101.5, 8, 101, -4, np.nan, 0.001], strict=True))
MIXED = {
    "kind": ["source", "=1+1", "a,b", "# x"],
    "cdp": [1, 2, 3, 4],
    "cmp": [5, 6, 7, 8],
    "tstat": [4, -8, 0, 2],
}
MIXED |= {"x": [1e-5, -6543210.25, np.inf, 1e22], "delay_ms": [1.5, 2, 3, 4], "used": [1, 0, 1, 1]}


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        (
            "picks.csv",
            {"record": [1, 1, 1, 2, 2]} | {name: [*PICKS[name], LAST_PICK[name]] for name in PICKS},
        ),
        ("picks.sgt", PICKS | {"source_y": [0] * 4, "receiver_y": [0] * 4}),
        ("mixed.csv", MIXED),
        ("mixed.tsv", MIXED),
        ("velocities.csv", {"cdp": [1, 500], "time": [0.2, 0.25], "velocity": [2000, 3000]}),
    ],
)
def test_files_of_the_first_release_read_to_the_same_values(name, columns):
    table = run_module("io.read_table", path=RELEASED / name).main
    assert set(columns) <= set(table)
    for column, values in columns.items():
        assert_array_equal(table[column], values)
