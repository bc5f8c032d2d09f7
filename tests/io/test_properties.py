"""Seeded round trips, and damaged files: the result is data or a DataError, quickly and in little memory."""

import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from flowcore import Gather, Grid, Table
from flowcore.testing import run_module
from tests.io.damage import damaged, data_or_refusal, few, many
from tests.io.files import noise, read, seg2_bytes, segy_bytes, traces_bytes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

GEOMETRY = {"sx": 100, "gx": [1, 2, 3], "scalco": -10, "fldr": 1}
SOUND_FILES = [
    segy_bytes(noise(3, 8), code=1, **GEOMETRY)[3200:],
    segy_bytes(noise(3, 8), "<", binary={"major": 2, "extras": 1, "traces": 3}, extra=bytes(240))[3200:],
    traces_bytes(noise(3, 8), **GEOMETRY),
    seg2_bytes(
        noise(3, 8), common={"UNITS": "FEET"}, DELAY=-0.01, RECEIVER_LOCATION="1 2", DESCALING_FACTOR=2
    ),
]
TEXT_HEADER = segy_bytes(noise())[:3200]


@pytest.mark.parametrize("kind", range(len(SOUND_FILES)))
@few
@given(data=st.data(), lenient=st.booleans())
def test_damaged_trace_files(kind, data, lenient):
    content = (TEXT_HEADER if kind < 2 else b"") + data.draw(damaged(SOUND_FILES[kind]))
    outcome = data_or_refusal(lambda: read(content, pad=lenient, salvage=lenient))
    if outcome:
        assert np.isfinite(outcome.main.samples).all()
        run_module("io.summary", outcome.main)
        data_or_refusal(lambda: run_module("io.write", outcome.main, path="again.sgy"))


@pytest.mark.parametrize("path", ["a.npy", "a.sgy"])
@few
@given(data=st.data())
def test_damaged_grids(path, data):
    run_module("io.write_grid", Grid(noise(3, 4), spacing=5), path=path)
    Path(path).write_bytes(data.draw(damaged(Path(path).read_bytes())))
    data_or_refusal(lambda: run_module("io.read_grid", path=path, spacing=[5, 5]))


@pytest.mark.parametrize("path", ["a.csv", "a.sgt"])
@many
@given(text=st.text('0123,.;\t \n\n"#-xyzsgte()', max_size=60), named=st.booleans())
def test_any_text_as_a_table(path, text, named):
    Path(path).write_text(text)
    data_or_refusal(lambda: run_module("io.read_table", path=path, columns=["a", "b"] if named else None))


@few
@given(seed=st.integers(0, 2**32), feet=st.booleans(), time_scalar=st.sampled_from([0, 1, -100, 10, 12345]))
def test_random_header_bytes_are_written_back(copy, seed, feet, time_scalar):
    random = np.random.default_rng(seed)
    traces = np.frombuffer(random.bytes(5 * 280), np.uint8).reshape(5, 280).copy()
    # One time axis, and coordinates that are no angles.
    traces[:, 108:110] = traces[0, 108:110]
    traces[:, 114:118] = list(struct.pack(">HH", 10, 2000))
    traces[:, 214:216] = list(struct.pack(">h", time_scalar))
    traces[:, 88] |= 1
    head = segy_bytes(noise(5, 10), binary={"unit": 1 + feet, "major": 1})[:3600]
    assert copy(head + traces.tobytes())[3600:] == traces.tobytes()


@few
@given(
    microseconds=st.integers(1, 65535),
    milliseconds=st.integers(-32768, 32767),
    centimetres=st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=5),
    count=st.integers(2, 300),
    path=st.sampled_from(["a.sgy", "a.su"]),
    order=st.sampled_from(["big", "little"]),
)
def test_gathers_come_back(microseconds, milliseconds, centimetres, count, path, order):
    positions = np.array(centimetres) / 100
    gather = Gather(
        noise(len(positions), count),
        interval=microseconds / 1e6,
        start=milliseconds / 1000,
        headers={"source_x": 0.5, "receiver_x": positions, "receiver_y": 3},
    )
    run_module("io.write", gather, path=path, byte_order=order)
    back = run_module("io.read", path=path).main
    assert back.time == gather.time
    assert_array_equal(back.samples, gather.samples)
    assert_array_equal(back.headers["receiver_x"], positions)


@few
@given(st.lists(st.floats(2.0**-100, 2.0**100, width=32), min_size=1, max_size=20))
def test_ibm_floats_are_the_nearest(values):
    gather = Gather([[*values, 0, *np.negative(values)]], interval=0.002)
    run_module("io.write", gather, path="a.sgy", format="ibm")
    assert_allclose(run_module("io.read", path="a.sgy").main.samples, gather.samples, rtol=2.0**-21)


@many
@given(
    st.lists(
        st.tuples(st.text("ab=+'\"#,; \t%\u0416", max_size=6), st.floats(), st.integers(-(2**62), 2**62)),
        min_size=1,
    )
)
def test_tables_come_back(rows):
    words, floats, integers = zip(*rows, strict=True)
    table = Table({"word": [word.strip() + "z" for word in words], "real": floats, "whole": integers})
    run_module("io.write_table", table, path="a.csv")
    back = run_module("io.read_table", path="a.csv").main
    for name in table:
        assert_array_equal(back[name], table[name])
