"""Finding plugins, and the modules and formats in them."""

import importlib.metadata
import re
import sys
import threading
import types
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pluggy

from flowcore.errors import FlowError, PluginError, suggest
from flowcore.plugin import hooks
from flowcore.plugin.formats import FileFormat
from flowcore.plugin.module import Module

_PREFIXES = "flowcore.prefixes"
_LOADING = threading.RLock()

SOURCE_NAME = "__flowcore_source__"
"""Under this name a plugin in one file holds the bytes that it was loaded from."""


@dataclass(eq=False)
class Plugin:
    """One plugin. `origin` is its distribution or its file; `failure` says why it did not load."""

    name: str
    origin: str
    version: str
    code: Any = None
    modules: list[Module] = field(default_factory=list)
    formats: list[FileFormat] = field(default_factory=list)
    failure: str = ""


class Registry:
    """The installed plugins, and those in `files`. One that fails to load leaves the others working.

    A plugin that lists its modules' prefixes among its entry points is loaded only when one is needed.
    """

    def __init__(self, files: Iterable[str | Path] = ()) -> None:
        self.files = [Path(file).resolve() for file in files]
        self.manager = pluggy.PluginManager("flowcore")
        self.manager.add_hookspecs(hooks)
        self.loaded: list[Plugin] = []
        points = importlib.metadata.entry_points()
        self._points = sorted(points.select(group="flowcore"), key=lambda point: point.name)
        self._prefixes = points.select(group=_PREFIXES)
        on_demand = {point.value for point in self._prefixes}
        self._waiting = list(self._points)
        self._load({point.value for point in self._points} - on_demand)
        for file in self.files:
            self._add(Plugin(file.stem, str(file), ""), partial(import_file, file))

    def _load(self, values: Collection[str]) -> None:
        with _LOADING:
            for point in [point for point in self._waiting if point.value in values]:
                origin, version = name_and_version(point.dist) if point.dist else (point.value, "")
                self._add(Plugin(point.name, origin, version), point.load)
                self._waiting.remove(point)

    @property
    def plugins(self) -> list[Plugin]:
        """All of them: the installed ones by name, and then the files."""
        self._load({point.value for point in self._waiting})
        files = [plugin for plugin in self.loaded if Path(plugin.origin) in self.files]
        return [
            *sorted(
                (plugin for plugin in self.loaded if plugin not in files), key=lambda plugin: plugin.name
            ),
            *files,
        ]

    @property
    def packages(self) -> set[str]:
        """The top-level packages of the installed plugins, loaded or not."""
        return {point.module.partition(".")[0] for point in self._points}

    def _add(self, plugin: Plugin, load: Callable[[], Any]) -> None:
        self.loaded.append(plugin)
        name = f"{plugin.origin}:{plugin.name}"
        try:
            plugin.code = load()
            _check_interface(plugin.code)
            self.manager.register(plugin.code, name)
            self.manager.check_pending()
            modules = self._offered(plugin.code, "flowcore_modules", Module)
            plugin.formats = self._offered(plugin.code, "flowcore_formats", FileFormat)
            plugin.modules = modules
        except (Exception, SystemExit) as error:
            if self.manager.has_plugin(name):
                self.manager.unregister(name=name)
            own = isinstance(error, PluginError)
            plugin.failure = str(error) if own else f"{type(error).__name__}: {error}"

    def _offered(self, code: Any, hook: str, kind: type) -> list[Any]:
        """What one plugin's hook returns, or else the objects of that kind in the plugin."""
        others = [other for other in self.manager.get_plugins() if other is not code]
        answers = self.manager.subset_hook_caller(hook, others)()
        found = [item for answer in answers for item in answer] if answers else _contents(code, kind)
        if not all(isinstance(item, kind) for item in found):
            raise PluginError(f"Its hook {hook} must return a list of {kind.__name__} objects.")
        # A module imported from a plugin that is already loaded stays that plugin's.
        known = [item for plugin in self.loaded for item in (*plugin.modules, *plugin.formats)]
        return [item for item in dict.fromkeys(found) if item not in known]

    @property
    def formats(self) -> tuple[FileFormat, ...]:
        return tuple(offered for plugin in self.loaded for offered in plugin.formats)

    @property
    def modules(self) -> list[tuple[Plugin, Module]]:
        """Every module with its plugin, by plugin and then by name."""
        return [
            (plugin, module)
            for plugin in self.plugins
            for module in sorted(plugin.modules, key=lambda module: module.name)
        ]

    @property
    def problems(self) -> list[str]:
        """A sentence for each plugin that did not load and each name that is taken twice, so far."""
        problems = [
            f"Plugin '{plugin.name}' ({plugin.origin}) did not load: {plugin.failure}"
            for plugin in self.loaded
            if plugin.failure
        ]
        names = [module.name for plugin in self.loaded for module in plugin.modules]
        return problems + [self._clash(name) for name in dict.fromkeys(names) if names.count(name) > 1]

    def _clash(self, name: str) -> str:
        origins = " and ".join(plugin.origin for plugin, module in self.modules if module.name == name)
        return f"Module '{name}' is defined by both {origins}. Rename one, or uninstall one."

    def find(self, name: str) -> tuple[Plugin, Module]:
        """The module with this name, and its plugin."""
        self._load({point.value for point in self._prefixes.select(name=name.partition(".")[0])})
        found = [
            (plugin, module) for plugin in self.loaded for module in plugin.modules if module.name == name
        ]
        found = found or [(plugin, module) for plugin, module in self.modules if module.name == name]
        if len(found) == 1:
            return found[0]
        if found:
            raise FlowError(self._clash(name))
        names = [module.name for _, module in self.modules]
        endings = [known for known in names if known.endswith(f".{name}")]
        remedy = suggest(
            endings[0] if endings else name,
            names,
            "`flowcore list` shows all modules; a plugin in one file needs `--plugin FILE`.",
        )
        if any(plugin.failure for plugin in self.plugins):
            remedy += " It may be in a plugin that did not load: see `flowcore plugins`."
        raise FlowError(f"There is no module '{name}'. {remedy}")


