import pytest

import flowcore
from flowcore import FlowError, TimeAxis
from flowcore.testing import check_module

TIME = {"interval": 0.1, "duration": 0.3}


def survey(**parameters):
    return flowcore.call("geometry.acquisition", **TIME | parameters)


def test_a_fixed_spread_has_live_zero_traces_at_the_depths_given():
    spread = {"first": 0, "spacing": 10, "count": 3}
    traces = survey(sources=[5, 25], receivers=spread, source_depth=7, receiver_depth=[1, 2, 3], start=-0.1)
    assert traces.time == TimeAxis(-0.1, 0.1, 4)
    assert traces.live.all()
    assert not traces.samples.any()
    assert traces.headers["offset"].tolist() == [-5, 5, 15, -25, -15, -5]
    assert traces.headers["record"].tolist() == [1, 1, 1, 2, 2, 2]
    assert traces.headers["source_depth"].tolist() == [7] * 6
    assert traces.headers["receiver_z"].tolist() == [-1, -2, -3] * 2


def test_a_spread_rolls_along_an_oblique_line():
    sources = {"first": [500_000, 6_543_210], "spacing": [60, 80], "count": 2}
    headers = survey(sources=sources, receivers=[[-3, -4], [6, 8]], rolling=True).headers
    assert headers["offset"].tolist() == [-5, 10, -5, 10]
    assert (headers["receiver_x"][-1], headers["receiver_y"][-1]) == (500_066, 6_543_298)


def test_a_patch_counts_along_x_first():
    headers = survey(sources=0, receivers={"first": [1, 2], "spacing": [10, 100], "count": [3, 2]}).headers
    assert headers["receiver_x"].tolist() == [1, 11, 21] * 2
    assert headers["receiver_y"].tolist() == [2] * 3 + [102] * 3


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"receivers": {"first": 0, "spacing": 1, "count": [10**6, 10**6]}}, "the limit is"),
        ({"receivers": {"first": 0, "spacing": 1}}, "'count' is missing"),
        ({"receivers": []}, "at least 1"),
        ({"source_depth": [1, 2]}, "2 values for 1 sources"),
        ({"interval": 4}, "in seconds"),
    ],
)
def test_mistakes_are_found_before_anything_runs(parameters, message):
    with pytest.raises(FlowError, match=message):
        survey(**{"sources": 0, "receivers": [10]} | parameters)


def test_the_module_keeps_the_rules():
    check_module("geometry.acquisition")
