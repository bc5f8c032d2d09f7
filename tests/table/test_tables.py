import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from flowcore import DataError, FlowError, StepError, Table, call
from flowcore.testing import run_module
from flowcore_table import unit_of_expression

NAN = np.nan
PICKS = Table(
    {
        "kind": ["Source", "receiver", "", "r\u00e9ceiver"],
        "cdp": [4, 3, 2, 1],
        "offset": [100.0, -200, 0, 400],
        "time": [50, NAN, 0, 160],
    },
    {"time": "ms"},
)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("time > 0.1", [1]),
        ("time < 0.1", [4, 2]),
        ("time", [4, 1]),
        ("blank(time) or blank(kind)", [3, 2]),
        ("kind == 'source'", [4]),
        ("kind == 're\u0301ceiver'", [1]),
        ("kind not in ['SOURCE', 'receiver'] and cmp < 3", [2, 1]),
        ("row in [1, 3]", [4, 2]),
    ],
)
def test_selecting_rows(where, kept):
    outcome = run_module("table.select", PICKS, where=where)
    assert outcome.main["cdp"].tolist() == kept
    assert (outcome.main.units, outcome.warnings) == ({"time": "ms"}, [])


def test_selecting_columns_or_nothing():
    assert list(call("table.select", PICKS, names=["time", "cmp"])) == ["time", "cdp"]
    outcome = run_module("table.select", PICKS, where="time > 100")
    assert len(outcome.main) == 0
    assert "SI units" in outcome.warnings[0]


def test_setting_columns():
    values = {
        "speed": "abs(offset) / time if time > 0 else blank",
        "reduced": "time - abs(offset) / 2000",
        "guess": "offset / 2000",
        "late": "1000 * time",
        "side": "'left' if offset < 0 else kind",
        "cmp": "cmp + 100",
        "time": "time + 0.01",
    }
    outcome = run_module("table.set", PICKS, values=values, units={"late": "ms"})
    table = outcome.main
    assert_allclose(table["speed"], [2000, NAN, NAN, 2500])
    assert_allclose(table["reduced"], [0, NAN, 0, -0.04], atol=1e-12)
    assert_allclose(table["time"], [0.06, NAN, 0.01, 0.17])
    assert table["side"].tolist() == ["Source", "left", "", "r\u00e9ceiver"]
    assert (table["cdp"].tolist(), table["cdp"].dtype) == ([104, 103, 102, 101], np.int64)
    assert table.units == {"time": "s", "speed": "m/s", "reduced": "s", "late": "ms"}
    assert outcome.figures["new columns"] == "speed, reduced, guess, late, side"
    assert not outcome.warnings


def test_doubtful_arithmetic_is_warned_of():
    outcome = run_module("table.set", PICKS, values={"slowness": "time / offset", "wrong": "time + offset"})
    assert_allclose(outcome.main["slowness"], [5e-4, NAN, NAN, 4e-4])
    assert "in 1 rows, first in row 3" in outcome.warnings[0]
    assert "adds or compares s and m" in outcome.warnings[1]


@pytest.mark.parametrize(
    ("expression", "unit", "is_sure"),
    [
        ("1 / v", "s/m", False),
        ("rho * v**2", "Pa", True),
        ("v / f", "m", True),
        ("sqrt(x**2 + (v * t)**2)", "m", True),
        ("max(v, 1500)", "m/s", True),
        ("v / v", "", True),
        ("310 * v**0.25", "", False),
        ("-gain", "counts", True),
        ("atan2(x, x)", "degrees", True),
    ],
)
def test_the_unit_of_an_expression(expression, unit, is_sure):
    units = {"v": "m/s", "rho": "kg/m3", "f": "Hz", "x": "m", "t": "s", "gain": "counts"}
    assert unit_of_expression(expression, units.get, pytest.fail) == (unit, is_sure)


@pytest.mark.parametrize(
    ("expression", "error", "words"),
    [
        ("time = 1", FlowError, "equality is written =="),
        ("'a' + kind", FlowError, "not computed with"),
        ("__import__('os')", FlowError, "text"),
        ("time.real", FlowError, "not allowed"),
        ("blank(1)", FlowError, "one column"),
        ("-" * 900 + "1", FlowError, "levels"),
        ("kind * 2", StepError, "'kind' holds text"),
        ("kind == source", StepError, "no 'source' column"),
        ("time == 'late'", StepError, "'time' is a number"),
        ("tme", StepError, "time"),
    ],
)
def test_bad_expressions(expression, error, words):
    with pytest.raises(error, match=words):
        call("table.set", PICKS, values={"new": expression})


