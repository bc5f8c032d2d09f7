"""Kirchhoff migration as a job: workers, restarts, a cluster and memory."""

import signal
import tracemalloc

import numpy as np
import pytest

import flowcore
from flowcore import Headers, TimeAxis, Traces
from tests.core.loopback import Loopback

FLOW = """
[[step]]
use = "synthetic.land"
shots = 50
interval = 0.004
duration = 2.0

[[step]]
id = "image"
use = "migrate.kirchhoff"
function = [[0, 1600], [2, 2600]]
"""

KILLER = """
import os
import signal

import flowcore

@flowcore.hookimpl
def flowcore_progress(step, done, total):
    if step.id == "image" and 2 <= done < total:
        os.kill(os.getpid(), signal.SIGKILL)
"""


def numbers(result):
    return np.concatenate([result[name].read().samples for name in ("image", "image.gathers")])


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    flow = tmp_path_factory.mktemp("calm") / "flow.toml"
    flow.write_text(FLOW)
    return numbers(flowcore.run(flow, out=flow.parent / "out", workers=1))


def test_a_killed_migration_goes_on_to_the_same_image(expected, tmp_path, command):
    (tmp_path / "flow.toml").write_text(FLOW)
    (tmp_path / "killer.py").write_text(KILLER)
    command("run", "flow.toml", "--plugin", "killer.py", "--out", "out", status=-signal.SIGKILL)
    result = flowcore.run(tmp_path / "flow.toml", out=tmp_path / "out", workers=3)
    assert result.record.steps[-1].resumed >= 1
    assert np.array_equal(numbers(result), expected)


def test_a_cluster_gives_the_same_image(expected, tmp_path):
    (tmp_path / "flow.toml").write_text(FLOW)
    cluster = Loopback(tmp_path)
    try:
        cluster.have_workers(1)
        result = flowcore.run(tmp_path / "flow.toml", out=tmp_path / "out", scheduler=cluster.address)
    finally:
        cluster.close()
    assert np.array_equal(numbers(result), expected)


def survey():
    """164 MB of traces that are made as they are read, in 40 bins."""
    midpoints, offsets = 10.0 * (np.arange(10_000) % 40), 20.0 * (np.arange(10_000) // 40 % 10)
    headers = Headers(10_000, {"source_x": midpoints - offsets / 2, "receiver_x": midpoints + offsets / 2})
    return Traces(headers, TimeAxis(0, 0.001, 4096), lambda rows: np.ones((len(rows), 4096), np.float32))


def test_memory_is_far_below_that_of_the_traces(expected):
    tracemalloc.start()
    try:
        flowcore.call("migrate.kirchhoff", survey(), velocity=2000, aperture=45, antialias=0, every=40)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 40e6
