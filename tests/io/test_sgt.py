from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from flowcore import FlowcoreError, Table, call
from flowcore.testing import run_module

POINTS, PICKS = "0 100\n5 101\n9 99\n", "1 2 0.01\n1 3 0.02\n3 2 0.008\n"
POINTS_3 = POINTS.replace("\n", " 0\n")


def read(text, path="a.sgt"):
    Path(path).write_text(text)
    return run_module("io.read_table", path=path)


@pytest.mark.parametrize(
    ("text", "warned"),
    [
        (f"3\n#x y\n{POINTS}2\n#s g t\n{PICKS}", "counts 2 picks, but lists 3"),
        (f"3\n#x y\n{POINTS}0\n#s g t\n{PICKS}", "counts 0 picks"),
        (f"3\n#x y\n{POINTS}9\n#s g t\n{PICKS}", "cut short"),
        (f"2\n#x y\n{POINTS}3\n#s g t\n{PICKS}", "counts 2 points"),
        (f"4\n#x y\n{POINTS}3\n#s g t\n{PICKS}", "counts 4 points"),
        (f"3\n#x y\n{POINTS}#s g t\n{PICKS}", "no count of its picks"),
        (f"3\n{POINTS}{PICKS}", "no count of its picks"),
        (f"3\n{POINTS_3}{PICKS}", "no count of its picks"),
        (f"#x y z\n{POINTS_3}#s g t\n{PICKS}", "no count of its points"),
        (f"3\n#x y\n{POINTS}3\n#s g t/ticks\n{PICKS}", "'ticks'"),
        (f"3 points\n# Distance Elevation\n{POINTS}3 picks\n# shot geophone time\n{PICKS}", None),
        (f"3\n#x y\n{POINTS}3\n#s g t\n{PICKS}2\n#x y\n-5 100\n20 99\nEND\n", None),
        ("3\n#x/mm z/km\n0 .1\n5000 .101\n9000 .099\n3\n#g s t/(ms)\n2 1 10\n3 1 20\n2 3 8\n", None),
        (f"3\n#x (m) y (m)\n{POINTS}3 # s g t[ms]\n1 2 10\n1 3 20\n3 2 8\n", None),
    ],
)
def test_all_picks_are_read_whatever_the_counts_and_units(text, warned):
    outcome = read(text)
    found = [outcome.main[name] for name in ("offset", "receiver_z", "time")]
    assert_allclose(found, [[5, 9, -4], [101, 99, 101], [0.01, 0.02, 0.008]])
    assert (warned in outcome.warnings[0]) if warned else not outcome.warnings


def test_other_forms():
    assert read(f"3\n#x y\n{POINTS}3\n#s g t\n{PICKS}", "line.dat").main["offset"].tolist() == [5, 9, -4]
    assert read(f"3\n#x\n0\n5\n9\n3\n#s g t\n{PICKS}").main["offset"].tolist() == [5, 9, -4]
    assert read(f"3\n{POINTS}1\n#s g t err/%\n1 2 0.02 5\n").main["error"][0] == pytest.approx(0.001)
    assert read(f"3\n{POINTS}1\n#s g t std\n1 2 0.02 0.003\n").main["error"][0] == 0.003
    assert "write '# 3-D'" in read(f"3\n#x y z\n0 0 0\n5 40 0\n9 0 0\n3\n{PICKS}").warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"3\n{POINTS}3\n{PICKS}" * 2, "another list begins at line 9"),
        (f"3\n{POINTS}3\n{PICKS}3\n{PICKS}", "another list begins at line 9"),
        (f"3\n{POINTS}3\n{PICKS}1 2\n", "line 9 has 2 numbers"),
        (f"3\n0 100\n5\n9 99\n3\n{PICKS}", "line|list"),
        (f"3\n0 100\n5 nan\n9 99\n3\n{PICKS}", "point 2"),
    ],
)
def test_what_cannot_be_known_is_refused(text, words):
    with pytest.raises(FlowcoreError, match=words):
        read(text)


def line(**more):
    """Five shots into twelve geophones on a slope, over ground of 800 m/s."""
    sources, receivers = (x.ravel() for x in np.meshgrid([0.0, 12, 22, 32.0004, 44], 4.0 * np.arange(12)))
    columns = {"source_x": sources, "receiver_x": receivers, "source_z": 100 + sources / 20}
    columns |= {"receiver_z": 100 + receivers / 20, **more}
    rise = columns["receiver_z"] - columns["source_z"] + columns.get("source_depth", 0)
    return Table({"time": np.hypot(receivers - sources, rise) / 800, "error": 0.0005} | columns)


