import json

import numpy as np
import pytest

import flowcore
from flowcore.testing import small_gather

CHAIN = [
    {"id": "raw", "use": "probe.make"},
    {"use": "probe.scale", "factor": 2, "label": "first"},
    {"id": "second", "use": "probe.scale", "factor": 3, "label": "second"},
    {"id": "centred", "use": "probe.centre"},
    {"use": "probe.save", "path": "centred.bin"},
    {"id": "mean", "use": "probe.mean"},
    {"use": "probe.save", "path": "sub/mean.bin"},
]


def expected(factor=6):
    shots = factor * small_gather(6, 8, 50).samples.reshape(6, 8, 50)
    return (shots - shots.mean(axis=0)).reshape(48, 50)


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr("flowcore.data.traces.BATCH_BYTES", 5 * 4 * 50)


def test_every_scope_gives_the_same_bytes_on_any_number_of_workers(bench, small_batches):
    bench.write(*CHAIN)
    results = [bench.run(workers=workers, cache=False) for workers in (1, 4)]
    for result in results:
        assert np.allclose(result["centred"].read().samples, expected(), atol=1e-5)
        assert result["centred"].headers["channel"].tolist() == list(range(1, 9)) * 6
        assert result["centred.folds"]["key"].tolist() == list(range(1, 9))
        assert result.record.steps[1].warnings == ["48 traces were scaled."]
    assert results[0]["mean"].values.tobytes() == results[1]["mean"].values.tobytes()
    assert (bench.out / "sub" / "mean.bin").read_bytes() == results[0]["mean"].values.tobytes()


def test_many_small_gathers_share_tasks_and_keep_their_order(bench):
    bench.write(
        {"use": "probe.make", "shots": 700, "samples": 3}, {"id": "c", "use": "probe.centre", "by": "record"}
    )
    shots = small_gather(700, 8, 3).samples.reshape(700, 8, 3)
    centred = bench.run()["c"].read().samples.reshape(700, 8, 3)
    assert np.allclose(centred, shots - shots.mean(axis=1, keepdims=True), atol=1e-6)


def test_branches_and_merges_compute_each_step_once(bench):
    (bench.folder / "ten.txt").write_text("10")
    bench.write(
        {"id": "sum", "use": "probe.scale", "input": {"traces": "left", "extra": "ten"}, "label": "sum"},
        {"use": "probe.make"},
        {"id": "both", "use": "probe.scale", "label": "both"},
        {"id": "left", "use": "probe.scale", "label": "left"},
        {"id": "right", "use": "probe.reverse", "input": "both"},
        {"id": "ten", "use": "probe.load", "path": "ten.txt"},
    )
    result = bench.run(cache=False)
    raw = small_gather(6, 8, 50).samples
    assert np.array_equal(result["sum"].read().samples, 8 * raw + np.float64(10).astype(np.float32))
    assert np.array_equal(result["right"].read().samples, 2 * raw[::-1])
    assert set(bench.calls().values()) == {1}


def test_a_changed_parameter_reruns_only_what_follows(bench, command):
    bench.write(*CHAIN)
    bench.run()
    bench.calls()
    assert {step.status for step in bench.run().record.steps} == {"reused"}
    assert not bench.calls()
    shown = command("run", "flow.toml", "--plugin", "probe.py", "--set", "second.factor=5").stdout
    assert set(bench.calls()) == {"second", "centre", "mean", "save"}
    assert shown.count("reused") == 2
    assert shown.count("48 traces were scaled") == 2
    assert np.allclose(np.fromfile(bench.out / "centred.bin", np.float32), expected(10).ravel(), atol=1e-5)


def test_a_large_fused_run_stores_only_its_last_step(bench, command, monkeypatch):
    monkeypatch.setattr("flowcore.engine.running.plan.SMALL_BYTES", 0)
    bench.write({"use": "probe.make", "samples": 5000}, *[{"use": "probe.scale"}] * 4)
    assert np.array_equal(bench.run()["probe.scale#5"].read().samples, 16 * small_gather(6, 8, 5000).samples)
    stored = sum(file.stat().st_size for file in bench.out.rglob("*.pack"))
    assert 2 < stored / (48 * 5000 * 4) < 2.1


