import numpy as np
import pytest

from flowcore import FlowcoreError, Table
from flowcore.testing import check_module

FIT = Table(
    {"offset": [10.0, 20, 30, 40], "time": [0.1, 0.2, np.nan, 0.4], "fold": [1, 2, 2, 1], "kind": [*"abab"]}
)


def legend(axes):
    return [text.get_text() for text in axes.get_legend().texts]


def test_by_default_each_unit_gets_a_panel(draw):
    upper, lower = draw("plot.table", FIT).panels
    assert (upper.get_ylabel(), lower.get_ylabel(), lower.get_xlabel()) == ("Time (s)", "Fold", "Offset (m)")
    np.testing.assert_array_equal(upper.lines[0].get_xydata().T, [FIT["offset"], FIT["time"]])


def test_tables_and_groups_are_named_in_the_legend(draw):
    (axes,) = draw("plot.table", {"found": FIT, "true": FIT}, y="time", by="kind", down=True).panels
    assert legend(axes) == ["found, a", "found, b", "true, a", "true, b"]
    assert axes.lines[1].get_xydata().tolist() == [[20, 0.2], [40, 0.4]]
    assert axes.yaxis_inverted()


def test_many_groups_get_a_colour_bar(draw):
    table = Table({"x": np.arange(60) % 3, "time": np.arange(60), "source_x": np.arange(60) // 3})
    drawn = draw("plot.table", table, by="source_x")
    assert (len(drawn.panels[0].lines), drawn.bars) == (20, ["Source x (m)"])


def test_rows_out_of_order_are_not_joined(draw):
    assert draw("plot.table", FIT, y="time").panels[0].lines[0].get_linestyle() == "-"
    assert draw("plot.table", FIT.take([2, 0, 3, 1]), y="time").panels[0].lines[0].get_linestyle() == "None"


def test_logarithmic_axes_have_plain_labels_and_count_what_they_lose(draw):
    drawn = draw("plot.table", Table({"step": [1, 2, 3], "error": [1e-6, -1, 0.1]}), log="y")
    assert "0.001" in [label.get_text() for label in drawn.panels[0].get_yticklabels()]
    assert drawn.warnings == ["1 negative values are left off a logarithmic axis."]


def test_an_empty_table_gets_a_warning(draw):
    assert "no rows" in draw("plot.table", FIT.take([]), log="both").warnings[0]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"y": "tme"}, "no column 'tme'"), ({"x": "ofset"}, "Did you mean"), ({"y": "kind"}, "holds 'a'")],
)
def test_mistakes_are_named(draw, parameters, message):
    with pytest.raises(FlowcoreError, match=message):
        draw("plot.table", FIT, **parameters)


def test_the_module_keeps_the_rules():
    check_module("plot.table", FIT)
