import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

from flowcore import FlowcoreError, Grid, call
from flowcore.testing import run_module

FOOT = 0.3048
X, Z = np.meshgrid(100 + 10.0 * np.arange(6), 5.0 * np.arange(4), indexing="ij")
VP = Grid(2000 + X + 10 * Z, spacing=[10, 5], origin=[100, 0], unit="m/s")
IN_FEET = Grid(
    VP.values / FOOT,
    spacing=[10 / FOOT, 5 / FOOT],
    origin=[100 / FOOT, 0],
    unit="ft/s",
    axis_units=["ft"] * 2,
)


def level(value, shape, origin, spacing=10, unit=""):
    return Grid(np.full(shape, float(value)), spacing=spacing, origin=origin, unit=unit)


@pytest.mark.parametrize("grid", [VP, IN_FEET])
@pytest.mark.parametrize(
    ("expression", "expected", "unit"),
    [
        ("1500 if z < 7 else value", np.where(Z < 7, 1500, VP.values), "m/s"),
        ("1500 + 0.5 * z", 1500 + Z / 2, "m/s"),
        ("0.5 * x + 0.9 * value", X / 2 + 0.9 * VP.values, "m/s"),
        ("2 * z / value", 2 * Z / VP.values, "s"),
        ("1 / value", 1 / VP.values, "s/m"),
        ("310 * value**0.25", 310 * VP.values**0.25, ""),
    ],
)
def test_expressions_are_in_si(grid, expression, expected, unit):
    outcome = run_module("grid.compute", grid, expression=expression)
    assert_allclose(outcome.main.values, expected, rtol=1e-12)
    assert_allclose([outcome.main.origin, outcome.main.spacing], [[100, 0], [10, 5]])
    assert (outcome.main.unit, outcome.warnings) == (unit, [])


def test_several_grids_go_by_their_labels():
    outcome = run_module("grid.compute", {"vp": VP, "same": IN_FEET}, expression="vp / same")
    assert_allclose(outcome.main.values, 1)
    assert (outcome.main.unit, outcome.warnings) == ("", [])
    density = VP.with_values(VP.values, unit="g/cc")
    assert (
        "m/s and kg/m3" in run_module("grid.compute", {"a": VP, "b": density}, expression="a - b").warnings[0]
    )


def test_other_nodes_are_interpolated_with_a_warning():
    x, z = np.meshgrid(80 + 20.0 * np.arange(6), -10 + 10.0 * np.arange(5), indexing="ij")
    coarse = Grid(x - 3 * z, spacing=[20, 10], origin=[80, -10])
    outcome = run_module("grid.compute", {"a": VP, "b": coarse}, expression="b")
    assert_allclose(outcome.main.values, X - 3 * Z)
    assert "'b' has other nodes" in outcome.warnings[0]


def test_a_large_cube_is_computed_in_slabs():
    cube = Grid(np.random.default_rng(0).random((70, 64, 64), np.float32), spacing=[1, 2, 3])
    x, y, z = np.ogrid[:70, :128:2, :192:3]
    assert_allclose(
        call("grid.compute", cube, expression="value + x - y + 2 * z").values,
        cube.values + x - y + 2 * z,
        1e-6,
    )


def test_blanks_stay_or_are_filled():
    holed = VP.with_values(np.where(X == 120, np.nan, VP.values))
    assert_array_equal(
        np.isnan(run_module("grid.compute", holed, expression="2 * value").main.values), X == 120
    )
    filled = call("grid.compute", holed, expression="7 if value != value else value")
    assert_array_equal(filled.values, np.where(X == 120, 7, VP.values))


def test_clipping():
    outcome = run_module("grid.clip", IN_FEET, least=2120, greatest=2250)
    assert_allclose(outcome.main.values, np.minimum(np.maximum(VP.values, 2120), 2250))
    assert (outcome.main.unit, outcome.warnings) == ("m/s", [])
    image = Grid([[-9, -1, 0], [2, 3, np.nan]], spacing=1)
    assert_array_equal(
        run_module("grid.clip", image, percentile=50).main.values, [[-2, -1, 0], [2, 2, np.nan]]
    )
    assert "SI units" in run_module("grid.clip", VP, greatest=4.5).warnings[0]


