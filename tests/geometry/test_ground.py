import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from flowcore import FlowcoreError, Gather, Table, call
from flowcore.testing import run_module

EAST, NORTH = 451_000, 5_331_000


def stations(x, y=0.0, **more):
    """A trace for each receiver, and the source at the first."""
    x, y = np.broadcast_arrays(np.asarray(x, float), y)
    headers = {"source_x": x[0], "source_y": y[0], "receiver_x": x, "receiver_y": y, **more}
    return Gather(np.ones((len(x), 2)), interval=1, headers=headers)


def test_a_profile_is_interpolated_in_any_order_and_unit():
    ground = Table(
        {"x": [100, 0, 40, 70], "elevation": np.array([20, 10, 30, np.nan]) / 0.3048}, {"elevation": "ft"}
    )
    outcome = run_module("geometry.drape", stations([10, 40, 70, 130], 500), ground)
    assert_allclose(outcome.main.headers["receiver_z"], [15, 30, 25, 20])
    assert_allclose(outcome.main.headers["source_z"], 15)
    assert "1 points" in outcome.warnings[0]
    assert "1 receivers lie up to 30 m beyond" in outcome.warnings[1]


def test_scattered_points_give_a_plane_exactly():
    random = np.random.default_rng(0)
    x, y = np.array(np.meshgrid(np.arange(0, 500, 50), np.arange(0, 500, 50))).reshape(
        2, -1
    ) + random.uniform(-9, 9, (2, 100))
    wanted_x, wanted_y = random.uniform(20, 430, (2, 200))
    ground = Table({"easting": EAST + x, "northing": NORTH + y, "z": 100 + x / 10 - y / 20})
    outcome = run_module("geometry.drape", stations(EAST + wanted_x, NORTH + wanted_y), ground)
    assert_allclose(outcome.main.headers["receiver_z"], 100 + wanted_x / 10 - wanted_y / 20)
    assert not outcome.warnings


@pytest.mark.parametrize(("bend", "jitter"), [(0, 0), (0, 0.3), (150, 0.3)])
def test_points_along_a_line_are_followed(bend, jitter):
    random = np.random.default_rng(1)

    def place(along):
        across = bend * np.sin(along / 200) + jitter * random.normal(size=len(along))
        return EAST + 0.6 * along - 0.8 * across, NORTH + 0.8 * along + 0.6 * across

    known, wanted = random.permutation(np.arange(0.0, 1001, 10)), np.arange(3.0, 1000, 4)
    ground = Table(dict(zip("xy", place(known), strict=True)) | {"z": 100 + 20 * np.sin(known / 60)})
    outcome = run_module("geometry.drape", stations(*place(wanted)), ground)
    # Linear interpolation errs by 0.07 m on these hills, and the jitter moves stations up a slope of 1 in 3.
    assert_allclose(outcome.main.headers["receiver_z"], 100 + 20 * np.sin(wanted / 60), atol=0.07 + jitter)
    assert not outcome.warnings


def test_sources_take_their_elevation_from_the_receivers():
    traces = stations([0, 10, 20], receiver_z=[100, 102, 101], source_x=[5, 5, 15], source_depth=3)
    headers = call("geometry.drape", traces).headers
    assert_allclose(headers.elevations(), [[98, 98, 98.5], [100, 102, 101]])


@pytest.mark.parametrize(
    ("existing", "expected"), [("replace", [50, 60]), ("keep", [-2, -2]), ("add", [48, 58])]
)
def test_elevations_that_are_there(existing, expected):
    ground = Table({"x": [0, 10], "z": [50, 60]})
    outcome = run_module("geometry.drape", stations([0, 10], receiver_z=-2), ground, existing=existing)
    assert outcome.main.headers["receiver_z"].tolist() == expected
    assert outcome.main.headers["source_z"][0] == 50
    assert bool(outcome.warnings) == (existing == "replace")


@pytest.mark.parametrize(
    ("ground", "words"),
    [
        (None, "Neither sources nor receivers"),
        ({"x": [EAST, EAST + 50], "z": [1, 2]}, "stations' coordinates"),
        ({"x": [0, 1e300], "z": [1, 2]}, "beyond all maps"),
        ({"x": [0, 9], "y": [1, 2]}, "no column 'z'"),
        ({"x": [0, 9], "z": [-9999, np.nan]}, "no elevation"),
        ({"lon": [0, 9], "lat": [0, 1], "z": [1, 2]}, "in degrees"),
    ],
)
def test_topography_that_cannot_serve(ground, words):
    with pytest.raises(FlowcoreError, match=words):
        call("geometry.drape", stations([0, 10]), ground and Table(ground))


