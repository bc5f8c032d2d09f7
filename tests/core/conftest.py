import shutil
import warnings
from collections import Counter
from pathlib import Path

import pytest

import flowcore
from flowcore.plugin.describe import toml_value


class Bench:
    """A folder with the probe plugin, in which to write and run flows."""

    def __init__(self, folder):
        self.folder = folder
        self.plugin = Path(shutil.copy(Path(__file__).with_name("probe.py"), folder))
        self.path = folder / "flow.toml"
        self.out = folder / "out" / "flow"
        self.log = folder / "calls.log"

    def write(self, *steps, head=""):
        tables = ["\n".join(f"{key} = {toml_value(value)}" for key, value in step.items()) for step in steps]
        self.path.write_text(head + "".join(f"\n[[step]]\n{table}\n" for table in tables), "utf-8")
        return self.path

    def run(self, variables=None, **options):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*were scaled")
            return flowcore.run(self.path, variables, plugins=[self.plugin], **options)

    def calls(self):
        """The calls since the last look, counted by label."""
        counts = Counter(self.log.read_text().split() if self.log.exists() else [])
        self.log.unlink(missing_ok=True)
        return counts

    def problems(self, **options):
        with pytest.raises(flowcore.FlowError) as caught:
            self.run(**options)
        return caught.value.problems


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = Bench(tmp_path)
    monkeypatch.setenv("PROBE_LOG", str(made.log))
    return made


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Put a distribution with one plugin where commands will find it."""
    site = tmp_path / "site"
    monkeypatch.setenv("PYTHONPATH", str(site))

    def add(name, code):
        info = site / f"{name}-1.2.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n")
        (info / "entry_points.txt").write_text(f"[flowcore]\n{name} = {name}\n")
        (site / f"{name}.py").write_text(code)

    return add
