"""No run loses a file of the user's, and none leaves an old output standing without a word."""

import json
import os
import shutil
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import pytest

import flowcore

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

STEPS = [{"id": "raw", "use": "probe.make"}, {"use": "probe.save", "path": "a.bin"}]
RUN = ["run", "flow.toml", "--plugin", "probe.py"]


def visible(folder):
    return {file.name: file.read_bytes() for file in folder.glob("[!.]*")}


@pytest.mark.parametrize("name", ["a.bin", "run.json", "report.html"])
def test_a_file_that_the_flow_did_not_write_is_kept(bench, name):
    bench.write(*STEPS)
    bench.out.mkdir(parents=True)
    stem, suffix = name.split(".")
    (bench.out / name).write_bytes(b"from the field")
    (bench.out / f"{stem}.kept1.{suffix}").write_bytes(b"older")
    with pytest.warns(UserWarning, match=f"'{name}' is not known as .* kept as '{stem}.kept2.{suffix}'"):
        bench.run()
    files = visible(bench.out)
    assert (files[f"{stem}.kept1.{suffix}"], files[f"{stem}.kept2.{suffix}"]) == (b"older", b"from the field")
    bench.run({"raw.shots": 3})
    assert visible(bench.out).keys() == files.keys()


@pytest.mark.parametrize("hashed", [0, 2**20])
@pytest.mark.parametrize("cache", [True, False])
def test_an_edit_is_kept_even_with_the_old_size_and_time(bench, monkeypatch, cache, hashed):
    monkeypatch.setattr("flowcore.engine.outputs.ledger._HASHED_BYTES", hashed)
    bench.write(*STEPS)
    bench.run(cache=cache)
    file = bench.out / "a.bin"
    before, edited = file.stat(), b"x" + file.read_bytes()[1:]
    file.write_bytes(edited)
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.warns(UserWarning, match="'a.bin' has been changed since it was written"):
        bench.run(cache=cache)
    assert (bench.out / "a.kept1.bin").read_bytes() == edited
    bench.run(cache=cache)


def test_two_flows_of_one_name_keep_each_others_outputs_without_piling_them_up(bench):
    flows = []
    for shots in (1, 2):
        (bench.folder / str(shots)).mkdir()
        flows.append(bench.write(STEPS[0] | {"shots": shots}, STEPS[1]).rename(f"{shots}/flow.toml"))
    flowcore.run(flows[0], plugins=[bench.plugin])
    for flow in [flows[1], *flows * 2]:
        with pytest.warns(UserWarning, match="was written by another flow"):
            flowcore.run(flow, plugins=[bench.plugin])
    sizes = {file.name: file.stat().st_size // 1600 for file in bench.out.glob("*.bin")}
    assert sizes == {"a.bin": 2, "a.kept1.bin": 1, "a.kept2.bin": 2}


def test_a_project_that_was_copied_or_has_lost_its_cache_still_knows_its_outputs(bench):
    bench.write(*STEPS)
    bench.run()
    copy = bench.folder / "copy"
    shutil.copytree(bench.folder / "out", copy / "out", copy_function=shutil.copyfile)
    shutil.copy(bench.path, copy)
    flowcore.run(copy / "flow.toml", {"raw.shots": 2}, out=copy / "out/flow", plugins=[bench.plugin])
    shutil.rmtree(bench.out / ".flowcore")
    bench.run({"raw.shots": 2})
    assert not list(bench.folder.rglob("*kept*"))


@pytest.mark.parametrize("edited", [False, True])
def test_the_record_of_version_0_1_tells_its_outputs_from_edited_ones(bench, edited):
    bench.write(*STEPS)
    record = json.loads((Path(__file__).with_name("stored") / "run-format-1.json").read_text())
    bench.out.mkdir(parents=True)
    (bench.out / "run.json").write_text(json.dumps(record | {"flow": str(bench.path)}))
    (bench.out / "a.bin").write_bytes(b"old")
    started = datetime.fromisoformat(record["started"]).timestamp()
    os.utime(bench.out / "a.bin", (started, started + 600 * edited))
    os.utime(bench.out / "run.json", (started, started + 1))
    if edited:
        with pytest.warns(UserWarning, match="kept as 'a.kept1.bin'"):
            bench.run()
    else:
        bench.run()
    assert (b"old" in visible(bench.out).values()) == edited
    today = json.loads((bench.out / "run.json").read_text())
    assert today["format"] == record["format"]
    assert record.keys() <= today.keys()
    assert record["steps"][1].keys() <= today["steps"][1].keys()


def test_cleaning_up_removes_only_what_is_flowcores(bench):
    bench.write(*STEPS)
    own = [".notes.partial", ".partial-1234abcd/a", ".flowcore/scratch-mine/a", ".flowcore-mine.partial"]
    for name in own:
        (bench.out / name).parent.mkdir(parents=True, exist_ok=True)
        (bench.out / name).write_text("mine")
    bench.run(cache=False)
    assert [(bench.out / name).read_text() for name in own] == ["mine"] * len(own)


def test_outputs_left_from_an_earlier_run_are_named(bench):
    bench.write(*STEPS, {"use": "probe.save", "path": "sub/b.bin"})
    bench.run()
    bench.write(*STEPS)
    with pytest.warns(UserWarning, match="Left from an earlier run.*'sub/b.bin'"):
        bench.run()
    assert "sub/b.bin" in (bench.out / "report.html").read_text()
    (bench.out / "sub/b.bin").unlink()
    bench.run()


def test_a_killed_run_leaves_no_old_report_and_its_record_is_replaced_in_peace(bench, command, monkeypatch):
    bench.write(*STEPS)
    bench.run()
    with monkeypatch.context() as patch:
        patch.setenv("PROBE_KILL", "make:1")
        command(*RUN, "--set", "raw.shots=2", status=-9)
    assert not (bench.out / "report.html").exists()
    assert json.loads((bench.out / "run.json").read_text())["status"] == "running"
    bench.run()


def test_a_closed_pipe_does_not_stop_a_run(bench):
    bench.write(*STEPS)
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([sys.executable, "-m", "flowcore", *RUN], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
    assert json.loads((bench.out / "run.json").read_text())["status"] == "done"


def test_the_record_has_the_flows_text_and_the_libraries_that_plugins_import(bench):
    bench.plugin.write_text(bench.plugin.read_text() + "\ndef later():\n    import PIL, mpmath\n")
    bench.write(*STEPS, head="# a remark\n")
    bench.run()
    record = json.loads((bench.out / "run.json").read_text())
    assert record["flow_text"] == bench.path.read_text()
    assert {"pillow", "mpmath", "numpy"} <= record["versions"].keys()
