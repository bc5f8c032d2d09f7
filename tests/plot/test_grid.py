import numpy as np
import pytest

from flowcore import FlowcoreError, Grid, Table
from flowcore.testing import check_module

VELOCITY = Grid(np.tile(1500 + 100.0 * np.arange(10), (20, 1)), spacing=10, origin=[1000, 0], unit="m/s")


def image(strength=1.0):
    values = np.zeros((20, 10))
    values[15, 2], values[3, 7] = strength, -strength
    return VELOCITY.with_values(values, unit="")


def test_an_image_is_symmetric_grey_with_depth_down(draw):
    drawn = draw("plot.grid", image())
    (axes,) = drawn.panels
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_ylim()) == ("x (m)", "Depth (m)", (95, -5))
    greys = [drawn.grey_at(*point) for point in [(1150, 20), (1030, 70), (1150, 30)]]
    assert greys == pytest.approx([0, 1, 0.5], abs=0.01)


def test_inputs_of_one_unit_share_a_scale(draw):
    grids = {"model": VELOCITY, "strong": image(), "weak": image(0.1)}
    drawn = draw("plot.grid", grids, clip=100)
    assert [axes.images[0].get_clim() for axes in drawn.panels] == [(1500, 2400), (-1, 1), (-1, 1)]
    assert drawn.bars == ["Velocity (m/s)", "Amplitude"]
    apart = draw("plot.grid", grids, clip=100, scale="panel")
    assert apart.panels[2].images[0].get_clim() == (-0.1, 0.1)


def test_a_cube_is_sliced_where_asked(draw):
    cube = Grid(np.arange(5 * 7 * 9).reshape(5, 7, 9), spacing=[10, 20, 5])
    assert draw("plot.grid", cube).titles == ["y = 60 m", "x = 20 m", "z = 20 m"]
    drawn = draw("plot.grid", cube, at={"z": 31}, ranges={"x": [10, 30]})
    assert drawn.titles == ["z = 30 m"]
    assert drawn.panels[0].get_xlim() == (5, 35)
    assert not drawn.panels[0].yaxis_inverted()
    np.testing.assert_array_equal(drawn.panels[0].images[0].get_array().T, cube.values[1:4, :, 6])


def test_a_section_cut_again_is_a_curve(draw):
    (axes,) = draw("plot.grid", {"strong": image(), "weak": image(0.5)}, at={"x": 1150}).panels
    assert axes.get_xlabel() == "Depth (m)"
    assert [tuple(line.get_xydata()[2]) for line in axes.lines] == [(20, 1), (20, 0.5)]


def test_a_larger_underlay_does_not_change_the_view(draw):
    drawn = draw("plot.grid", image(), underlay=VELOCITY, ranges={"z": [0, 50]})
    assert drawn.panels[0].get_ylim() == (55, -5)
    assert len(drawn.panels[0].images) == 2
    assert drawn.bars == ["Velocity (m/s)"]


def test_other_axes_keep_their_names_and_take_picks(draw):
    axes, units = ("cmp", "velocity", "time"), ("", "m/s", "s")
    semblance = Grid(
        np.ones((3, 8, 9)), spacing=[10, 100, 0.1], origin=[0, 1500, 0], axes=axes, axis_units=units
    )
    picks = Table({"cmp": [0, 10], "velocity": [1600, 1800], "time": [0.2, 0.4]})
    (panel,) = draw("plot.grid", semblance, picks=picks, at={"cmp": 10}).panels
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("Velocity (m/s)", "Time (s)")
    assert panel.lines[0].get_xydata().tolist() == [[1800, 0.4]]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"at": {"y": 0}}, "no axis 'y'"),
        ({"at": {"x": 0}}, "Choose from 1000 to 1190"),
        ({"ranges": {"z": [500, 600]}}, "within 0 to 90"),
    ],
)
def test_mistakes_are_named(draw, parameters, message):
    with pytest.raises(FlowcoreError, match=message):
        draw("plot.grid", VELOCITY, **parameters)


def test_the_module_keeps_the_rules_on_blank_and_constant_grids():
    check_module("plot.grid", [Grid(np.full((4, 4), value), spacing=1) for value in (np.nan, 0)])
