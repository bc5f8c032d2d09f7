import numpy as np
import pytest
from scipy.special import erf

import flowcore
from flowcore import FlowcoreError, Grid
from flowcore.testing import check_module, run_module

Z = 5.0 * np.arange(200)
STEP = Grid(np.tile(np.where(Z < 500, 1500.0, 4500), (6, 1)), spacing=[20, 5], unit="m/s")


def test_a_step_in_slowness_becomes_an_error_function_and_keeps_its_travel_time():
    smooth = flowcore.call("grid.smooth", STEP, length=40)
    lower_share = (1 + erf((Z - 497.5) / (40 * np.sqrt(2)))) / 2
    np.testing.assert_allclose(1 / smooth.values[2], (1 - lower_share) / 1500 + lower_share / 4500, rtol=1e-3)
    assert np.sum(1 / smooth.values) == pytest.approx(np.sum(1 / STEP.values), rel=1e-9)


def test_other_properties_keep_their_mean():
    density = STEP.with_values(STEP.values, unit="kg/m3")
    assert flowcore.call("grid.smooth", density, length=40).values.mean() == pytest.approx(3000)


def test_what_looks_like_a_velocity_without_its_unit_gets_a_warning():
    bare = STEP.with_values(STEP.values, unit="")
    assert "slowness = true" in run_module("grid.smooth", bare, length=40).warnings[0]
    assert not run_module("grid.smooth", bare, length=40, slowness=True).warnings


@pytest.mark.parametrize("parameters", [{"length": [100, 0]}, {"length": 40, "below": 500}])
def test_smoothing_along_layers_or_below_the_step_keeps_it(parameters):
    np.testing.assert_allclose(flowcore.call("grid.smooth", STEP, **parameters).values, STEP.values)


def test_cropping_changes_no_value():
    grid = Grid(np.random.default_rng(0).uniform(1500, 4000, (9, 8, 7)), spacing=0.1, unit="m/s")
    part = flowcore.call("grid.resample", grid, ranges={"x": [0.3, 0.7], "z": [0, 0.25]})
    np.testing.assert_array_equal(part.values, grid.values[3:8, :, :3])
    assert (part.origin, part.unit) == ((0.3, 0, 0), "m/s")


def test_a_plane_is_interpolated_exactly_onto_another_grids_nodes():
    def plane(grid):
        return 2 * grid.coordinates(0)[:, None] - 3 * grid.coordinates(1)

    old = Grid(np.zeros((11, 9)), spacing=[10, 20], origin=[100, -40])
    like = Grid(np.zeros((20, 15)), spacing=[3, 7], origin=[111, -13])
    new = flowcore.call("grid.resample", old.with_values(plane(old)), like=like)
    np.testing.assert_allclose(new.values, plane(like), atol=1e-9)


def test_sinc_keeps_a_wave_of_four_nodes():
    wave = STEP.with_values(np.tile(np.sin(2 * np.pi * Z / 20), (2, 1)), unit="")
    fine = flowcore.call("grid.resample", wave, spacing=[20, 2], ranges={"z": [100, 800]}, method="sinc")
    np.testing.assert_allclose(fine.values[0], np.sin(2 * np.pi * fine.coordinates(1) / 20), atol=0.01)


def test_thin_layers_become_their_mean_slowness_and_do_not_alias():
    thin = STEP.with_values(np.tile([2000.0, 3000], (6, 100)))
    np.testing.assert_allclose(flowcore.call("grid.resample", thin, spacing=20).values[:, 1:-1], 2400)
    assert (flowcore.call("grid.resample", thin, spacing=20, method="nearest").values == 2000).all()


def test_extending_repeats_the_edge_and_says_so():
    outcome = run_module("grid.resample", STEP, ranges={"z": [-50, 995]})
    assert outcome.main.values[0, :11].tolist() == [1500] * 11
    assert "repeated" in outcome.warnings[0]


@pytest.mark.parametrize(
    ("module", "parameters", "message"),
    [
        ("grid.smooth", {"length": [1, 2, 3]}, "axes are x, z"),
        ("grid.smooth", {"length": 1e12}, "far larger"),
        ("grid.smooth", {"length": 10, "below": 2000}, "ends at 995"),
        ("grid.resample", {"spacing": 1e-6}, "over the limit"),
        ("grid.resample", {"ranges": {"y": [0, 1]}}, "no axis 'y'"),
        ("grid.resample", {"ranges": {"x": [500, 600]}}, "none of the new nodes"),
    ],
)
def test_mistakes_are_named(module, parameters, message):
    with pytest.raises(FlowcoreError, match=message):
        flowcore.call(module, STEP, **parameters)


@pytest.mark.parametrize("module", ["grid.smooth", "grid.resample"])
def test_the_modules_keep_the_rules(module):
    check_module(module, STEP)