WORDS = [
    "kind",
    "time",
    "'a'",
    "blank",
    "1",
    "(",
    ")",
    "[",
    "]",
    ",",
    "==",
    "<",
    "in",
    "if",
    "else",
    "-",
    "**",
]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(words=st.lists(st.sampled_from(WORDS), min_size=1, max_size=7))
def test_any_expression_gives_a_column_or_a_message(words):
    try:
        assert len(run_module("table.set", PICKS, values={"new": " ".join(words)}).main["new"]) == 4
    except FlowError:
        pass
    except StepError as error:
        if not isinstance(error.__cause__, DataError):
            raise


def test_a_stray_word_among_numbers_is_named_and_can_be_dropped():
    table = Table({"time": ["5", "?", "", "7"]}, {"time": "ms"})
    with pytest.raises(StepError, match="Row 2 of column 'time'"):
        call("table.set", table, values={"time": "time"})
    mended = call("table.set", call("table.select", table, where="time != '?'"), values={"time": "time"})
    assert_allclose(mended["time"], [0.005, NAN, 0.007])


@pytest.mark.parametrize(
    ("by", "order"),
    [
        ("-time", [1, 4, 2, 3]),
        ("kind", [3, 1, 4, 2]),
        ("-kind", [4, 1, 3, 2]),
        (["offset > 0", "cmp"], [2, 3, 1, 4]),
    ],
)
def test_sorting(by, order):
    assert call("table.sort", PICKS, by=by)["cdp"].tolist() == order


def test_joining_matches_positions_in_any_unit():
    ground = Table(
        {"x": np.array([400.004, 0, 100]) / 0.3048, "time": [1, 2, 3], "name": list("abc")}, {"x": "ft"}
    )
    with pytest.raises(StepError, match=r"no row for 1 of 4 rows, first for offset -200"):
        call("table.join", PICKS, ground, by={"offset": "x"})
    joined = call("table.join", PICKS, ground, by={"offset": "x"}, missing="blank")
    assert_array_equal(joined["time_other"], [3, NAN, 2, 1])
    assert_array_equal(joined["time"], PICKS["time"])
    assert joined["name"].tolist() == ["c", "", "b", "a"]
    dropped = call(
        "table.join", PICKS, ground, by={"offset": "x"}, names="name", missing="drop", tolerance=0.001
    )
    assert (dropped["cdp"].tolist(), list(dropped)[-2:]) == ([4, 2], ["time", "name"])


def test_joining_agrees_with_a_dictionary():
    random = np.random.default_rng(0)
    listed = {(kind, 10**9 + number): random.random() for kind in ("a", "b") for number in range(50)}
    wanted = [list(listed)[row] for row in random.integers(0, 100, 300)]
    kinds, numbers = zip(*listed, strict=True)
    other = Table({"kind": np.char.upper(kinds), "cdp": numbers, "value": list(listed.values())})
    table = Table(dict(zip(["kind", "cmp"], zip(*wanted, strict=True), strict=True)))
    assert call("table.join", table, other, by=["kind", "cmp"])["value"].tolist() == [
        listed[key] for key in wanted
    ]


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"cmp": [1, 2, 3, 4, 4]}, "several rows for cmp 4"),
        ({"cmp": list("abcd")}, "text in one"),
        ({"x": [1]}, "no column"),
    ],
)
def test_joins_that_cannot_be_made(other, words):
    with pytest.raises(StepError, match=words):
        call("table.join", PICKS, Table(other), by="cmp")


def test_appending_matches_names_and_units():
    more = Table({"time": [0.5], "cmp": [9], "offset": [1.0]}, {"time": "s", "offset": "km"})
    outcome = run_module("table.append", {"north": PICKS, "south": more, "none": more.take([])}, label="line")
    table = outcome.main
    assert_allclose(table["time"], [0.05, NAN, 0, 0.16, 0.5])
    assert (table["cdp"].tolist(), table["offset"][-1], table["kind"][-1]) == ([4, 3, 2, 1, 9], 1000, "")
    assert table["line"].tolist() == ["north"] * 4 + ["south"]
    assert table.units == {"offset": "m", "time": "s"}
    assert outcome.warnings == ["The input 'south' has no column 'kind', which is blank in its rows."]
    with pytest.raises(StepError, match="'time' is in m and s"):
        call("table.append", [PICKS, Table({"time": [1]}, {"time": "ft"})])


def test_tables_with_no_rows_pass_through():
    empty = PICKS.take([])
    for module, parameters in [
        ("select", {"where": "kind == 'a'"}),
        ("set", {"values": {"a": "time"}}),
        ("sort", {"by": "kind"}),
    ]:
        assert len(call(f"table.{module}", empty, **parameters)) == 0
    assert len(call("table.join", empty, PICKS, by="kind")) == len(call("table.append", [empty, empty])) == 0
    assert np.isnan(
        run_module("table.join", PICKS, empty, by="cmp", missing="blank").main["time_other"]
    ).all()