def test_pieces_join_to_the_whole_in_any_order():
    left = call("grid.resample", VP, ranges={"x": [100, 120]})
    upper = call("grid.resample", IN_FEET, ranges={"x": [130, 150], "z": [0, 5]})
    lower = call("grid.resample", VP, ranges={"x": [120, 150], "z": [10, 15]})
    for overlap in ("last", "first", "mean", "blend"):
        outcome = run_module("grid.join", [lower, upper, left], overlap=overlap)
        assert_allclose(outcome.main.values, VP.values)
        assert (outcome.main.origin, outcome.main.unit, outcome.warnings) == ((100, 0), "m/s", [])


@pytest.mark.parametrize(
    ("overlap", "unit", "middle"),
    [
        ("last", "", [4, 4]),
        ("first", "", [1, 1]),
        ("mean", "", [2.5, 2.5]),
        ("mean", "m/s", [1.6, 1.6]),
        ("blend", "", [2, 3]),
    ],
)
def test_overlaps(overlap, unit, middle):
    parts = [level(1, (3, 2), 0, unit=unit), level(4, (3, 2), [10, 0], unit=unit)]
    assert_allclose(call("grid.join", parts, overlap=overlap).values.T, [[1, *middle, 4]] * 2)


def test_gaps_are_filled_only_on_request():
    parts = [level(1, (1, 2), 0), level(4, (1, 2), [30, 0])]
    with pytest.raises(FlowcoreError, match="No grid covers 4 of the 8"):
        call("grid.join", parts)
    assert call("grid.join", parts, fill=0).values[:, 0].tolist() == [1, 0, 0, 4]
    assert call("grid.join", parts, fill="nearest").values[:, 0].tolist() == [1, 1, 4, 4]


def test_a_part_with_other_nodes_is_interpolated():
    ramp = Grid(np.outer([20.0, 40, 60], [1, 1]), spacing=[20, 10], origin=[20, 0])
    outcome = run_module("grid.join", [Grid([[0, 0], [10, 10]], spacing=10), ramp])
    assert_allclose(outcome.main.values[:, 1], 10 * np.arange(7))
    assert "'2' has other nodes" in outcome.warnings[0]


def test_smoothing_and_resampling_know_other_units():
    for module, parameters in [("grid.smooth", {"length": 12}), ("grid.resample", {"spacing": 7})]:
        in_feet = call(module, IN_FEET, **parameters)
        assert_allclose(FOOT * in_feet.values, call(module, VP, **parameters).values)
        assert (in_feet.unit, in_feet.axis_units) == ("ft/s", ("m", "m"))
    layers = {"shape": [2, 3], "spacing": 10, "interfaces": [10]}
    blended = call("grid.layers", values=[1, 2], unit="km/s", **layers).values[0, 1]
    assert blended == pytest.approx((0.5 + 0.5 / 4) ** -0.5)


@pytest.mark.parametrize("length", [1.5, 300])
def test_smoothing_agrees_with_scipy_at_any_length(length):
    grid = Grid(np.random.default_rng(0).normal(size=(9, 14)), spacing=1)
    expected = gaussian_filter(grid.values, length, mode="nearest")
    assert_allclose(call("grid.smooth", grid, length=length).values, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("module", "grids", "parameters", "words"),
    [
        ("compute", VP, {"expression": "1 / (z - 5)"}, "not a finite number at x = 100, z = 5"),
        ("compute", VP, {"expression": "y"}, "No grid or axis is named 'y'"),
        ("compute", {"true": VP, "start": VP}, {"expression": "true - start"}, "another label"),
        ("compute", {"a": VP, "b": level(1, (2, 2, 2), 0)}, {"expression": "b"}, "same axes"),
        ("compute", {"a": VP, "b": level(1, (2, 2), [900, 0])}, {"expression": "b"}, "none of the new nodes"),
        ("resample", VP, {"ranges": {"x": [0, 1e9]}}, "axis would be over the limit"),
        ("resample", VP, {"spacing": 1e-320}, "axis would be over the limit"),
        ("clip", VP, {}, "Give `least`"),
        ("clip", VP, {"least": 2, "greatest": 1}, "Swap"),
        ("join", [VP, level(1, (2, 2), 0, unit="g/cc")], {}, "m/s and kg/m3"),
        ("join", [VP, level(1, (2, 2), [5e6, 0])], {"fill": 0}, "far apart"),
        ("join", [VP, level(1, (2, 2), 5e6)], {}, "over the limit"),
    ],
)
def test_mistakes_are_named(module, grids, parameters, words):
    with pytest.raises(FlowcoreError, match=words):
        call(f"grid.{module}", grids, **parameters)
