import signal
import subprocess
import sys

import numpy as np
import pytest

from tests.core.migration import RTM

RUN = ["run", "flow.toml", "--plugin", "probe.py"]

STEPS = [
    {"use": "probe.make", "shots": 10, "samples": 60_000},
    {"use": "probe.scale"},
    {"use": "probe.centre", "by": "record"},
    {"use": "probe.save", "path": "centred.bin"},
    {"use": "probe.mean"},
    {"use": "probe.save", "path": "mean.bin"},
]


def outputs(folder):
    return {
        file.name: file.read_bytes() for file in folder.rglob("*.bin") if not file.name.startswith("partial")
    }


@pytest.mark.parametrize(
    ("point", "name", "status"),
    [
        ("scale:3", "SIGKILL", -signal.SIGKILL),
        ("centre:7", "SIGKILL", -signal.SIGKILL),
        ("save:1", "SIGKILL", -signal.SIGKILL),
        ("mean:8", "SIGKILL", -signal.SIGKILL),
        ("save:2", "SIGTERM", -signal.SIGTERM),
        ("mean:8", "SIGINT", 130),
    ],
)
def test_a_killed_run_leaves_no_half_file_and_carries_on(bench, command, monkeypatch, point, name, status):
    bench.write(*STEPS)
    bench.run(out="calm", cache=False)
    expected, all_calls = outputs(bench.folder / "calm"), bench.calls()

    with monkeypatch.context() as patch:
        patch.setenv("PROBE_KILL", point)
        patch.setenv("PROBE_SIGNAL", name)
        command(*RUN, "--workers", 1, status=status)
    left = outputs(bench.out)
    assert "mean.bin" not in left
    assert all(content == expected[file] for file, content in left.items())

    finished = bench.calls()
    finished[point.partition(":")[0]] -= 1
    command(*RUN)
    assert outputs(bench.out) == expected
    assert finished + bench.calls() == all_calls
    assert not list(bench.out.rglob("*partial*"))


@pytest.mark.parametrize(
    "places", [[["--out", "one"]] * 2, [["--out", out, "--cache", "store"] for out in "ab"]]
)
def test_two_runs_at_once_do_not_corrupt_each_other(bench, places):
    bench.write(*STEPS)
    bench.run(out="calm", cache=False)
    runs = [subprocess.Popen([sys.executable, "-m", "flowcore", *RUN, *place]) for place in places]
    assert [run.wait() for run in runs] == [0, 0]
    for place in places:
        assert outputs(bench.folder / place[1]) == outputs(bench.folder / "calm")


KILL_AFTER_FOUR_SHOTS = """
import os
import signal

import flowcore

@flowcore.hookimpl
def flowcore_progress(step, done):
    if step.use == "wave.rtm" and done == 4:
        os.kill(os.getpid(), signal.SIGKILL)
"""


def test_a_killed_migration_keeps_its_finished_shots(bench, command):
    bench.write(*RTM)
    (bench.folder / "killer.py").write_text(KILL_AFTER_FOUR_SHOTS)
    command("run", "flow.toml", "--plugin", "killer.py", status=-signal.SIGKILL)
    result = bench.run()
    assert [step.status for step in result.record.steps] == ["reused"] * 3 + ["done"]
    assert result.record.steps[-1].resumed >= 4
    assert np.array_equal(result["result"].values, bench.run(out="calm")["result"].values)


def test_a_killed_map_keeps_its_finished_items(bench, command, monkeypatch):
    bench.write({"id": "squares", "use": "probe.squares"})
    with monkeypatch.context() as patch:
        patch.setenv("PROBE_KILL", "square:8")
        command(*RUN, "--workers", 1, status=-signal.SIGKILL)
    bench.calls()
    result = bench.run()
    assert result["squares"]["square"].tolist() == [number**2 for number in range(10)]
    assert result.record.steps[0].resumed == 10 - bench.calls()["square"] >= 4
    assert not list(bench.out.rglob("map*"))
