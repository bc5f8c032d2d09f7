"""The cache's entries: one folder for each step, named by its key."""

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
from flowcore.engine.cache.pack import Damaged, read_pack, write_pack
from flowcore.engine.cache.sources import file_stamp
from flowcore.engine.calls.notes import Notes
from flowcore.engine.files import UNFINISHED, remove_unfinished

WORK_FOLDER = ".flowcore"

# The file that shows a folder to be flowcore's own. Nothing is ever removed from one without it.
_MARK = "flowcore-cache"
_PACK = re.compile(r"(\d+|summary|outputs|sum|void|map\d+-\d+)\.pack")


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
        (self.folder / _MARK).touch()
        with FileLock(self.folder / "lock"):
            remove_unfinished(self.folder)
            if self.part("void").exists():
                self.empty()
            yield

    def part(self, name: int | str) -> Path:
        return self.folder / f"{name}.pack"

    def finish(
        self, notes: Notes, files: Sequence[Path] = (), *, stored: bool, reusable: bool = True
    ) -> None:
        """Outputs that are not `reusable` serve only this run: the next to claim the entry empties it."""
        content = {"notes": asdict(notes), "files": [file_stamp(file) for file in files], "stored": stored}
        if reusable:
            write_pack(self.part("summary"), content)
        else:
            write_pack(self.part("void"), None)
        for mapped in self.folder.glob("map*.pack"):
            mapped.unlink()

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

    @property
    def is_marked(self) -> bool:
        """Whether flowcore made the folder. Version 0.1 left no mark, but a summary with its checksum."""
        if (self.folder / _MARK).is_file():
            return True
        with suppress(Damaged, KeyError, TypeError):
            return "stored" in read_pack(self.part("summary"))[0]
        return False

    def _data(self) -> list[Path]:
        files = self.folder.iterdir()
        return [file for file in files if _PACK.fullmatch(file.name) or UNFINISHED.fullmatch(file.name)]

    @property
    def size(self) -> int:
        total = 0
        # Another run may be writing in it.
        with suppress(FileNotFoundError):
            for file in self._data():
                with suppress(FileNotFoundError):
                    total += file.stat().st_size
        return total

    def empty(self, *, keep_summary: bool = False) -> None:
        """Remove the stored results. With its summary, the step need not run again until they are needed."""
        for file in self._data():
            if not (keep_summary and file == self.part("summary")):
                file.unlink()

    def remove(self) -> None:
        """Remove the folder, unless it also holds something that flowcore did not put there."""
        self.empty()
        for name in ("lock", _MARK):
            (self.folder / name).unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()


def entries(cache: Path) -> dict[str, Entry]:
    """The entries in a cache folder by key, and nothing else that may lie there."""
    folders = cache.iterdir() if cache.is_dir() else ()
    named = (Entry(folder) for folder in folders if re.fullmatch("[0-9a-f]{32}", folder.name))
    return {entry.folder.name: entry for entry in named if not entry.folder.is_symlink() and entry.is_marked}


class Scratch:
    """The cache of a run that keeps none. It is removed when nothing refers to it any more."""

    def __init__(self, work_folder: Path) -> None:
        for mark in work_folder.glob(f"scratch-*/{_MARK}"):
            with suppress(OSError), FileLock(mark.with_name("lock"), timeout=0):
                shutil.rmtree(mark.parent)
        self.folder = Path(tempfile.mkdtemp(prefix="scratch-", dir=work_folder))
        self.folder.chmod(work_folder.stat().st_mode)
        self._lock = FileLock(self.folder / "lock", thread_local=False)
        self._lock.acquire()
        (self.folder / _MARK).touch()
        self.remove = weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
