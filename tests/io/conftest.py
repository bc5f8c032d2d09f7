import json
import warnings

import pytest

import flowcore


@pytest.fixture(autouse=True)
def _in_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def flow(tmp_path):
    """Write steps as flow.toml. Their values must be ones that JSON and TOML spell alike."""

    def write(*steps, title="A test"):
        tables = ["".join(f"{key} = {json.dumps(value)}\n" for key, value in step.items()) for step in steps]
        path = tmp_path / "flow.toml"
        path.write_text(f'title = "{title}"\n' + "".join(f"[[step]]\n{table}" for table in tables), "utf-8")
        return path

    return write


@pytest.fixture
def copy(flow, tmp_path):
    """Read a file and write it straight out, in a flow. Gives the bytes written."""

    def run(content, name="copy.sgy", reading=None, **writing):
        (tmp_path / "input.bin").write_bytes(content)
        steps = [{"use": "io.read", "path": "input.bin", **(reading or {})}]
        with warnings.catch_warnings(action="ignore"):
            flowcore.run(flow(*steps, {"use": "io.write", "path": name, **writing}), out=tmp_path / "out")
        return (tmp_path / "out" / name).read_bytes()

    return run
