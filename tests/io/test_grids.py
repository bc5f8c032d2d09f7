from pathlib import Path

import numpy as np
import pytest
import segyio
from numpy.testing import assert_array_equal

from flowcore import FlowError, Grid, StepError
from flowcore.testing import check_module, run_module
from tests.io.files import noise, segy_bytes, warned

VALUES = noise(6, 5)


def read_grid(path, **parameters):
    return run_module("io.read_grid", path=path, **parameters)


@pytest.mark.parametrize(
    "grid",
    [
        Grid(np.full((6, 5), 1500), spacing=12.5, unit="m/s"),
        Grid(VALUES, spacing=[1 / 3, 250], origin=[6543210.125, -40000.5]),
        Grid(VALUES.reshape(2, 3, 5), spacing=np.pi * 1e-7, origin=[np.e * 1e6, -np.pi * 1e-9, -1 / 7]),
        Grid(VALUES, spacing=[25, 0.004], axes=["velocity", "time"], axis_units=["m/s", "s"], unit="\u00b5"),
    ],
    ids=repr,
)
def test_segy_keeps_a_grid(grid):
    run_module("io.write_grid", grid, path="a.sgy")
    outcome = read_grid("a.sgy")
    assert outcome.warnings == []
    assert_array_equal(outcome.main.values, grid.values)
    assert vars(outcome.main) | {"values": 0} == vars(grid) | {"values": 0}
    with segyio.open("a.sgy") as file:
        assert_array_equal(segyio.tools.cube(file).squeeze(), grid.values)


def test_the_description_of_version_0_1_stays_readable():
    lines = ["shape [6, 5]", "spacing [12.5, 5.0]", "origin [-10.0, 2.5]", 'unit "m/s"', 'axes ["x", "z"]']
    cards = [
        f"C{row:2} GRID {line}".ljust(80) for row, line in enumerate([*lines, 'axis_units ["m", "m"]'], 4)
    ]
    Path("a.sgy").write_bytes(segy_bytes(VALUES, text="".join(cards).encode("cp037")))
    grid = read_grid("a.sgy").main
    assert (grid.spacing, grid.origin, grid.unit) == ((12.5, 5), (-10, 2.5), "m/s")


def test_segy_from_elsewhere():
    Path("a.sgy").write_bytes(segy_bytes(VALUES, cdpx=100 + 25 * np.arange(6), delrt=10))
    outcome = read_grid("a.sgy")
    assert (outcome.main.spacing, outcome.main.origin) == ((25, 2), (100, 10))
    assert warned(outcome, "set `spacing`")
    Path("b").write_bytes(segy_bytes(VALUES, iline=[1, 1, 1, 2, 2, 2], xline=[5, 6, 7] * 2, dt=777))
    assert_array_equal(read_grid("b", spacing=[1, 2, 3]).main.values, VALUES.reshape(2, 3, 5))
    Path("c.sgy").write_bytes(segy_bytes(VALUES))
    with pytest.raises(StepError, match="Set `spacing`"):
        read_grid("c.sgy")


def test_npy(tmp_path):
    grid = Grid(np.asfortranarray(VALUES, np.float64), spacing=5)
    check_module("io.write_grid", grid)
    run_module("io.write_grid", grid, path="a.npy")
    assert_array_equal(np.load("a.npy"), grid.values, strict=True)
    back = check_module(
        "io.read_grid", path=tmp_path / "a.npy", spacing=[5, 2], origin=[1, 0], unit="m/s"
    ).main
    assert_array_equal(back.values, VALUES)
    assert (back.spacing, back.origin, back.unit) == ((5, 2), (1, 0), "m/s")
    with pytest.raises(FlowError, match="holds no spacing"):
        read_grid("a.npy")
    with pytest.raises(StepError, match=r"has shape \[6, 5\]"):
        read_grid("a.npy", spacing=[1, 1], shape=[5, 6])


def test_npy_that_is_pickled_or_lies():
    np.save("a.npy", np.array([[{}]], object))
    with Path("b.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f4", "fortran_order": False, "shape": (10**6,) * 2}
        )
    for path in ("a.npy", "b.npy"):
        with pytest.raises(StepError, match="not a whole"):
            read_grid(path, spacing=[1, 1])


def test_raw():
    axes = {"shape": [6, 5], "spacing": [1, 1]}
    VALUES.astype("<f4").tofile("a.bin")
    assert_array_equal(read_grid("a.bin", **axes).main.values, VALUES)
    VALUES.astype(">f8").tofile("b.bin")
    assert_array_equal(read_grid("b.bin", format="float64", byte_order="big", **axes).main.values, VALUES)
    np.full(30, 1500, ">f4").tofile("c.bin")
    assert warned(read_grid("c.bin", **axes), "byte_order")
    with pytest.raises(StepError, match="120 bytes, but shape"):
        read_grid("a.bin", shape=[10**6, 10**6], spacing=[1, 1])
    with pytest.raises(StepError, match="set `shape`"):
        read_grid("a.bin", spacing=[1, 1])
