"""Cache keys: a step's code, parameters, input files, and the keys of the steps that feed it."""

import hashlib
import importlib.util
import json
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from flowcore.engine.calls.notes import plain
from flowcore.flow.graph import Flow, Step
from flowcore.plugin.registry import Registry

_IMPORT = re.compile(rb"^\s*(?:from\s+(\w+)|import\s+([\w., ]+))", re.MULTILINE)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(plain(parts)).encode()).hexdigest()[:32]


def file_stamp(path: Path) -> list[Any]:
    """What changes whenever a file does. The inode's time catches an edit that restores the file's own."""
    status = path.stat()
    return [str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def parameter_values(step: Step) -> dict[str, Any]:
    return plain(step.parameters.model_dump(by_alias=True, warnings=False))


class CodeVersions:
    """Digests of source code, which change with any edit, released or not."""

    def __init__(self, registry: Registry) -> None:
        modules = [plugin.code.__name__ for plugin in registry.plugins if hasattr(plugin.code, "__name__")]
        self._plugins = {"flowcore", *(name.partition(".")[0] for name in modules)}
        self._scanned: dict[str, tuple[str, set[str]]] = {}

    def of(self, function: Callable[..., Any]) -> str:
        """The digest of a function's package and of all that the package imports."""
        function = getattr(function, "func", function)
        package = function.__module__.partition(".")[0]
        self._plugins.add(package)
        digests: dict[str, str] = {}
        waiting = {package, "flowcore"}
        while waiting:
            name = waiting.pop()
            if name not in self._scanned:
                self._scanned[name] = self._scan(name)
            digests[name], imports = self._scanned[name]
            waiting |= imports - digests.keys()
        return _digest(sorted(digests.items()))

    def _scan(self, package: str) -> tuple[str, set[str]]:
        origin = _origin(package)
        if origin is None:
            return "", set()
        if package not in self._plugins and {"site-packages", "dist-packages"} & set(origin.parts):
            # An installed library changes only by being installed again.
            return _digest(file_stamp(origin)), set()
        files = sorted(origin.parent.rglob("*")) if origin.name == "__init__.py" else [origin]
        digest, imports = hashlib.sha256(), set()
        for file in files:
            if file.suffix == ".py" and file.is_file():
                code = file.read_bytes()
                digest.update(code)
                names = b",".join(b"".join(match) for match in _IMPORT.findall(code)).decode()
                imports |= set(re.findall(r"(?:^|,)\s*(\w+)", names))
            elif file.is_file() and "__pycache__" not in file.parts:
                digest.update(repr(file_stamp(file)).encode())
        return digest.hexdigest(), imports - sys.stdlib_module_names


def _origin(package: str) -> Path | None:
    if package in sys.modules:
        file = getattr(sys.modules[package], "__file__", None)
    else:
        spec = importlib.util.find_spec(package)
        file = spec.origin if spec else None
    return Path(file) if file and Path(file).is_file() else None


def _files_read(step: Step) -> list[Path]:
    """The declared input files, and any other file that a plain text parameter happens to name."""
    files = dict.fromkeys(step.files.inputs)
    for value in parameter_values(step).values():
        for text in value if isinstance(value, list) else [value]:
            if isinstance(text, str) and os.path.isfile(text):  # noqa: PTH113 (never raises)
                files[Path(text).absolute()] = None
    return [file for file in files if file not in step.files.outputs]


def step_keys(flow: Flow, registry: Registry) -> dict[str, str]:
    versions = CodeVersions(registry)
    keys: dict[str, str] = {}
    for step in flow.steps:
        functions = [step.module.body.function]
        if step.files.inputs or step.files.outputs:
            functions += [offered.read for offered in registry.formats]
        many = {port.name for port in step.module.inputs if port.many}
        keys[step.id] = _digest(
            step.module.name,
            [versions.of(function) for function in functions],
            parameter_values(step),
            [file_stamp(file) for file in _files_read(step)],
            [
                (link.port, link.port in many and link.label, keys[link.step], link.output)
                for link in step.links
            ],
            # Titles go into pictures and text headers.
            (step.title, flow.title, flow.path.name) if step.files.outputs else (),
        )
    return keys
