"""The cache stays within bounds, and gives up nothing that is in use or is not its own."""

import subprocess
import sys

import numpy as np
import pytest

import flowcore
from flowcore.engine.cache.upkeep import Lease, size_limit
from flowcore.testing import small_gather

COPY = 48 * 5000 * 4
STEPS = [
    {"use": "probe.make", "samples": 5000},
    {"id": "scaled", "use": "probe.scale"},
    {"id": "save", "use": "probe.save", "path": "a.bin"},
]


def copies(folder):
    return round(sum(file.stat().st_size for file in folder.rglob("*.pack")) / COPY)


def test_the_last_three_runs_are_kept_for_going_back(bench):
    bench.write(*STEPS)
    for factor in range(1, 7):
        size = bench.run({"scaled.factor": factor}).record.cache_bytes
    assert copies(bench.out) == round(size / COPY) == 1 + 3
    bench.calls()
    bench.run({"scaled.factor": 4})
    assert set(bench.calls()) == {"save"}
    bench.run({"scaled.factor": 3})
    assert set(bench.calls()) == {"scale", "save"}


@pytest.mark.filterwarnings("ignore:Left from an earlier run")
def test_neither_failures_nor_runs_of_a_part_push_out_the_last_good_run(bench):
    bench.write(*STEPS)
    bench.run()
    for factor in range(3, 7):
        with pytest.raises(flowcore.StepError):
            bench.run({"scaled.factor": factor, "save.fail": True})
        bench.run(until="1")
    bench.calls()
    bench.run()
    assert not bench.calls()


def test_results_that_a_program_holds_stay_readable(bench):
    bench.write(*STEPS)
    results = [bench.run({"scaled.factor": factor})["scaled"] for factor in range(1, 7)]
    for factor, traces in enumerate(results, 1):
        assert np.array_equal(traces.read().samples, factor * small_gather(6, 8, 5000).samples)
    del results, traces
    bench.run()
    assert copies(bench.out) == 1 + 3


def test_the_limit_drops_older_runs_first_and_then_the_latest(bench, command):
    bench.write(*STEPS)
    line = ["run", "flow.toml", "--plugin", "probe.py"]
    bench.run({"scaled.factor": 5})
    assert "Cache: 1.9 MB" in command(*line, "--cache-limit", "2.5MB").stdout
    command(*line, "--cache-limit", "100 kB")
    assert copies(bench.out) == 0
    bench.calls()
    command(*line)
    assert not bench.calls()
    assert "Give a size such as" in command(*line, "--cache-limit", "lots", status=2).stderr


def test_a_limit_may_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("FLOWCORE_CACHE_LIMIT", "2GiB")
    assert (size_limit(None), size_limit(5), size_limit("1.5 GB")) == (2**31, 5, 1_500_000_000)


def test_clearing_spares_what_is_not_the_caches_own(bench, command):
    bench.write(*STEPS)
    bench.run(cache="store")
    own = [
        next((bench.folder / "store").glob("[!.]*")) / "notes.txt",
        bench.folder / "store" / ("a" * 32) / "0.pack",
    ]
    own[1].parent.mkdir()
    for file in own:
        file.write_text("mine")
    assert "in 3 cached steps" in command("cache", "--clear", "store").stdout
    assert sorted(file for file in (bench.folder / "store").glob("[!.]*/*")) == sorted(own)


def test_clearing_waits_for_a_run_that_shares_the_cache(bench):
    bench.write(*STEPS)
    result = bench.run(cache="store")
    running = Lease(bench.folder / "store", ["a" * 32], "run")
    line = [sys.executable, "-u", "-m", "flowcore", "cache", "--clear", "store"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as clearing:
        assert "Waiting" in clearing.stdout.readline()
        assert copies(bench.folder / "store") == 2
        running.release()
        assert "cleared" in clearing.stdout.readline()
    with pytest.raises(flowcore.DataError, match="has been removed since"):
        result["scaled"].read()