def in_degrees(longitude, latitude):
    """A source, and receivers 100 m to its east and to its north, from the ellipsoid's radii of curvature."""
    axis, eccentricity_squared = 6378137, 0.00669438
    scale = 1 - eccentricity_squared * np.sin(np.radians(latitude)) ** 2
    east = np.degrees(100 * np.sqrt(scale) / (axis * np.cos(np.radians(latitude))))
    north = np.degrees(100 * scale**1.5 / (axis * (1 - eccentricity_squared)))
    degrees = {"source_longitude": longitude, "source_latitude": latitude}
    degrees |= {
        "receiver_longitude": [(longitude + east + 180) % 360 - 180, longitude],
        "receiver_latitude": [latitude, latitude + north],
    }
    return Gather(np.ones((2, 2)), interval=1, headers=degrees)


@pytest.fixture
def _pyproj():
    pytest.importorskip("pyproj")


@pytest.mark.usefixtures("_pyproj")
@pytest.mark.parametrize(
    ("longitude", "latitude", "crs", "grid"),
    [
        (16.4, 48.2, None, "32633"),
        (-70.6, -33.4, None, "32719"),
        (179.9999, -17, None, "32701"),
        (-97.7, 30.3, 2277, "ftUS"),
        (9.1, 48.8, "EPSG:31467", "31467"),
    ],
)
def test_degrees_become_metres(longitude, latitude, crs, grid):
    outcome = run_module("geometry.project", in_degrees(longitude, latitude), crs=crs)
    headers = outcome.main.headers
    assert_allclose(abs(headers["offset"]), 100, rtol=0.001)
    assert headers["receiver_x"][0] - headers["source_x"][0] > 99
    assert grid in outcome.figures["map grid"]
    assert not outcome.warnings


@pytest.mark.usefixtures("_pyproj")
def test_degrees_in_x_and_y_and_in_tables(recorded, files):
    # UTM puts a zone's middle meridian at 500 km, and scales lengths there by 0.9996.
    step = 0.9996 * 110.574
    headers = call("geometry.project", stations([15, 15], [0.001, 0.002])).headers
    assert_allclose([headers["receiver_x"], headers["receiver_y"]], [[5e5, 5e5], [step, 2 * step]], atol=0.01)
    paths = files(sources="Lat,Lon\n0.001,15\n", receivers="longitude,latitude\n15,0.001\n15,0.002\n")
    outcome = run_module("geometry.tables", recorded([1], 2), **paths)
    assert_allclose(outcome.main.headers["receiver_y"], headers["receiver_y"])
    assert not outcome.warnings
    ground = Table({"lon": 15, "lat": [0, 0.004], "z": [100, 140]})
    assert_allclose(call("geometry.drape", outcome.main, ground).headers["receiver_z"], [110, 120], atol=1e-4)


@pytest.mark.usefixtures("_pyproj")
def test_a_grid_that_distorts_is_warned_of():
    assert "changes distances" in run_module("geometry.project", in_degrees(16, 48), crs=3857).warnings[0]


@pytest.mark.usefixtures("_pyproj")
@pytest.mark.parametrize(
    ("traces", "parameters", "words"),
    [
        (stations([EAST, EAST + 5], NORTH), {}, "no place on the Earth"),
        (stations([16, 0], [48, 0]), {}, "no fix"),
        (in_degrees(16, 48), {"crs": "nonsense"}, "no coordinate system"),
        (in_degrees(16, 48), {"crs": 4326}, "no map grid"),
        (in_degrees(16, 48), {"geographic": 32633}, "not in degrees"),
    ],
)
def test_what_cannot_be_projected(traces, parameters, words):
    with pytest.raises(FlowcoreError, match=words):
        call("geometry.project", traces, **parameters)


def test_without_pyproj_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.raises(FlowcoreError, match=r"flowcore\[projection\]"):
        call("geometry.project", in_degrees(16, 48))
