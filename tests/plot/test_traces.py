from xml.etree import ElementTree

import numpy as np
import pytest

import flowcore
from flowcore import FlowcoreError, FlowError, Gather, Headers, Table, TimeAxis, Traces
from flowcore.testing import check_module, small_gather


def blocks(positions, start=-0.1):
    """Traces with +1 from 0.1 to 0.2 s, and -1 from 0.3 to 0.4 s on the last alone."""
    times = start + 0.002 * np.arange(300)
    samples = np.tile((times >= 0.1) & (times < 0.2), (len(positions), 1)).astype(float)
    samples[-1, (times >= 0.3) & (times < 0.4)] = -1
    return Gather(samples, interval=0.002, start=start, headers={"offset": positions})


def test_an_image_puts_samples_at_their_time_and_position_and_leaves_gaps_empty(draw):
    drawn = draw("plot.traces", blocks([30, 0, 10, 20, 40, 50, 60, 70, 200]), style="image")
    assert drawn.panels[0].get_xlabel() == "Offset (m)"
    assert drawn.panels[0].yaxis_inverted()
    assert drawn.grey_at(20, 0.11) < 0.05
    assert drawn.grey_at(20, 0.09) == pytest.approx(0.5, abs=0.02)
    assert drawn.grey_at(200, 0.15) < 0.05
    assert drawn.grey_at(200, 0.35) > 0.95
    assert drawn.grey_at(70, 0.35) == pytest.approx(0.5, abs=0.02)
    assert drawn.grey_at(130, 0.15) == 1


def test_wiggles_fill_only_their_positive_lobes(draw):
    drawn = draw("plot.traces", blocks([0, 10, 50, 60, 100]))
    assert drawn.grey_at(105, 0.15) == 0
    assert [drawn.grey_at(*point) for point in [(95, 0.15), (95, 0.35), (105, 0.35), (35, 0.15)]] == [1] * 4


@pytest.mark.parametrize(("scale", "ratio"), [(None, 0.1), ("panel", 1), ("trace", 1)])
def test_inputs_share_one_scale_unless_told_otherwise(draw, scale, ratio):
    loud = small_gather(1)
    quiet = loud.with_samples(0.1 * loud.samples)
    drawn = draw("plot.traces", {"loud": loud, "quiet": quiet}, style="image", scale=scale)
    first, second = (axes.images[0] for axes in drawn.panels)
    assert drawn.titles == ["loud", "quiet"]
    assert first.get_clim() == second.get_clim()
    np.testing.assert_allclose(second.get_array(), ratio * first.get_array(), rtol=1e-5)


def test_clip_and_times_use_only_what_is_shown(draw):
    ramp = Gather(np.tile(np.arange(1001.0), (3, 1)), interval=0.001)
    drawn = draw("plot.traces", ramp, style="image", times=[0.1, 0.3], clip=50)
    assert drawn.panels[0].get_ylim() == (0.3, 0.1)
    assert drawn.panels[0].images[0].get_clim() == pytest.approx((-200, 200), abs=1)


def test_uneven_traces_are_balanced_and_the_picture_says_so(draw):
    even = small_gather(1)
    assert draw("plot.traces", even).caption == ""
    uneven = even.with_samples(even.samples / even.headers["offset"][:, None] ** 2)
    assert "own peak" in draw("plot.traces", uneven).caption


