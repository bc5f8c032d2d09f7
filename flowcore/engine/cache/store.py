"""The cache folder: one entry for each step, named by its key."""

import re
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock

from flowcore.engine.cache import codec
from flowcore.engine.cache.keys import file_stamp
from flowcore.engine.cache.pack import Damaged, read_pack, write_pack
from flowcore.engine.calls.notes import Notes

WORK_FOLDER = ".flowcore"


def default_cache(output_folder: Path) -> Path:
    return output_folder / WORK_FOLDER / "cache"


class Summary(NamedTuple):
    """What a finished step left: notes, the files it wrote, and whether its outputs are stored."""

    notes: Notes
    files: list[Path]
    stored: bool


@dataclass(frozen=True)
class Entry:
    """A step's folder. It counts as finished once its summary is there; parts serve a restart before that."""

    folder: Path

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep out other runs that share this cache, while writing."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self.folder / "lock"):
            for leftover in self.folder.glob(".*.partial"):
                leftover.unlink(missing_ok=True)
            yield

    def part(self, name: int | str) -> Path:
        return self.folder / f"{name}.pack"

    def finish(self, notes: Notes, files: Sequence[Path] = (), *, stored: bool) -> None:
        content = {"notes": asdict(notes), "files": [file_stamp(file) for file in files], "stored": stored}
        write_pack(self.part("summary"), content)

    def summary(self) -> Summary | None:
        """None unless the step finished and the files it wrote are as it left them."""
        try:
            content, _ = read_pack(self.part("summary"))
            files = [Path(stamp[0]) for stamp in content["files"]]
            if [file_stamp(file) for file in files] != content["files"]:
                return None
        except (Damaged, OSError):
            return None
        return Summary(Notes(**content["notes"]), files, content["stored"])

    def outputs(self, *, verify: bool = False) -> dict[str, Any]:
        """The stored outputs by port. Raises `Damaged`."""
        return codec.load(self.part("outputs"), verify=verify)


class Scratch:
    """The cache of a run that keeps none. It is removed when nothing refers to it any more."""

    def __init__(self, work_folder: Path) -> None:
        for old in work_folder.glob("scratch-*"):
            with suppress(OSError), FileLock(old / "lock", timeout=0):
                shutil.rmtree(old)
        self.folder = Path(tempfile.mkdtemp(prefix="scratch-", dir=work_folder))
        self.folder.chmod(work_folder.stat().st_mode)
        self._lock = FileLock(self.folder / "lock", thread_local=False)
        self._lock.acquire()
        self.remove = weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)


def entries(cache: Path) -> list[Path]:
    """The entries in a cache folder, and nothing else that may lie there."""
    folders = cache.iterdir() if cache.is_dir() else ()
    return [folder for folder in folders if re.fullmatch("[0-9a-f]{32}", folder.name) and folder.is_dir()]


def cache_size(cache: Path) -> int:
    return sum(file.stat().st_size for folder in entries(cache) for file in folder.iterdir())


def clear_cache(cache: Path) -> None:
    for folder in entries(cache):
        shutil.rmtree(folder)
