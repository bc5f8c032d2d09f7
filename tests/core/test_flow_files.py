import codecs

import pytest

import flowcore

LAYERS = {"use": "grid.layers", "shape": [3, 3], "spacing": 1, "values": [1500, 2000]}
MAKE = {"use": "probe.make"}


def test_three_mistakes_are_reported_with_their_lines_and_nothing_is_written(tmp_path, command):
    (tmp_path / "bad.toml").write_text(
        'title = """Three\n[[step]]\nmistakes"""\n\n'
        '[[step]]\nuse = "io.read"\npath = "missing.sgy"\n\n'
        '[[step]]\nuse = "filter.bandpas"\ncorners = [\n  10, 20,  # low ]\n  120, 160,\n]\n\n'
        '[[step]]\nuse = "gain.agc"\nwindow = -1\n'
    )
    lines = command("run", "bad.toml", status=2).stderr.splitlines()
    assert "bad.toml:7: step 1 (io.read): path: no file matches" in lines[0]
    assert "bad.toml:10:" in lines[1]
    assert "Did you mean 'filter.bandpass'?" in lines[1]
    assert "bad.toml:18: step 3 (gain.agc): window = -1: it should be greater than 0" in lines[2]
    assert [file.name for file in tmp_path.iterdir()] == ["bad.toml"]


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([MAKE | {"shot": 3}], "no parameter 'shot'. Did you mean 'shots'?"),
        ([MAKE | {"shots": True}], "not true or false"),
        ([MAKE | {"shots": "${n}"}], "no variable 'n'"),
        ([MAKE | {"input": "x"}], "takes no input"),
        ([MAKE | {"id": "a.b"}], "An id begins with a letter"),
        ([MAKE | {"id": "a"}, MAKE | {"id": "a"}], "Step 1 has this id too"),
        ([{"shots": 1}], "names no module"),
        ([{"use": "scale"}], "Did you mean"),
        ([{"use": "probe.scale"}], "Nothing feeds its input"),
        ([MAKE, {"use": "probe.save"}], "Parameter 'path' is missing"),
        ([MAKE | {"id": "raw"}, {"use": "probe.scale", "input": "rav"}], "Did you mean 'raw'?"),
        ([MAKE | {"id": "raw"}, {"use": "probe.scale", "inputs": "raw"}], "Did you mean 'input'?"),
        ([MAKE | {"id": "raw"}, {"use": "probe.scale", "input": "raw.trace"}], "Did you mean 'traces'?"),
        ([MAKE | {"id": "raw"}, {"use": "probe.scale", "input": {"extras": "raw"}}], "Did you mean 'extra'?"),
        ([MAKE | {"id": "raw"}, {"use": "probe.scale", "input": ["raw"]}], "names no step"),
        (
            [MAKE, {"use": "probe.mean"}, {"use": "probe.scale"}],
            "takes traces, but 'probe.mean' gives a grid",
        ),
        ([{"id": "a", "use": "probe.scale", "input": "b"}, {"id": "b", "use": "probe.scale"}], "a -> b -> a"),
        ([MAKE, *[{"use": "probe.save", "path": "x"}] * 2], "also written by step 2"),
        ([MAKE, {"use": "probe.save", "path": "run.json"}], "written by every run"),
        ([MAKE, {"use": "probe.save", "path": "../../flow.toml"}], "also the flow file"),
        ([{"use": "probe.load", "path": "."}], "is a folder"),
        ([{"use": "probe.load", "path": "data\\one.txt"}], "forward slashes"),
        ([{"use": "probe.load", "path": "data\new.txt"}], "Windows path"),
        ([{"use": "probe.load", "path": "x" * 5000}], "no file matches"),
        ([LAYERS | {"interfaces": [{"depth": 1, "dip": 95}]}], "interfaces[0].dip = 95: it should be less"),
        ([MAKE, {"use": "io.write", "path": "a.sgz"}], "End the path in one of: .sgy, .segy, .su"),
        ([MAKE, {"use": "reflection.nmo"}], "needs `velocity`, `function` or the input `velocities`"),
        ([MAKE, {"use": "reflection.nmo", "velocty": 2000}], "Did you mean 'velocity'?"),
        (
            [MAKE | {"id": "a"}, {"use": "filter.convolve", "coefficients": [1], "input": {"wavelet": "a"}}],
            "has `coefficients` and the input `wavelet`",
        ),
        ([MAKE] * 1001, "limit of 1000"),
    ],
)
def test_a_mistake_gets_one_message(bench, steps, message):
    bench.write(*steps)
    (problem,) = bench.problems()
    assert message in problem
    assert not bench.calls()
    assert not bench.out.exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'[[step]]\nuse = "probe.load"\npath = "C:\\data\\x.sgy"', ":3: Not valid TOML.*Windows path"),
        ("[[step]]\nuse = \u201cprobe.make\u201d".encode(), "curly quotes"),
        (b'[[step]]\nuse = "probe.make"\nshots = 1,5', "decimals with a point"),
        (b'[step]\nuse = "probe.make"', r"Write it as \[\[step\]\]"),
        (b'[[steps]]\nuse = "probe.make"', "Did you mean 'step'"),
        ('\ntitle = "\u0420\u0435\u043a\u0430"'.encode("cp1251"), ":2: This is not UTF-8"),
        (b"", "no steps"),
        (b"a = " + b"[" * 5000, "limit of 32"),
        (b"a." * 5000 + b"a = 1", "limit of 32"),
        (b"#" * 2**21, "limit of 1 MiB"),
        (b'[vars]\na = "${b}"\nb = "${a}"', "defined by itself"),
        (
            b'[vars]\na0 = "xx"\n' + b"".join(b'a%d = "${a%d}${a%d}"\n' % (n + 1, n, n) for n in range(40)),
            "1 MiB",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_flow_says_why(bench, content, message):
    bench.path.write_bytes(content)
    with pytest.raises(flowcore.FlowError, match=message):
        bench.run()


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_LE, "utf-16-le"), (codecs.BOM_UTF16_BE, "utf-16-be")],
)
def test_a_flow_saved_on_windows_runs_from_any_folder(bench, mark, encoding):
    folder = bench.folder / "\u043f\u0440\u043e\u0444\u0438\u043b\u044c [1] a"
    folder.mkdir()
    for number in (10, 2):
        (folder / f"shot{number}.txt").write_text(str(number))
    bench.path = folder / "flow.toml"
    text = '[[step]]\r\nid = "a"\r\nuse = "probe.load"\r\npath = "shot*.txt"\r\n'
    bench.path.write_bytes(mark + text.encode(encoding))
    assert bench.run()["a"]["value"].tolist() == [2, 10]


