"""Files that each release wrote, kept in stored/: every later one must read them to the same values."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from flowcore.testing import run_module

STORED = Path(__file__).with_name("stored")
SAMPLES = np.arange(24, dtype=np.float32).reshape(3, 8) - 5.5
SAMPLES[1, :3] = SAMPLES[2, -2:] = 0
HEADERS = {
    "record": [7, 7, 8],
    "channel": [1, 2, 1],
    "source_x": 6543210.25,
    "receiver_x": [6543212.75, 6543215.25, 6543217.75],
    "receiver_y": 100.5,
    "offset": [2.5, 5, 7.5],
    "source_z": 101.25,
    "receiver_z": [99.5, 100, 100.5],
    "gdel": 90,
    "sdel": 90,
    "static": [0.001, -0.002, 0],
    "uphole": 0.018,
    "mute": [0, 0, 0.004],
    "trid": [12, 13, 14],
    "trwf": [0, 2, 4],
}


@pytest.mark.parametrize("name", ["0.1-traces.sgy", "0.1-traces.su"])
def test_traces_of_0_1(name):
    gather = run_module("io.read", path=STORED / name).main
    assert (gather.time.start, gather.time.interval) == (-0.004, 0.002)
    assert_array_equal(gather.samples, SAMPLES)
    for header, values in HEADERS.items():
        assert_array_equal(gather.headers[header], np.broadcast_to(values, 3), err_msg=header)
    assert "datum" not in gather.headers


@pytest.mark.parametrize(
    ("name", "interval", "start"), [("0.1-slow.sgy", 0.05, 0), ("0.1-revision-2.sgy", 1 / 48000, -0.00025)]
)
def test_unusual_axes_of_0_1(name, interval, start):
    outcome = run_module("io.read", path=STORED / name)
    assert (outcome.main.time.interval, outcome.main.time.start) == pytest.approx(
        (interval, start), rel=1e-14
    )
    assert_array_equal(outcome.main.samples, SAMPLES)
    assert outcome.warnings == []


def test_grids_of_0_1():
    grid = run_module("io.read_grid", path=STORED / "0.1-grid.sgy").main
    assert_array_equal(grid.values, 1500 + SAMPLES)
    assert (grid.spacing, grid.origin, grid.unit) == ((12.5, 50), (1000, -20), "m/s")
    cube = run_module("io.read_grid", path=STORED / "0.1-cube.sgy").main
    assert_allclose(cube.values, 1500 + SAMPLES.reshape(2, 3, 4))
    assert (cube.spacing, cube.origin, cube.unit) == ((10, 20, 0.004), (5, 6, 0), "ft/s")
    assert (cube.axes, cube.axis_units) == (("x", "y", "time"), ("m", "m", "s"))


@pytest.mark.parametrize("name", ["marked-traces.sgy", "marked-traces.su"])
def test_the_marks_of_a_mute_and_a_datum(name):
    outcome = run_module("io.read", path=STORED / name)
    gather = outcome.main
    assert_array_equal(gather.live_samples(), [[2, 1, 0], [8, 6, 7]])
    assert_array_equal(gather.samples, SAMPLES * gather.live_mask())
    assert gather.headers["datum"].tolist() == [90, 90.5, 91]
    assert (gather.headers["component"].tolist(), outcome.warnings) == ([1, 2, 3], [])
