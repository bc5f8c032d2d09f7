import csv
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from flowcore import DataError, FlowError, StepError, Table
from flowcore.testing import check_module, run_module
from flowcore_io import read_table, read_text

CLEAN = "kind,x,delay\nsource,1250.5,0.0125\nreceiver,-10,-0.004\nreceiver,6543210.25,0\n"
COLUMNS = {
    "kind": ["source", "receiver", "receiver"],
    "x": [1250.5, -10, 6543210.25],
    "delay": [0.0125, -0.004, 0],
}
HEADER, BODY = CLEAN.split("\n", 1)


def table_of(content, columns=None, name="table.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_table(name, columns)
    return {name: table[name].tolist() for name in table}


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp1251"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, ending):
    title = "\u041f\u0440\u043e\u0444\u0438\u043b\u044c" if encoding == "cp1251" else "Fontaines sal\u00e9es"
    assert table_of(f"{title}\n{CLEAN}".replace("\n", ending).encode(encoding)) == COLUMNS
    assert read_text("table.csv") == f"{title}\n{CLEAN}"


@pytest.mark.parametrize(
    ("separator", "decimal"),
    [
        (",", "."),
        (", ", "."),
        *((between, mark) for between in (";", "\t", " ", "   ", " \t") for mark in ".,"),
    ],
)
@pytest.mark.parametrize(
    "above",
    [
        "",
        "Statics\n\n",
        "Line 5, spring 2021\n",
        "Statics of line\n",
        "Line{0}5{0}2021\n",
        "North, south, east; west\n",
        "# made by hand, 1 2 3\n% more\n",
        "Date{0}2021{0}\n{0}{0}\n",
    ],
)
def test_separators_and_titles(separator, decimal, above):
    above = above.format(separator)
    header, body = (text.replace(",", separator).replace(".", decimal) for text in (HEADER, BODY))
    assert table_of(f"{above}{header.upper()}\n\n{body}{separator}{separator}\n") == COLUMNS
    if not above.startswith(f"Line{separator}5{separator}2021"):  # Without a header, that is data.
        assert table_of(above + body, list(COLUMNS)) == COLUMNS


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\n" + CLEAN.replace(",", ";"),
        "# " + CLEAN,
        f"{HEADER}\n----,-,-\n{BODY}",
        f"{HEADER}\n________\n{BODY}".replace(",", "  "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("1250.5", '"1,250.5"').replace("-10", "\u221210").replace("0.0125", "1.25D-2"),
        'kind,x,delay\nsource,"1250,5","0,0125"\nreceiver,-10,"-0,004"\nreceiver,"6543210,25",0\n',
        "Kind;X;Delay\nsource;1.250,5;0,0125\nreceiver;-10;-0,004\nreceiver;6\u00a0543\u00a0210,25;0\n",
        "Kind X [m] Delay (ms)\nsource 1250.5 12.5\nreceiver -10 -4\nreceiver 6543210.25 0\n",
        "kind,x,delay\n-,m,ms\nsource,1250.5,12.5\nreceiver,-10,-4\nreceiver,6543210.25,0\n",
    ],
)
def test_other_spellings(text):
    assert table_of(text) == COLUMNS


def test_small_tables():
    assert table_of("time\n0,5\n1,25\n") == {"time": [0.5, 1.25]}
    assert table_of("x,y\n1,5\n") == {"x": [1], "y": [5]}
    assert table_of("time,note\n,dead\n1,ok\n2,ok\n")["note"] == ["dead", "ok", "ok"]
    assert table_of("x,y\n") == {"x": [], "y": []}
    assert table_of("1,5 2,5\n3,5 4\n", ["x", "y"]) == {"x": [1.5, 3.5], "y": [2.5, 4]}
    assert table_of("1,5\n3,5\n", ["x", "y"]) == {"x": [1, 3], "y": [5, 5]}
    assert table_of("Y,X\n1,2\n", ["x", "y"]) == {"y": [1], "x": [2]}
    assert table_of("east,north\n1,2\n", ["x", "y"]) == {"x": [1], "y": [2]}


@pytest.mark.parametrize("text", ["thickness,vp\n10,1500\n,3000\n", "vp;thickness\n1500;10\n3000;\n"])
def test_an_empty_cell_is_nan(text):
    assert_array_equal(table_of(text)["thickness"], [10, np.nan])


@pytest.mark.parametrize("cell", ["#DIV/0!", "1O", "1_0"])
@pytest.mark.parametrize("row", [0, 2])
def test_a_stray_word_is_never_dropped(cell, row):
    cells = ["1,5", "2,5", "3,5"]
    cells[row] = cell
    Path("table.csv").write_text("x;y\n" + "".join(f"{cell};1\n" for cell in cells))
    with pytest.warns(UserWarning, match=f"row {row + 1} of column 'x'"):
        table = read_table("table.csv")
    assert table["x"][row] == cell
    assert table["x"][1] == "2.5"


