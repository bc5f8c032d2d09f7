import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

from flowcore import StepError
from tests.io.damage import damaged, data_or_refusal, few
from tests.io.files import noise, read, warned

SAMPLES = noise(4, 30)
TIMES = -0.002 + 0.00025 * np.arange(30)


def export(heading, *leading, separator=" ", samples=SAMPLES):
    rows = np.column_stack([*leading, samples.T])
    return heading + "".join(separator.join(f"{value:.7g}" for value in row) + "\r\n" for row in rows)


@pytest.mark.parametrize(
    "content",
    [
        export("Time (s),Ch 1,Ch 2,Ch 3,Ch 4\n", TIMES, separator=",").encode("utf-8-sig"),
        export("time_ms\t1\t2\t3\t4\n", 1000 * TIMES, separator="\t").encode("utf-16"),
        export("Zeit;A;B;C;D\n\u00b5s;mV;mV;mV;mV\n", 1e6 * TIMES, separator=";")
        .replace(".", ",")
        .encode("cp1252"),
        export("# t [ms]  g1  g2  g3  g4\n", 1000 * TIMES).encode(),
        export("Sample,Time (ms),a,b,c,d\n", np.arange(30) + 1, 1000 * TIMES, separator=", ").encode(),
        export("", TIMES).encode(),
        (export("Line 3\n4 30\nSample interval: 0.25 ms\nDelay = -2 ms\n\n") + "END\n").encode(),
        export("Sampling rate (Hz),4000\nPre-trigger (ms),2\n1,2,3,4\n", separator=",").encode(),
        export("SAMPLE_INTERVAL 250 us\nDELAY -0.002 s\n", np.arange(30)).encode(),
        export("Sample Rate: 0,25 msec   Delay: -2 msec\n", separator="\t").replace(".", ",").encode(),
        export("Sample interval: 0.25 ms\n", 1000 * TIMES).encode(),
    ],
    ids=range(11),
)
def test_exports(content):
    outcome = read(content, name="shot1{}.txt")
    gather = outcome.main
    assert_allclose(gather.samples, SAMPLES, rtol=1e-6)
    assert (gather.time.start, gather.time.interval) == pytest.approx((-0.002, 0.00025))
    assert (gather.headers["channel"].tolist(), gather.headers["record"][0]) == ([1, 2, 3, 4], 11)
    assert (outcome.figures["format"], outcome.warnings) == ("columns", [])


def test_a_unit_is_never_guessed_in_silence():
    for content in (export("", 1000 * TIMES), export("Sample interval 0.25\n"), export("Sample rate 4000\n")):
        outcome = read(content.encode())
        assert outcome.main.time.interval == pytest.approx(0.00025)
        assert warned(outcome, "set `interval`")
    assert warned(read(export("dt = 1 ms\nDelay 10\n").encode()), "Set `start`")


def test_without_times_the_interval_is_asked_for():
    for content in (
        export(""),
        export("", np.arange(30)),
        export("station,x,y,z,h\n", 5 * np.arange(30), separator=","),
    ):
        with pytest.raises(StepError, match=r"set `interval`.*io\.read_table"):
            read(content.encode())
    assert_allclose(read(export("", np.arange(30)).encode(), interval=0.001).main.samples, SAMPLES, rtol=1e-6)


def test_faults():
    lines = export("t (s) a b c d\n", TIMES).splitlines(keepends=True)
    cut = "".join(lines)[:-25].encode()
    with pytest.raises(StepError, match="line 31 is not a row of 5 numbers"):
        read(cut)
    assert_allclose(read(cut, salvage=True).main.samples, SAMPLES[:, :-1], rtol=1e-6)
    with pytest.raises(StepError, match="do not step evenly"):
        read("".join(lines[:15] + lines[19:]).encode())
    with pytest.raises(StepError, match=r"heading gives 0\.001 s"):
        read(("Sample interval 1 ms\n" + "".join(lines)).encode())
    assert warned(read(export("dt 1 ms\n", samples=noise(40, 20)).encode()), "transpose")


@few
@given(content=damaged(export("dt: 1 ms\nt (ms),a,b,c,d\n", np.arange(30), separator=",").encode()))
def test_damaged_exports(content):
    if outcome := data_or_refusal(lambda: read(content, file_format="columns", salvage=True)):
        assert np.isfinite(outcome.main.samples).all()


@pytest.mark.parametrize("row", [0, 1, 2, 10])
@pytest.mark.parametrize("cell", ["", "#N/A"])
def test_a_bad_cell_never_costs_the_rows_above_it(row, cell):
    rows = [line.split(",") for line in export("", separator=",").splitlines()]
    rows[row][2] = cell
    content = "a,b,c,d\n" + "\n".join(map(",".join, rows))
    with pytest.raises(StepError, match=f"line {row + 2} is not a row of 4"):
        read(content.encode(), interval=0.001, file_format="columns")


def test_the_times_may_come_last():
    content = export("a,b,c,d,Time (s)\n", separator=",", samples=np.vstack([SAMPLES, TIMES]))
    gather = read(content.replace("-", "\u2212").encode()).main
    assert_allclose(gather.samples, SAMPLES, rtol=1e-6)
    assert gather.time.start == -0.002
