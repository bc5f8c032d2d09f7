import json
import re
import subprocess
import sys
import tomllib

import jsonschema
import pytest

import flowcore

BRANCHED = [
    {"id": "raw", "use": "probe.make"},
    {"id": "centred", "use": "probe.centre", "title": 'A "quoted" title'},
    {"id": "scaled", "use": "probe.scale", "input": {"traces": "raw", "extra": "centred.folds"}},
]


def test_version(command):
    assert command("--version").stdout == f"flowcore {flowcore.__version__}\n"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["rnu"], "Did you mean 'run'"),
        (["run", "absent.toml"], "Cannot read the flow file 'absent.toml'"),
        (["run", "f.toml", "--set", "data"], "is not NAME=VALUE"),
        (["show", "agc"], "Did you mean 'gain.agc'"),
        (["demo", "headwav"], "Did you mean 'headwave'"),
        (["info", "absent.sgy"], "no file matches"),
        (["new-plugin", "my plugin"], "cannot name a plugin"),
        (["list", "--plugin", "absent.py"], "absent.py did not load"),
    ],
)
def test_a_wrong_command_line_exits_2_and_writes_nothing(command, tmp_path, words, message):
    assert message in command(*words, status=2).stderr
    assert not list(tmp_path.iterdir())


def test_listing_imports_no_heavy_library():
    code = "import sys; from flowcore.cli.main import main; main(['list']); print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    imported = set(printed.splitlines()[-1].split())
    assert "flowcore_wave.modules" in imported
    assert not imported & {"numba", "matplotlib", "dask", "scipy", "segyio", "networkx"}


def test_list_searches_names_and_descriptions(command, bench):
    def found(word):
        entries = json.loads(command("list", word, "--json", "--plugin", "probe.py").stdout)
        return {entry["name"]: entry for entry in entries}

    assert found("PROBE.REV") == {
        "probe.reverse": {"name": "probe.reverse", "summary": "Last trace first.", "plugin": "probe"}
    }
    assert list(found("last trace first")) == ["probe.reverse"]
    assert "filter.bandpass" in found("band-pass")
    assert "reflection.bin" in found("midpoint")
    assert "No module matches 'xyzzy'" in command("list", "xyzzy").stdout


def test_show_gives_units_bounds_defaults_and_a_step_that_runs(command, tmp_path):
    assert re.search(r"window +number, in s; > 0", command("show", "gain.agc").stdout)
    shown = command("show", "headwave.section").stdout
    assert "Source: " in shown
    assert 'default "joint"' in shown
    pasted = shown[shown.index("[[step]]") :]
    (tmp_path / "f.toml").write_text(f'[[step]]\nuse = "synthetic.refraction"\n\n{pasted}')
    command("run", "f.toml")


def test_the_schema_takes_every_shipped_flow_and_refuses_mistakes(command, flows):
    schema = json.loads(command("schema").stdout)
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    files = sorted(flows.glob("*.toml"))
    assert files
    for file in files:
        validator.validate(tomllib.loads(file.read_text("utf-8")))
    for step in ({"use": "gain.agk"}, {"use": "gain.agc", "window": -1}, {"use": "io.read", "paht": "a"}):
        assert not validator.is_valid({"step": [step]})


def test_graph_draws_branches_and_ports_as_text_and_as_mermaid(command, bench):
    bench.write(*BRANCHED)
    drawn = command("graph", "flow.toml", "--plugin", "probe.py").stdout
    assert re.search(r"scaled \(probe.scale\) +<- centred.folds as extra", drawn)
    assert command("graph", "flow.toml", "--plugin", "probe.py", "--mermaid").stdout.splitlines() == [
        "flowchart TD",
        '    step1["raw (probe.make)"]',
        '    step2["centred (probe.centre)<br>A #34;quoted#34; title"]',
        "    step1 --> step2",
        '    step3["scaled (probe.scale)"]',
        "    step1 --> step3",
        '    step2 -->|"folds as extra"| step3',
    ]
    assert not bench.calls()


def test_a_flow_can_be_drawn_but_not_checked_without_its_data(command, flows):
    assert "headwave.section" in command("graph", flows / "danube.toml").stdout
    assert "no file matches" in command("check", flows / "danube.toml", status=2).stderr


def test_demo_copies_its_flow_leaves_a_picture_and_spares_an_edited_copy(command, tmp_path):
    assert re.search(r"^  statics +\w", command("demo").stdout, re.MULTILINE)
    out = tmp_path / "out" / "headwave"
    assert list(out.glob("*.png"))
    edited = (out / "headwave.toml").read_text("utf-8") + "# mine\n"
    (out / "headwave.toml").write_text(edited, "utf-8")
    assert "would be lost" in command("demo", status=2).stderr
    assert (out / "headwave.toml").read_text("utf-8") == edited
    assert "danube" not in command("demo", "--list").stdout


def test_a_terminal_without_unicode_stops_nothing(command, bench, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    bench.write(*BRANCHED[:2], head='title = "Caf\u00e9"')
    for word in ("graph", "run"):
        assert command(word, "flow.toml", "--plugin", "probe.py").stdout.startswith("Caf\\xe9\n")