@pytest.mark.parametrize(
    ("content", "columns", "words"),
    [
        ("", None, "no table"),
        ("1,2\n3,4\n", None, "name them with `columns`"),
        ("1,2\n3,4\n", ["x"] * 3, "has 2 columns, where 3"),
        ("x,y\n1,2\n3,4\n1,5,2,5\n", None, "line 4 has 4 cells"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", None, "line 2 has 4 cells.*decimal commas"),
        ("x y z\n1 2 3\n4 5\n", None, "line 3 has 2 cells"),
        ("1 2\n1 2 3\n4 5 6\n", list("xyz"), "line 1 has 2 cells"),
        ("x,X\n1,2\n", None, "two columns are named 'x'"),
        ("x\tvp\n1\t1,500\n", None, "line 2 holds '1,500'"),
        (b"PK\x03\x04", None, "Save the sheet as CSV"),
        (bytes(range(256)), None, "not text"),
    ],
)
def test_refusals_name_the_cause(content, columns, words):
    with pytest.raises(DataError, match=f"'table.csv'.*{words}"):
        table_of(content, columns)


def test_options_settle_what_is_ambiguous(tmp_path):
    path = tmp_path / "a.txt"
    path.write_bytes("name\tvp\n\u0141\u00f3d\u017a\t1,500\n".encode("cp1250"))
    assert "set `encoding`" in run_module("io.read_table", path=path, decimal=".").warnings[0]
    for decimal, value in [(".", 1500), (",", 1.5)]:
        table = check_module("io.read_table", path=path, decimal=decimal, encoding="cp1250").main
        assert (table["name"][0], table["vp"][0]) == ("\u0141\u00f3d\u017a", value)
    with pytest.raises(FlowError, match="no such encoding"):
        run_module("io.read_table", path=path, encoding="latin-99")


def test_written_csv():
    table = Table({"name": ["=1+1", "a,b"], "x": [0.1 + 0.2, -6543210.25], "used": [True, False]}, {"x": "m"})
    check_module("io.write_table", table)
    run_module("io.write_table", table, path="a.csv")
    assert list(csv.reader(Path("a.csv").read_text().splitlines())) == [
        ["name", "x", "used"],
        ["'=1+1", "0.30000000000000004", "1"],
        ["a,b", "-6543210.25", "0"],
    ]


@pytest.mark.parametrize(
    "text",
    [
        "3 # shot/geophone points\n#x y\n0 100\n5 101\n-2.5 99\n2 # measurements\n#s g t\n"
        "1 2 0.01\n1 3 0.005\n",
        "3\n# x y z\n0 100 0\n5 101 0\n-2.5 99 0\n3\n# g s t valid\n2 1 1e-2 1\n1 1 0 0\n3 1 5e-3 1\n0\n",
        "# a line\n3\n# x z\n0\t100\n5\t101\n-2.5\t99\n\n2\n1 2 0.01\n1 3 0.005\n",
    ],
)
def test_reading_sgt(text):
    picks = table_of(text, name="picks.SGT")
    assert (picks["receiver_x"], picks["receiver_y"], picks["receiver_z"]) == ([5, -2.5], [0, 0], [101, 99])
    assert (picks["source_z"], picks["offset"], picks["time"]) == ([100, 100], [5, -2.5], [0.01, 0.005])


@pytest.mark.parametrize(
    ("text", "words"), [("2\n0 0\n1 0\n1\n0 1 0.1\n", "names point 0"), ("9999999999\n0 0\n", "ends after 1")]
)
def test_bad_sgt(text, words):
    with pytest.raises(DataError, match=words):
        table_of(text, name="picks.sgt")


def test_writing_sgt():
    along = {"source_x": 0.0, "source_y": 0.0, "receiver_x": [4, 8, 12], "receiver_y": [3, 6, 9]}
    picks = Table({**along, "receiver_z": [1, 2, 3], "time": [0.01, 0.02, np.nan], "error": 0.001})
    assert run_module("io.write_table", picks, path="a.sgt").warnings == [
        "1 picks have no time, and are left out."
    ]
    assert Path("a.sgt").read_text().splitlines() == [
        *("3 # shot/geophone points", "#x y", "0.0 0.0", "5.0 1.0", "10.0 2.0"),
        *("2 # measurements", "#s g t err", "1 2 0.01 0.001", "1 3 0.02 0.001"),
    ]
    assert_allclose(read_table("a.sgt")["offset"], [5, 10])
    with pytest.raises(StepError, match="no 'source_x' column"):
        run_module("io.write_table", Table({"time": [0.1]}), path="a.sgt")
