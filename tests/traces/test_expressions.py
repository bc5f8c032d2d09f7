import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowcore import FlowError, StepError, call
from flowcore.testing import small_gather
from flowcore.toolkit.expressions import check_expression

SURVEY = small_gather(2, 3, 4)


def value(expression):
    return call("headers.set", SURVEY, headers={"result": expression}).headers["result"]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("(gx + sx) / 2", [5, 10, 15, 25, 30, 35]),
        ("fldr * 100 + tracf", [101, 102, 103, 201, 202, 203]),
        ("-channel ** 2 + 7 // 2 + trace % 2", [3, -1, -5, 2, 0, -6]),
        ("10 < offset <= 20 or not record == 1", [0, 1, 0, 1, 1, 1]),
        ("channel in [1, 3] and shot not in (2, 5)", [1, 0, 1, 0, 0, 0]),
        ("0.5 if dead == false and source == 2 else receiver", [1, 2, 3, 0.5, 0.5, 0.5]),
        ("round(channel - 1.5)", [0, 1, 2, 0, 1, 2]),
        ("max(abs(-channel), 2) + min(sign(offset), 5)", [3, 3, 4, 3, 3, 4]),
        ("hypot(3, 4) + sin(30) + cos(60) + atan2(1, 1)", 51),
        ("floor(1.5) + ceil(1.5) + sqrt(16) + log(exp(2))", 9),
        ("60 / (channel - 1) if channel > 1 else 0", [0, 60, 30, 0, 60, 30]),
        ("(record == 1) - (channel == 1)", [0, 1, 1, -1, 0, 0]),
        ("  1 +\n 2", 3),
        (2.5, 2.5),
    ],
)
def test_values(expression, expected):
    np.testing.assert_allclose(value(expression), expected)


@pytest.mark.parametrize(
    "expression",
    [
        "offset.real",
        "().__class__",
        "__import__('os')",
        "open('notes.txt')",
        "_hidden",
        "offset[0]",
        "'text'",
        "f'{offset}'",
        "1j",
        "lambda: 1",
        "[1 for x in offset]",
        "(x := 1)",
        "abs(*offset)",
        "abs(x=1)",
        "abs(1, offset)",
        "1 << 99",
        "offset is 1",
        "offset = 1",
        "1 if true else offset.real",
        "",
        "1 +\0 2",
        "1 / 0",
        "1e999",
        "9" * 400,
        "9**9**9",
        "offset**9**9",
        "(9**99)**99",
        "-" * 1500 + "1",
        "(" * 500 + "1" + ")" * 500,
        "+".join("1" * 900),
        "a" + ".b" * 900,
        "1" + " " * 5000,
    ],
    ids=lambda text: repr(text[:20]),
)
def test_refused_before_anything_runs(expression):
    with pytest.raises(FlowError, match="headers"):
        value(expression)


@given(st.lists(st.sampled_from([*"a19.+-*/%()[],<'", "**", " if ", " else ", " in ", "abs"]), max_size=8))
def test_any_text_is_accepted_or_explained(pieces):
    text = " ".join(pieces)
    try:
        answer = check_expression(text)
    except ValueError as error:
        answer = text if "; " in str(error) or "takes" in str(error) else error
    assert answer == text


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("ofset", "Did you mean 'offset'"),
        ("1 / (channel - 2)", "2 traces, first for trace 2"),
        ("2 ** (offset * 10)", "power is too large"),
    ],
)
def test_faults_that_need_the_headers(expression, message):
    with pytest.raises(StepError, match=message):
        value(expression)


def test_check_finds_a_bad_expression(command, tmp_path):
    (tmp_path / "flow.toml").write_text(
        '[[step]]\nuse = "wavelet.make"\ninterval = 0.002\npeak = 25\n'
        '[[step]]\nuse = "traces.select"\nwhere = "9**9**9"\n'
    )
    done = command("check", "flow.toml", status=2)
    assert "power is too large" in " ".join((done.stdout + done.stderr).split())