def test_variables_keep_their_type_and_can_be_set(bench, command):
    head = '[vars]\nn = 2\nalso = "${n}"\nname = "a"\n'
    bench.write({"id": "raw", **MAKE, "shots": "${also}", "title": "${name}-${n}-$${n}"}, head=head)
    result = bench.run()
    assert (len(result["raw"]), result.record.steps[0].title) == (16, "a-2-${n}")
    assert bench.run({"n": 3, "raw.samples": 7})["raw"].read().samples.shape == (24, 7)
    assert (
        "007-4-"
        in command("run", "flow.toml", "--plugin", "probe.py", "--set", "n=4", "--set", "name=007").stdout
    )
    assert "Did you mean 'name'?" in bench.problems(variables={"nam": 1})[0]


def test_a_path_in_the_flow_starts_at_the_flow_and_one_that_is_set_starts_here(bench):
    for value, folder in enumerate([bench.folder / "flows" / "data", bench.folder / "data"]):
        folder.mkdir(parents=True)
        (folder / "a.txt").write_text(str(value))
    bench.path = bench.folder / "flows" / "flow.toml"
    bench.write({"id": "a", "use": "probe.load", "path": ["${data}/*.txt"]}, head='[vars]\ndata = "data"\n')
    assert bench.run()["a"]["value"].tolist() == [0]
    assert bench.run({"data": "data"})["a"]["value"].tolist() == [1]


def test_an_output_may_not_be_an_input_under_another_name(bench):
    (bench.folder / "a.txt").write_text("1")
    (bench.folder / "link").symlink_to(bench.folder)
    bench.write({"use": "probe.load", "path": "a.txt"}, MAKE, {"use": "probe.save", "path": "a.txt"})
    assert "also an input of this flow" in bench.problems(out="link")[0]
    assert (bench.folder / "a.txt").read_text() == "1"


def test_a_plugin_beside_the_flow_is_not_loaded_unasked(bench, command):
    bench.write(MAKE)
    assert "There is no module 'probe.make'" in command("run", "flow.toml", status=2).stderr


def test_a_validator_that_breaks_is_a_mistake_with_its_line(bench):
    broken = """
    @pydantic.model_validator(mode="after")
    def _breaks(self):
        return self if 1 / (self.shots - 2) else self
"""
    code = bench.plugin.read_text().replace('description="Samples.")\n', f'description="Samples.")\n{broken}')
    bench.plugin.write_text("import pydantic\n" + code)
    bench.write({"use": "probe.make", "shots": 2})
    (problem,) = bench.problems()
    assert "flow.toml:2:" in problem
    assert "could not be checked (ZeroDivisionError" in problem
