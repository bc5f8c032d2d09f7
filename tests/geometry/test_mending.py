"""Tables of stations that are out of order, incomplete or in other units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from flowcore.testing import run_module

SHOT = "x\n-5\n"


def rows(heading, *columns):
    return heading + "\n" + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


@pytest.fixture
def apply(recorded, files):
    def run(sources, receivers, traces=None, **parameters):
        traces = recorded([1], 12) if traces is None else traces
        outcome = run_module(
            "geometry.tables", traces, **files(sources=sources, receivers=receivers), **parameters
        )
        return outcome.main.headers, " ".join(outcome.warnings)

    return run


@pytest.mark.parametrize("sources", [SHOT, "x,first_receiver\n-5,1\n"])
@pytest.mark.parametrize(
    "numbers",
    [
        sorted(range(1, 13), key=str),
        [1, 2, 4, 3, *range(5, 13)],
        np.random.default_rng(0).permutation(12) + 1,
    ],
)
def test_mixed_rows_are_sorted_by_number(apply, sources, numbers):
    headers, said = apply(sources, rows("station,x", numbers, 4 * np.array(numbers)))
    assert headers["receiver_x"].tolist() == list(range(4, 52, 4))
    assert "sorted by their numbers" in said


def test_mixed_rows_of_a_patch_are_sorted(apply, recorded):
    numbers = np.random.default_rng(0).permutation(48)
    line, station = np.divmod(numbers, 24)
    headers, _ = apply("x,y\n0,0\n", rows("number,x,y", numbers, 4 * station, 9 * line), recorded([1], 48))
    assert headers["receiver_y"].tolist() == [0] * 24 + [9] * 24


ALONG, ACROSS = [0, 4, 8, 12, 16, 20], [10] * 6


@pytest.mark.parametrize(
    ("heading", "columns", "words"),
    [
        ("x", [[0, 4, 12, 8, *range(16, 48, 4)]], "double back along the line at row 4"),
        ("number,x", [range(101, 113), [0, 4, 12, 8, *range(16, 48, 4)]], "at number 104"),
        ("number,x", [range(12, 0, -1), range(0, 48, 4)], "fall"),
        (
            "x,y,number",
            [ALONG + ACROSS, ACROSS + ALONG, [*range(201, 207), *range(101, 107)]],
            "as they stand",
        ),
        ("x,y", [ALONG * 2, [0] * 6 + [2] * 6], ""),
        ("x", [range(44, -4, -4)], ""),
        ("x", [[0, 0.01, 0, 4, 4, 3.99, 8, 8, 8, 12, 12, 12]], ""),
    ],
)
def test_rows_stand_where_the_right_order_is_not_known(apply, heading, columns, words):
    headers, said = apply("x,y\n-5,0\n", rows(heading, *columns))
    assert headers["receiver_x"].tolist() == list(columns[heading.split(",").index("x")])
    assert words in said if words else not said


def test_sources_taken_in_order_are_doubted_if_their_numbers_are_not(apply, recorded):
    _, said = apply("number,x\n1,0\n3,8\n2,4\n", "x\n1\n2\n", recorded([7, 8, 9], 2), match="order")
    assert "out of order" in said


@pytest.mark.parametrize(
    ("base", "slope", "y", "words"),
    [(5e6, 0.75, 5e6 - 3.75, "on the line"), (100, 0, 100, "on the line"), (2, 0, 0, "y = 0")],
)
def test_one_table_without_y(apply, base, slope, y, words):
    x = 4.0 * np.arange(12)
    headers, said = apply(SHOT, rows("x,y", x, base + slope * x))
    assert_allclose(headers["source_y"], y, rtol=0, atol=1e-6)
    assert words in said


def test_receivers_without_y(apply, recorded):
    headers, said = apply("x,y\n0,500\n40,530\n", "x\n8\n20\n", recorded([1, 2], 2))
    assert_allclose(headers["offset"], [10, 25, -40, -25])
    assert "receivers were put on the line" in said


def test_seismic_unix_names_and_any_units(apply, recorded):
    sources = "fldr,sx (ft),sy_ft,selev,sdepth,sut (ms)\n7,100,10,50,3,12\n"
    headers, said = apply(sources, "tracf,gx,gy,gelev (km)\n2,40,3,0.051\n1,50,3,0.052\n", recorded([7], 2))
    names = ["source_x", "source_y", "source_z", "source_depth", "uphole", "receiver_x", "receiver_z"]
    assert_allclose([headers[name][0] for name in names], [30.48, 3.048, 50, 3, 0.012, 50, 52])
    assert not said


@pytest.mark.parametrize(
    ("sources", "heading", "second", "words"),
    [
        (SHOT, "x,z", [100] * 12, "no source_z"),
        ("x,z\n-5,0\n", "x,z", [100] * 12, "source_z is 0 throughout"),
        ("x,z\n-5,100\n", "x,number", range(12), "no receiver_z"),
        ("x,z\n-5,100\n", "x,z", [100] * 11 + [-9999], "-9999"),
        ("x,uphole\n-5,12\n", "x,number", range(12), "uphole (ms)"),
        ("x (rods)\n-5\n", "x,number", range(12), "'rods'"),
        ("x\n900\n", "x,number", range(12), "x = 900"),
        ("x,z\n-5,100\n", "x,depth", [2] * 12, "depths count from 0 m"),
        (SHOT, "x,depth", [2] * 12, ""),
    ],
)
def test_doubtful_stations_are_named(apply, sources, heading, second, words):
    _, said = apply(sources, rows(heading, range(0, 48, 4), second))
    assert words in said if words else not said


@pytest.mark.parametrize(
    ("component", "places"), [([1, 2, 3] * 2, [0, 0, 0, 4, 4, 4]), ([1, 1, 2, 2, 3, 3], [0, 4] * 3)]
)
def test_a_row_serves_all_components_of_a_geophone(apply, recorded, component, places):
    headers, said = apply(SHOT, "x\n0\n4\n", recorded([1], 6, component=component))
    assert (headers["receiver_x"].tolist(), said) == (places, "")
    headers, _ = apply(SHOT, rows("x", range(6)), recorded([1], 6, component=component))
    assert headers["receiver_x"].tolist() == list(range(6))


def test_dead_traces_without_a_station_are_left_out(apply, recorded):
    traces = recorded([1], 3, dead=[1, 0, 0]).with_headers(channel=[-1, 1, 2])
    headers, said = apply(SHOT, "x\n0\n4\n", traces)
    assert headers["offset"].tolist() == [5, 9]
    assert "1 traces have no geometry" in said
