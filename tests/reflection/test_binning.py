import numpy as np
import pytest

import flowcore
from flowcore import FlowcoreError, Gather
from flowcore.testing import check_module, run_module, small_gather
from tests.statics.lines import orthogonal, roll_along

LINE = roll_along(60, 24)
FAR_AWAY = 543_210 + 6_543_210j


def binned(source, receiver, **parameters):
    headers = {"sx": source.real, "sy": source.imag, "gx": receiver.real, "gy": receiver.imag}
    return run_module(
        "reflection.bin", Gather(np.ones((len(source), 1)), interval=1, headers=headers), **parameters
    )


def assert_same_groups(found, expected):
    pairs = set(zip(found, expected, strict=True))
    assert len(pairs) == len(set(found)) == len(set(expected))


def centres(outcome):
    return outcome.main.headers["cmp_x"] + 1j * outcome.main.headers["cmp_y"]


@pytest.mark.parametrize("degrees", [0, 33, 90])
@pytest.mark.parametrize("shot_aside", [0, 12.5])
def test_a_straight_line_with_rounded_coordinates_and_gaps(degrees, shot_aside):
    rows = np.random.default_rng(0).permutation(np.flatnonzero(np.abs(LINE.source - 1000) > 400))[:900]
    turn = np.exp(1j * np.radians(degrees))
    source, receiver = (
        np.round(FAR_AWAY + turn * x[rows]) for x in (LINE.source + shot_aside, LINE.receiver)
    )
    outcome = binned(source, receiver)
    assert outcome.figures["survey"] == "straight line"
    np.testing.assert_array_equal(
        outcome.main.headers["cmp"], LINE.midpoint[rows] - LINE.midpoint[rows].min() + 1
    )
    assert np.abs(centres(outcome) - (source + receiver) / 2).max() < 1.5
    np.testing.assert_allclose(outcome.main.headers["offset"], ((receiver - source) / turn).real, atol=0.1)


def test_fold_counts_live_traces():
    fold = flowcore.call("reflection.bin", small_gather(2, 6).with_headers(dead=np.arange(12) == 5)).fold
    assert list(fold["fold"]) == [1, 1, 1, 1, 2, 1, 1, 1, 1, 1]
    assert list(fold["cmp_x"]) == list(range(5, 55, 5))


def test_a_given_origin_and_spacing():
    headers = binned(LINE.source, LINE.receiver, spacing=37.5, origin=(-750, 0)).main.headers
    np.testing.assert_array_equal(headers["cmp"], np.rint(LINE.midpoint / 3) + 21)


def test_bins_never_cut_through_a_cluster_of_midpoints():
    jitter = np.random.default_rng(0).uniform(-1, 1, len(LINE.source))
    cmp = binned(LINE.source, LINE.receiver + jitter, spacing=25).main.headers["cmp"]
    assert len(set(zip(cmp, LINE.midpoint, strict=True))) == len(set(LINE.midpoint))


def test_a_crooked_line_is_followed():
    def on_arc(along):
        return FAR_AWAY + 2000 * np.exp(1j * along.real / 2000)

    source, receiver = on_arc(LINE.source), on_arc(LINE.receiver)
    outcome = binned(source, receiver)
    assert outcome.figures["survey"] == "crooked line"
    assert np.abs(centres(outcome) - (source + receiver) / 2).max() < 25
    assert len(outcome.outputs["fold"]) == pytest.approx(np.ptp(LINE.midpoint) + 1, abs=4)
    assert np.median(outcome.outputs["fold"]["fold"]) == 6


def test_a_line_that_doubles_back_is_binned_along_given_points():
    corners = np.array([-400, 1200, 1200 + 900j, -400 + 900j])
    lengths = [-400, 1200, 2100, 3700]
    source, receiver = (np.interp(side.real, lengths, corners) for side in LINE[:2])
    cmp = binned(source, receiver, line=[(z.real, z.imag) for z in corners]).main.headers["cmp"]
    straight = (source.real == receiver.real) | (source.imag == receiver.imag)
    assert np.ptp((cmp - LINE.midpoint)[straight]) == 0


@pytest.mark.parametrize("degrees", [0, 20, 110])
def test_a_turned_three_dimensional_survey(degrees):
    survey = orthogonal()
    source, receiver = (
        np.round(FAR_AWAY + np.exp(1j * np.radians(degrees)) * side, 1) for side in survey[:2]
    )
    outcome = binned(source, receiver)
    headers = outcome.main.headers
    assert_same_groups(headers["cmp"], survey.midpoint)
    assert_same_groups(headers["cmp"], 1000 * headers["iline"] + headers["xline"])
    assert np.abs(centres(outcome) - (source + receiver) / 2).max() < 0.5


def test_rectangular_bins():
    survey = orthogonal()
    outcome = binned(*survey[:2], spacing=(25, 50), azimuth=90)
    assert set(np.diff(np.unique(centres(outcome).real))) == {50}
    assert set(np.diff(np.unique(centres(outcome).imag))) == {25}


def test_one_channel():
    source = 10.0 * np.arange(20) + 0j
    assert list(binned(source, source + 30).main.headers["cmp"]) == list(range(1, 21))


@pytest.mark.parametrize(
    ("traces", "parameters", "message"),
    [
        (Gather(np.ones((2, 3)), interval=1), {}, "flowcore list geometry"),
        (small_gather(), {"spacing": 1e-9}, "larger `spacing`"),
        (small_gather(), {"dimensions": 2, "azimuth": 5}, "only one kind"),
        (small_gather().with_headers(source_x=np.nan), {}, "no numbers"),
    ],
)
def test_mistakes_name_their_remedy(traces, parameters, message):
    with pytest.raises(FlowcoreError, match=message):
        flowcore.call("reflection.bin", traces, **parameters)


@pytest.mark.parametrize("dimensions", [None, 3])
@pytest.mark.parametrize("traces", [small_gather(), small_gather(1, 1), small_gather(1, 2)])
def test_the_rules_of_modules(traces, dimensions):
    assert check_module("reflection.bin", traces, dimensions=dimensions).main.headers["cmp"].min() == 1
