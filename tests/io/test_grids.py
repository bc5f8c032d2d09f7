from pathlib import Path

import numpy as np
import pytest
import segyio
from numpy.testing import assert_allclose, assert_array_equal

from flowcore import FlowError, Grid, StepError
from flowcore.testing import check_module, run_module
from tests.io.files import noise, segy_bytes, traces_bytes, warned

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


CUBE = noise(30, 7).reshape(6, 5, 7)
EAST, NORTH = (index.ravel() for index in np.indices((6, 5)))


def read_columns(samples, parameters=None, make=segy_bytes, **headers):
    Path("grid.bin").write_bytes(make(samples, **headers))
    return read_grid("grid.bin", **(parameters or {}))


@pytest.mark.parametrize(
    "numbers", [(EAST, NORTH), (NORTH, EAST), (9 - 2 * NORTH, 40 - EAST), (0, 0)], ids=range(4)
)
@pytest.mark.parametrize("seed", [None, 0])
def test_a_cube_follows_its_coordinates(numbers, seed):
    order = (
        np.lexsort(np.broadcast_arrays(*numbers, EAST)[1::-1]) if seed is None else noise(1, 30)[0].argsort()
    )
    headers = {
        "iline": 100 + numbers[0],
        "xline": 200 + numbers[1],
        "cdpx": 1000 + 25 * EAST,
        "cdpy": 50 + 20 * NORTH,
    }
    headers = {name: np.broadcast_to(values, 30)[order] for name, values in headers.items()}
    for parameters in ({"spacing": [25, 20, 2]}, {}):
        outcome = read_columns(CUBE.reshape(30, 7)[order], parameters, delrt=-8, **headers)
        assert_array_equal(outcome.main.values, CUBE)
        assert (outcome.main.origin, outcome.main.spacing) == ((1000, 50, -8), (25, 20, 2))
        assert len(outcome.warnings) == (not parameters)


def test_a_cube_that_is_turned_or_lacks_traces():
    points = (25 * EAST + 25j * NORTH) * np.exp(0.5j) + 1000
    headers = {"iline": EAST + 1, "xline": NORTH + 1}
    places = {"cdpx": np.rint(points.real).astype(int), "cdpy": np.rint(points.imag).astype(int)}
    turned = read_columns(CUBE.reshape(30, 7), {"spacing": [25, 25, 2]}, **headers, **places)
    assert_array_equal(turned.main.values, CUBE)
    assert warned(turned, "turned 28.")
    kept = EAST != 2
    kept[0] = False
    holed = read_columns(
        CUBE.reshape(30, 7)[kept],
        {"spacing": [25, 25, 2]},
        **{name: own[kept] for name, own in headers.items()},
    )
    assert_array_equal(holed.main.values.reshape(30, 7)[kept], CUBE.reshape(30, 7)[kept])
    assert all(
        any(np.array_equal(column, near) for near in CUBE[[1, 3], at])
        for at, column in enumerate(holed.main.values[2])
    )
    assert warned(holed, "6 of the grid's 30 columns are missing")
    old = read_columns(CUBE.reshape(30, 7), {"spacing": [25, 25, 2]}, fldr=EAST + 1, cdp=NORTH + 1)
    assert_array_equal(old.main.values, CUBE)


def test_a_section_follows_its_coordinates():
    steps, given = np.arange(6), {"spacing": [25, 2]}
    for samples, headers, origin in (
        (VALUES, {"cdpx": 100 + 25 * steps}, 100),
        (VALUES[::-1], {"gx": 225 - 25 * steps}, 100),
        (VALUES, {"cdpx": 7, "cdpy": 300 + 25 * steps}, 300),
        (VALUES, {"cdpx": 40 + 20 * steps, "cdpy": 30 + 15 * steps, "iline": steps, "xline": steps}, 50),
    ):
        outcome = read_columns(samples, given, delrt=10, **headers)
        assert_array_equal(outcome.main.values, VALUES)
        assert (outcome.main.origin, outcome.warnings) == ((origin, 10), [])
    gap = read_columns(VALUES, given, cdpx=[25, 50, 75, 125, 150, 175])
    assert_array_equal(np.delete(gap.main.values, 3, axis=0), VALUES)
    assert warned(gap, "missing")
    assert warned(read_columns(VALUES, given, cdpx=[10, 17, 50, 300, 301, 900]), "not evenly spaced")
    assert warned(read_columns(VALUES, given, cdpx=2500 * steps), "[2500.0] m apart")
    assert warned(read_columns(VALUES, given, delrt=steps), "first depth")


def test_feet():
    headers = {"binary": {"unit": 2}, "cdpx": 1000 + 100 * np.arange(6), "delrt": -50}
    outcome = read_columns(VALUES, **headers)
    assert (outcome.main.spacing, outcome.main.origin) == ((30.48, 0.6096), (304.8, -15.24))
    assert warned(outcome, 'unit = "ft/s"')
    grid = read_columns(VALUES, {"unit": "ft/sec"}, **headers).main
    assert grid.unit == "m/s"
    assert_allclose(grid.values, 0.3048 * VALUES, rtol=1e-6)
    assert read_columns(VALUES, {"unit": "counts"}, **headers).main.unit == "counts"


@pytest.mark.parametrize("order", "<>")
def test_a_model_in_su(order):
    outcome = read_columns(
        VALUES, make=traces_bytes, order=order, trid=130, dt=0, d1=2.5, f1=-5, d2=0.1, f2=100
    )
    assert_array_equal(outcome.main.values, VALUES)
    assert (outcome.main.spacing, outcome.main.origin, outcome.warnings) == ((0.1, 2.5), (100, -5), [])
    assert read_columns(VALUES, {"spacing": [10, 5]}, traces_bytes, order=order, dt=0).warnings == []