def test_gathers_follow_the_sort_order(draw):
    line = small_gather(20, 24, 20)
    line = line.with_headers(cmp=((line.headers["source_x"] + line.headers["receiver_x"]) // 10).astype(int))
    by_shot = draw("plot.traces", line)
    assert by_shot.titles == ["record 3", "record 8", "record 13", "record 18"]
    assert "4 of 20" in by_shot.caption
    by_cmp = draw("plot.traces", line.take(np.argsort(line.headers["cmp"], kind="stable")), gathers=1)
    assert by_cmp.titles[0].startswith("cmp")
    shuffled = draw("plot.traces", line.take(np.random.default_rng(0).permutation(len(line))))
    assert shuffled.titles == by_shot.titles
    assert shuffled.panels[0].get_xlabel() == "Offset (m)"
    section = draw("plot.traces", line.take(line.headers["channel"] == 1))
    assert (section.titles, section.figures["traces drawn"]) == ([""], 20)
    assert draw("plot.traces", line, by="all").figures["traces drawn"] == 480


def test_inputs_show_the_same_gather_though_one_has_fewer(draw):
    line = small_gather(9)
    drawn = draw("plot.traces", {"all": line, "some": line.take(line.headers["record"] == 8)})
    assert drawn.titles == ["all, record 8", "some, record 8"]


def test_gathers_are_chosen_by_value_or_else_the_nearest_with_a_warning(draw):
    drawn = draw("plot.traces", small_gather(5), by="source", values=[40, 63])
    assert drawn.titles == ["source at x = 40 m", "source at x = 60 m"]
    assert len(drawn.warnings) == 1
    assert "63" in drawn.warnings[0]


@pytest.mark.parametrize("headers", [{}, {"record": np.arange(1_000_000) // 500}])
def test_of_a_million_traces_only_those_drawn_are_read(draw, headers):
    read = []

    def reader(rows):
        read.extend(rows)
        return np.ones((len(rows), 10), np.float32)

    drawn = draw("plot.traces", Traces(Headers(1_000_000, headers), TimeAxis(0, 0.004, 10), reader))
    assert len(read) == drawn.figures["traces drawn"] == 2000
    assert max(read) > 800_000
    assert ("4 of 2,000" if headers else "one trace in 500") in drawn.caption


@pytest.mark.parametrize("keys", [("source_x", "receiver_x"), ("record", "channel")])
def test_picks_land_on_their_own_traces(draw, keys):
    line = small_gather(3)
    times = 0.1 * line.headers["record"] + line.headers["offset"] / 2000
    picks = Table({key: line.headers[key] for key in keys} | {"time": times}).take(slice(None, None, -1))
    (points,) = draw("plot.traces", line, picks=picks, values=[2]).panels[0].lines
    offsets, shown = points.get_data()
    assert len(offsets) == 12
    np.testing.assert_allclose(shown, 0.2 + offsets / 2000)


def test_picks_from_elsewhere_get_a_warning(draw):
    picks = Table({"source_x": [5e3], "receiver_x": [6e3], "time": [0.1]})
    assert "None of the picks" in draw("plot.traces", small_gather(1), picks=picks).warnings[0]


def test_single_traces_lie_over_one_another_on_their_own_time_axes(draw):
    coarse, fine = Gather([0, 2, 0], interval=0.2, start=1), Gather([0, 1, 3, 1, 0], interval=0.1, start=1)
    (axes,) = draw("plot.traces", {"coarse": coarse, "fine": fine}).panels
    assert [text.get_text() for text in axes.get_legend().texts] == ["coarse", "fine"]
    np.testing.assert_allclose(axes.lines[0].get_xydata(), [[1, 0], [1.2, 2], [1.4, 0]])
    np.testing.assert_allclose(axes.lines[1].get_ydata(), [0, 1, 3, 1, 0])


@pytest.mark.parametrize("style", ["image", "wiggle", "curves"])
def test_awkward_gathers_are_drawn(tmp_path, style):
    awkward = {
        "one sample": small_gather(1, 1, 1),
        "dead": small_gather(1, 3, 3, start=-1).with_headers(dead=True),
        "empty": small_gather(1).take([]),
    }
    flowcore.call("plot.traces", awkward, path=tmp_path / "awkward.png", style=style, size=[5, 4])
    assert (tmp_path / "awkward.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"times": [100, 300]}, "in seconds"),
        ({"times": [0.3, 0.1]}, "less than"),
        ({"x": "ofset"}, "Did you mean 'offset'"),
        ({"by": "cmp"}, "no 'cmp' header"),
        ({"colors": "greyish"}, "no such colour map"),
        ({"picks": Table({"time": [0.1]})}, "cannot be matched"),
    ],
)
def test_mistakes_are_named(draw, parameters, message):
    with pytest.raises(FlowcoreError, match=message):
        draw("plot.traces", small_gather(1), **parameters)


def test_a_wrong_suffix_is_found_before_anything_runs(tmp_path):
    with pytest.raises(FlowError, match=r"End it in one of \.png"):
        flowcore.call("plot.traces", small_gather(), path=tmp_path / "shots.sgy")


def test_a_title_is_shown_as_typed_and_the_file_is_reproducible(tmp_path):
    title = r"<script>[bold]$x_ \frac{$"
    for name in ("first.svg", "second.svg"):
        flowcore.call("plot.traces", small_gather(1, 1), path=tmp_path / name, title=title, size=[4, 3])
    text = (tmp_path / "first.svg").read_text()
    ElementTree.fromstring(text)
    assert r"&lt;script&gt;[bold]$x_ \frac{$" in text
    assert text == (tmp_path / "second.svg").read_text()


def test_the_module_keeps_the_rules():
    check_module("plot.traces", small_gather(1))


def test_components_get_panels_of_their_own(draw):
    shot = small_gather(1).with_headers(trid=np.tile([12, 14], 6), offset=np.arange(12) // 2)
    drawn = draw("plot.traces", shot, x="offset")
    assert drawn.titles == ["vertical", "inline"]
    assert not drawn.warnings


def test_the_datum_is_named_and_drawn(draw):
    shot = small_gather(1)
    drawn = draw("plot.traces", {"raw": shot, "moved": shot.with_headers(datum=120)})
    assert [axes.get_ylabel() for axes in drawn.panels] == ["Time (s)", "Time (s) from the datum at 120 m"]
    side = draw("plot.geometry", shot.with_headers(datum=120)).panels[0]
    assert set(side.lines[-1].get_ydata()) == {120}
