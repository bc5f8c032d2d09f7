"""Traces take one way through the engine, into the cache, a writer or memory, and the plan chooses which."""

import threading

import numpy as np
import pytest

import flowcore
from flowcore import Context, Gather
from flowcore.testing import run_module, small_gather

READ = {"use": "io.read", "path": "in.sgy"}
WRITE = {"use": "io.write", "path": "a.sgy"}


def cached_bytes(folder):
    return sum(file.stat().st_size for file in folder.rglob("*.pack"))


@pytest.fixture
def large(bench, monkeypatch):
    """Have the engine take a few traces as a large survey."""
    flowcore.call("io.write", small_gather(6, 8, 2000), path="in.sgy")
    monkeypatch.setattr("flowcore.data.traces.BATCH_BYTES", 5 * 4 * 2000)
    monkeypatch.setattr("flowcore.engine.running.plan.SMALL_BYTES", 0)


@pytest.mark.parametrize(
    ("step", "piped"),
    [
        ({"use": "probe.scale"}, True),
        ({"use": "traces.resample", "interval": 0.001}, False),
        ({"use": "probe.kill_last"}, False),
    ],
)
def test_steps_that_change_only_samples_go_straight_to_their_writer(bench, large, monkeypatch, step, piped):
    bench.write(READ, {"use": "probe.scale", "label": "first"}, step, WRITE)
    result = bench.run()
    assert result.record.steps[1].warnings == ["48 traces were scaled."]
    assert {step.status for step in result.record.steps} == {"done"}
    assert bench.calls()["first"] == 10
    assert (cached_bytes(bench.out) < 48 * 2000) == piped
    assert {step.status for step in bench.run().record.steps} == {"reused"}
    monkeypatch.setattr("flowcore.engine.running.plan.SMALL_BYTES", np.inf)
    assert (bench.out / "a.sgy").read_bytes() == (bench.run(out="stored").folder / "a.sgy").read_bytes()


ODD_WRITER = """
import flowcore

def write(traces, path, options, context):
    traces.read([7, 3])
    path.write_bytes(traces.read([3, 20]).samples.tobytes())

ODD = flowcore.FileFormat(name="odd", detect=lambda path: False, read=write, write=write, suffixes=(".odd",))
"""


def test_a_writer_may_read_in_any_order_and_each_trace_still_counts_once(bench, large):
    (bench.folder / "odd.py").write_text(ODD_WRITER)
    bench.write(READ, {"use": "probe.scale"}, {"use": "io.write", "path": "a.odd"})
    with pytest.warns(UserWarning, match="48 traces were scaled"):
        flowcore.run(bench.path, plugins=[bench.plugin, "odd.py"])
    assert (bench.out / "a.odd").read_bytes() == (2 * small_gather(6, 8, 2000).samples[[3, 20]]).tobytes()


def test_a_pass_that_feeds_a_picture_is_stored_for_the_next_one(bench, large):
    bench.write(READ, {"use": "probe.scale"}, {"use": "plot.geometry", "path": "a.png"})
    assert bench.run().record.steps[1].warnings == ["48 traces were scaled."]
    assert cached_bytes(bench.out) > 48 * 2000 * 4


def test_a_failure_on_the_way_to_a_writer_names_its_own_step(bench, large):
    bench.write(READ, {"use": "probe.scale", "label": ""}, WRITE)
    bench.plugin.write_text(bench.plugin.read_text().replace("called(parameters.label)", "1 / 0"))
    with pytest.raises(flowcore.StepError, match=r"probe.scale\) failed on a batch .*record 1.*by zero"):
        bench.run()
    assert not list(bench.out.rglob("*.sgy"))


def test_a_module_that_breaks_its_word_on_samples_is_told_so():
    @flowcore.module("mine.kill", scope="traces", samples_only=True)
    def kill(gather: Gather) -> Gather:
        return gather.with_headers(dead=True)

    with pytest.raises(flowcore.StepError, match="declared `samples_only`, but gives other headers"):
        flowcore.call(kill, small_gather())


def test_a_call_runs_its_gathers_side_by_side(monkeypatch):
    monkeypatch.setattr("flowcore.engine.running.direct.available_cores", lambda: 2)
    both = threading.Barrier(2, timeout=60)

    @flowcore.module("mine.meet", scope="gather", by="record")
    def meet(gather: Gather) -> Gather:
        both.wait()
        return gather

    assert np.array_equal(flowcore.call(meet, small_gather(2)).samples, small_gather(2).samples)


@flowcore.module("mine.report", scope="gather", by="record")
def report(gather: Gather, context: Context) -> Gather:
    record = int(gather.headers["record"][0])
    context.report("number", record**2, "m")
    context.report("same", 7)
    context.report("word", "odd" if record % 2 else "even")
    return gather


def test_a_figure_that_many_gathers_report_is_combined():
    assert run_module(report, small_gather(3)).figures == {
        "number": {"least": 1, "mean": 14 / 3, "greatest": 9, "sum": 14, "count": 3},
        "same": 7,
        "word": ["odd", "even"],
    }
    assert run_module(report, small_gather(600, 1, 2)).figures["number"]["count"] == 600