def cross(elevation):
    x, y = np.array([10.0, 20, 30, 20, 20]), np.array([0.0, 0, 0, -15, 15])
    places = {"source_x": 0, "source_y": 0, "receiver_x": x, "receiver_y": y}
    return Table(places | {"source_z": elevation, "receiver_z": elevation, "time": np.hypot(x, y) / 1000})


@pytest.mark.parametrize("elevation", [0, 55])
def test_a_layout_in_3d_keeps_its_coordinates(elevation):
    picks = cross(elevation)
    assert run_module("io.write_table", picks, path="a.sgt").figures["layout"] == "3d"
    back = run_module("io.read_table", path="a.sgt")
    assert not back.warnings
    for name in picks:
        assert_allclose(back.main[name], picks[name])
    assert (
        "shortens offsets" in run_module("io.write_table", picks, path="b.sgt", layout="profile").warnings[0]
    )


def test_writing_honours_units_depths_and_the_datum():
    picks = Table(
        {"sx": 0, "gx": 100, "selev": 50, "gelev": 60, "sdepth": 10, "time": 40}, {"gx": "ft", "time": "ms"}
    )
    for table, elevations in [(picks, [40, 60]), (picks.with_columns({"datum": 30}), [30, 30])]:
        call("io.write_table", table, path="a.sgt")
        back = call("io.read_table", path="a.sgt")
        assert_allclose(
            [back[name][0] for name in ("offset", "time", "source_z", "receiver_z")],
            [30.48, 0.04, *elevations],
        )


def test_sources_without_elevations_are_named():
    assert "source_z is missing" in run_module("io.write_table", line(source_z=0), path="a.sgt").warnings[0]


@pytest.fixture
def traveltime():
    return pytest.importorskip("pygimli.physics.traveltime", reason="pyGIMLi is not installed")


@pytest.mark.parametrize("depth", [0, 1.5])
def test_pygimli_inverts_what_is_written(traveltime, depth):
    picks = line(source_depth=depth, error=np.resize([0.0005, 0.0005, 0, np.nan], 60))
    written = run_module("io.write_table", picks, path="a.sgt")
    data = traveltime.load("a.sgt")
    points = np.array(data.sensors())
    shots, geophones = (points[np.array(data[name], int)] for name in "sg")
    assert data.size() == written.figures["rows"] == (60 if depth else 56)
    assert_allclose(np.linalg.norm(geophones - shots, axis=1) / 800, data["t"], atol=1e-6)
    assert_allclose(shots[:, 1], 100 + shots[:, 0] / 20 - depth, atol=1e-3)
    velocity = traveltime.Manager(data).invert(vTop=600, vBottom=1200, maxIter=4, secNodes=1, verbose=False)
    assert np.median(velocity) == pytest.approx(800, rel=0.1)


def test_pygimli_loads_3d_and_what_it_saves_is_read(traveltime):
    call("io.write_table", cross(55), path="a.sgt")
    data = traveltime.load("a.sgt")
    assert np.array(data.sensors())[np.array(data["g"], int), 1].tolist() == [0, 0, 0, -15, 15]
    data.save("saved.sgt")
    outcome = run_module("io.read_table", path="saved.sgt")
    assert_allclose(abs(outcome.main["offset"]), 1000 * cross(55)["time"])
    assert not outcome.warnings


def test_pygimli_inverts_the_fontaines_picks(traveltime, field_data):
    folder = field_data / "fontaines"
    shots, receivers, times, lower, upper = np.loadtxt(folder / "picks.dat").T
    source_x, receiver_x = (np.loadtxt(folder / name)[:, 1] for name in ("shots.geo", "receivers.geo"))
    places = {
        "source_x": source_x[shots.astype(int) - 1],
        "receiver_x": receiver_x[receivers.astype(int) - 1],
    }
    picks = Table(places | {"time": times, "error": (upper - lower) / 2})
    assert "time of zero or less" in run_module("io.write_table", picks, path="a.sgt").warnings[0]
    manager = traveltime.Manager(traveltime.load("a.sgt"))
    manager.invert(vTop=200, vBottom=3000, maxIter=3, secNodes=1, paraDX=0.5, verbose=False)
    assert manager.inv.absrms() < 0.002