def name_and_version(distribution: importlib.metadata.Distribution) -> tuple[str, str]:
    """What `name` and `version` give, without parsing the long description that follows them."""
    text = distribution.read_text("METADATA") or ""
    name, version = (re.search(rf"^{key}: *(\S+)", text, re.MULTILINE) for key in ("Name", "Version"))
    return (name[1], version[1]) if name and version else (distribution.name, distribution.version)


def _contents(code: Any, kind: type) -> list[Any]:
    """The objects of a kind in a Python module, and in those of its submodules that it has imported."""
    found = []
    for value in vars(code).values():
        if isinstance(value, kind):
            found.append(value)
        elif isinstance(value, types.ModuleType) and value.__name__.rpartition(".")[0] == code.__name__:
            found += _contents(value, kind)
    return found


def _check_interface(code: Any) -> None:
    wanted = getattr(code, "FLOWCORE_INTERFACE", hooks.INTERFACE)
    if wanted not in range(1, hooks.INTERFACE + 1):
        raise PluginError(
            f"It needs plugin interface {wanted!r}, and this flowcore has interface {hooks.INTERFACE}. "
            "Upgrade flowcore, or install a version of the plugin made for this one."
        )


def import_file(file: Path, source: bytes | None = None) -> types.ModuleType:
    """Load a plugin in one file, from `source` if that has been read already."""
    source = file.read_bytes() if source is None else source
    code = types.ModuleType("flowcore_plugin_file_" + re.sub(r"\W", "_", file.stem))
    code.__file__ = str(file)
    vars(code)[SOURCE_NAME] = source
    sys.modules[code.__name__] = code
    # Compiled afresh: Python's own cache misses an edit of the same length within the same second.
    exec(compile(source, file, "exec"), vars(code))
    return code