@pytest.mark.parametrize("damage", ["flip", "truncate", "delete"])
def test_any_damaged_cache_file_is_recomputed(bench, damage):
    bench.write(*CHAIN[:2], CHAIN[3] | {"by": "dead"}, CHAIN[5])
    good = bench.run()
    centred, mean = good["centred"].read().samples, good["mean"].values
    for file in sorted(bench.out.rglob("*.pack")):
        content = file.read_bytes()
        file.unlink()
        if damage != "delete":
            file.write_bytes(
                content[:-40] if damage == "truncate" else bytes([content[0] ^ 64]) + content[1:]
            )
        again = bench.run()
        assert np.array_equal(again["centred"].read().samples, centred)
        assert np.array_equal(again["mean"].values, mean)


def test_a_deleted_or_edited_output_is_written_again(bench):
    bench.write(*CHAIN)
    bench.run()
    content = (bench.out / "centred.bin").read_bytes()
    (bench.out / "centred.bin").write_bytes(b"edited")
    (bench.out / "sub" / "mean.bin").unlink()
    bench.calls()
    with pytest.warns(UserWarning, match="has been changed since it was written"):
        bench.run()
    assert bench.calls() == {"save": 2}
    assert (bench.out / "centred.bin").read_bytes() == content


def test_the_cache_can_be_shared_measured_and_cleared(bench, command):
    bench.write(*CHAIN)
    bench.run(cache="store", out="one")
    bench.calls()
    bench.run(cache="store", out="two")
    assert set(bench.calls()) == {"save"}
    (bench.folder / "store" / "mine.txt").write_text("not the cache's")
    assert "kB in 9 cached steps" in command("cache", "store").stdout
    command("cache", "store", "--clear")
    assert [file.name for file in (bench.folder / "store").glob("[!.]*")] == ["mine.txt"]


def test_no_cache_leaves_nothing_behind(bench, command):
    bench.write(*CHAIN)
    command("run", "flow.toml", "--plugin", "probe.py", "--no-cache")
    files = {file.name for file in bench.out.rglob("*") if file.is_file()}
    assert files - {"lock", "outputs.json"} == {"centred.bin", "mean.bin", "run.json", "report.html"}


def test_until_runs_only_what_the_step_needs(bench):
    bench.write(*CHAIN)
    bench.run(until="second")
    assert set(bench.calls()) == {"make", "first", "second"}
    assert "Did you mean 'second'?" in bench.problems(until="secnd")[0]


def test_a_failure_names_the_step_the_gather_and_the_cause(bench, command):
    bench.write(CHAIN[0], CHAIN[3] | {"by": "record", "fail_on": 4})
    message = command("run", "flow.toml", "--plugin", "probe.py", status=1).stderr
    assert (
        "step 'centred' (probe.centre) failed on the gather with record 4: ZeroDivisionError: on purpose"
        in message
    )
    assert "at probe.py:" in message
    record = json.loads((bench.out / "run.json").read_text())
    assert [record["status"], *(step["status"] for step in record["steps"])] == ["failed", "done", "failed"]
    assert "Traceback" in command("run", "flow.toml", "--plugin", "probe.py", "--debug", status=1).stderr


def test_a_failed_write_leaves_the_old_file_and_names_the_final_path(bench):
    bench.write(CHAIN[0], {"id": "save", **CHAIN[4]})
    bench.run()
    before = (bench.out / "centred.bin").read_bytes()
    with pytest.raises(flowcore.StepError, match=r"Cannot finish .*out/flow/centred.bin"):
        bench.run({"save.fail": True})
    assert (bench.out / "centred.bin").read_bytes() == before
    assert not list(bench.out.rglob("*partial*"))


def test_run_json_holds_the_resolved_flow(bench):
    (bench.folder / "a.txt").write_text("1")
    bench.write(
        {"use": "probe.load", "path": "${file}"}, *CHAIN, head='title = "T"\n[vars]\nfile = "a.txt"\n'
    )
    bench.run()
    record = json.loads((bench.out / "run.json").read_text())
    steps = {step["id"]: step for step in record["steps"]}
    assert (record["format"], record["title"], record["variables"]) == (1, "T", {"file": "a.txt"})
    assert (record["inputs"][0]["path"], record["inputs"][0]["size"]) == (str(bench.folder / "a.txt"), 1)
    assert record["versions"]["flowcore"] == flowcore.__version__
    assert steps["raw"]["parameters"] == {"shots": 6, "samples": 50}
    assert steps["mean"]["inputs"] == {"traces": "centred.traces"}
    assert steps["mean"]["figures"] == {"traces": {"value": 48, "unit": ""}}
    assert steps["probe.save#8"]["outputs"] == ["sub/mean.bin"]
