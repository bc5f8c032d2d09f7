import json
from typing import NamedTuple

import numba
import numpy as np
import pytest

import flowcore
from flowcore import Gather, Grid, Table, Traces
from flowcore.errors import PluginError
from flowcore.testing import small_gather

CLIP = '''
import flowcore

@flowcore.module("mine.same", scope="traces")
def same(gather: flowcore.Gather) -> flowcore.Gather:
    """Change nothing."""
    return gather
'''


def test_plugins_that_fail_are_reported_and_the_rest_work(install, command):
    install("aaa_import", "import not_installed")
    install("aab_exit", "raise SystemExit(3)")
    install("aac_future", f"{CLIP}\nFLOWCORE_INTERFACE = 99")
    install("aad_hook", "import flowcore\n@flowcore.hookimpl\ndef flowcore_step_finish(step): pass")
    install("good", CLIP)
    listed = command("list", "--json")
    assert {"mine.same", "io.read"} <= {entry["name"] for entry in json.loads(listed.stdout)}
    assert listed.stderr.count("did not load") == 4
    plugins = {entry["name"]: entry for entry in json.loads(command("plugins", "--json").stdout)}
    assert "No module named 'not_installed'" in plugins["aaa_import"]["failure"]
    assert "needs plugin interface 99, and this flowcore has interface 1" in plugins["aac_future"]["failure"]
    assert (plugins["good"]["version"], plugins["good"]["modules"]) == ("1.2", ["mine.same"])


def test_two_modules_with_one_name_name_both_distributions(install, command):
    install("first", CLIP)
    install("second", CLIP)
    assert (
        "error: Module 'mine.same' is defined by both first and second"
        in command("show", "mine.same", status=2).stderr
    )


def test_a_plugin_can_offer_modules_by_hook_and_observe_a_run(install, command, tmp_path):
    hooks = """
@flowcore.hookimpl
def flowcore_modules():
    return [flowcore.module(f"mine.{name}", scope="traces")(same.body.function) for name in "ab"]

@flowcore.hookimpl
def flowcore_step_finished(step):
    print("saw", step.use, step.status)
"""
    install("watcher", CLIP + hooks)
    (tmp_path / "f.toml").write_text('[[step]]\nuse = "synthetic.refraction"\n[[step]]\nuse = "mine.b"')
    assert "saw mine.b done" in command("run", "f.toml").stdout


def test_a_plugin_adds_a_file_format(install, command, tmp_path):
    code = """
import numpy as np
import flowcore

def detect(path):
    with path.open("rb") as file:
        return file.read(7) == b"# trace"

def read(path, options, context):
    return flowcore.Gather(np.loadtxt(path), interval=0.004)

def write(traces, path, options, context):
    np.savetxt(path, traces.read().samples, fmt="%g", header="trace")

TEXT = flowcore.FileFormat(name="text", detect=detect, read=read, write=write, suffixes=(".trc",))
"""
    install("text_format", code)
    content = "# trace\n1 2 3\n4 5 7\n"
    (tmp_path / "in.dat").write_text(content)
    (tmp_path / "f.toml").write_text(
        '[[step]]\nuse = "io.read"\npath = "in.dat"\n[[step]]\nuse = "io.write"\npath = "a.trc"'
    )
    assert json.loads(command("info", "in.dat", "--json").stdout)["samples"] == 3
    command("run", "f.toml")
    assert (tmp_path / "out" / "f" / "a.trc").read_text() == content


def unannotated(gather) -> Gather: ...
def silent(gather: Gather): ...
def lazy(traces: Traces) -> Traces: ...
def gridded(gather: Gather) -> Grid: ...
def plain(gather: Gather) -> Gather: ...


@pytest.mark.parametrize(
    ("function", "name", "options", "message"),
    [
        (plain, "Clip", {"scope": "traces"}, "dotted lower-case name"),
        (plain, "a.b", {"scope": "trace"}, "Choose from traces"),
        (plain, "a.b", {"scope": "gather"}, "needs a key"),
        (plain, "a.b", {"scope": "reduce", "by": "shot"}, "must have `add`"),
        (plain, "a.b", {"scope": "traces", "one_of": ["peak", "traces"]}, "optional inputs in `one_of`"),
        (unannotated, "a.b", {"scope": "traces"}, "Argument 'gather'"),
        (silent, "a.b", {"scope": "traces"}, "what it returns"),
        (lazy, "a.b", {"scope": "traces"}, "must be a Gather"),
        (gridded, "a.b", {"scope": "traces"}, "must return gathers or tables"),
    ],
)
def test_a_wrong_declaration_says_what_to_change(function, name, options, message):
    with pytest.raises(PluginError, match=message):
        flowcore.module(name, **options)(function)


class Split(NamedTuple):
    traces: Gather
    peaks: Table


@flowcore.module("mine.split", scope="gather", by="channel", needs=["sx"])
def split(gather: Gather, context: flowcore.Context) -> Split:
    context.warn("Looked at {count} traces.", len(gather))
    return Split(gather, Table({"peak": [gather.samples.max()]}))


def test_a_module_is_called_from_python_as_a_flow_would():
    gather = small_gather()
    with pytest.warns(UserWarning, match="Looked at 36 traces"):
        result = flowcore.call(split, gather)
    assert np.array_equal(result.traces.samples, gather.samples)
    assert np.array_equal(result.peaks["peak"], gather.samples.reshape(3, 12, -1).max(axis=(0, 2)))


def test_traces_with_nan_are_taken_as_dead_with_a_warning():
    with pytest.warns(UserWarning, match="1 traces hold NaN"):
        result = flowcore.call("gain.agc", Gather([[1, np.nan, 1], [1, -1, 1]], interval=0.1), window=0.3)
    assert result.live.tolist() == [False, True]
    assert np.isfinite(result.samples).all()


def test_wrong_calls_say_what_is_wrong():
    with pytest.raises(flowcore.FlowError, match="Wrap an array"):
        flowcore.call(split, np.ones((2, 2)))
    with pytest.raises(flowcore.FlowError, match="Did you mean 'window'"):
        flowcore.call("gain.agc", small_gather(), windw=1)
    with pytest.raises(flowcore.StepError, match=r"no 'source_x' header. Add the geometry"):
        flowcore.call(split, Gather([1.0], interval=1))

    @flowcore.module("mine.bare", scope="traces")
    def bare(gather: Gather) -> Gather:
        return gather.samples

    with pytest.raises(flowcore.StepError, match="returned ndarray where it declares Gather"):
        flowcore.call(bare, small_gather())


def test_a_kernel_runs_where_numba_has_no_place_for_its_cache():
    names = {}
    exec("def double(x): return 2 * x", names)
    with pytest.raises(RuntimeError, match="no locator available"):
        numba.njit(cache=True)(names["double"])
    compiled = flowcore.kernel(fastmath=True)(names["double"])
    assert compiled(4) == 8
    assert compiled.targetoptions["nogil"]
