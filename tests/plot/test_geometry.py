import numpy as np

import flowcore
from flowcore.testing import check_module, small_gather


def test_the_chart_has_every_trace_and_marks_the_dead(draw):
    line = small_gather(3, 4)
    drawn = draw("plot.geometry", line.with_headers(dead=np.arange(12) == 6))
    chart = drawn.panels[-1]
    assert len(chart.collections[0].get_offsets()) == 11
    assert chart.lines[0].get_xydata().tolist() == [[50, 20]]
    assert "3 source and 8 receiver positions" in drawn.caption


def test_an_oblique_line_is_charted_by_distance(draw):
    line = small_gather(3, 4)
    turned = {
        f"{kind}_{axis}": origin + share * line.headers[f"{kind}_x"]
        for kind in ("source", "receiver")
        for axis, origin, share in (("x", 543_210, 0.6), ("y", 6_543_210, 0.8))
    }
    plan, chart = draw("plot.geometry", line.with_headers(**turned)).panels
    assert plan.get_ylabel() == "y (m)"
    expected = np.column_stack([line.headers["receiver_x"], line.headers["source_x"]])
    np.testing.assert_allclose(chart.collections[0].get_offsets(), expected, atol=1e-6)


def test_a_large_patch_is_charted_by_station_and_thinned(draw):
    patch = {"first": [0, 0], "spacing": [10, 10], "count": [20, 20]}
    survey = flowcore.call("geometry.acquisition", sources=patch, receivers=patch, interval=1, duration=1)
    drawn = draw("plot.geometry", survey)
    assert drawn.panels[-1].get_xlabel() == "Receiver number"
    assert "100,000 of the live" in drawn.caption


def test_the_module_keeps_the_rules_on_one_dead_trace():
    check_module("plot.geometry", small_gather(1, 1).with_headers(dead=True))
