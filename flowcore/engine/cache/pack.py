"""The cache's file: JSON that describes some arrays, then their bytes, each with a checksum."""

import json
import os
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from flowcore.data.arrays import Array
from flowcore.engine.files import replacing
from flowcore.errors import DataError

_ALIGNMENT = 64
_CHUNK_BYTES = 4 * 2**20


class Damaged(Exception):
    """A cache file is missing or is not what was written."""


class _Checksum:
    """The sum of a stream's 64-bit words. It shows truncation and stray bytes at the speed of memory."""

    def __init__(self) -> None:
        self._total = 0
        self._rest = np.zeros(0, np.uint8)

    def update(self, data: Array) -> None:
        if len(self._rest):
            data = np.concatenate([self._rest, data])
        whole = len(data) // 8 * 8
        self._total += int(data[:whole].view(np.uint64).sum())
        self._rest = data[whole:].copy()

    @property
    def value(self) -> int:
        return (self._total + int.from_bytes(self._rest.tobytes(), "little")) % 2**64


@dataclass(frozen=True)
class Chunked:
    """An array too large for memory, given as consecutive runs of rows."""

    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    chunks: Iterable[Array]


def write_pack(path: Path, content: Any, arrays: Sequence[Array | Chunked] = ()) -> None:
    with replacing(path) as file:
        entries = []
        for array in arrays:
            file.write(bytes(-file.tell() % _ALIGNMENT))
            offset, checksum = file.tell(), _Checksum()
            for chunk in array.chunks if isinstance(array, Chunked) else [array]:
                data = np.ascontiguousarray(chunk, array.dtype).reshape(-1).view(np.uint8)
                checksum.update(data)
                file.write(data.data)
            entries.append([npy.dtype_to_descr(array.dtype), array.shape, offset, checksum.value])
        index = json.dumps({"content": content, "arrays": entries}).encode()
        file.write(index + zlib.crc32(index).to_bytes(4, "little") + len(index).to_bytes(8, "little"))


@dataclass(frozen=True)
class StoredArray:
    """An array in a pack. Called with row numbers, it is a reader of traces."""

    path: Path
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    offset: int
    checksum: int

    @property
    def nbytes(self) -> int:
        return self.dtype.itemsize * int(np.prod(self.shape))

    def mapped(self) -> Array:
        """The array, left on disk until it is touched."""
        if not self.nbytes:
            return np.zeros(self.shape, self.dtype)
        return np.asarray(np.memmap(self.path, self.dtype, "r", self.offset, self.shape))

    def load(self) -> Array:
        return np.fromfile(self.path, self.dtype, int(np.prod(self.shape)), offset=self.offset).reshape(
            self.shape
        )

    def __call__(self, rows: Array) -> Array:
        try:
            return self._read(rows)
        except FileNotFoundError:
            raise DataError(
                f"The traces were in the cache, and '{self.path}' has been removed since. Run the flow again."
            ) from None

    def _read(self, rows: Array) -> Array:
        if not (np.diff(rows) == 1).all():
            return self.mapped()[rows]
        width = self.shape[1]
        offset = self.offset + int(rows[0]) * width * self.dtype.itemsize
        return np.fromfile(self.path, self.dtype, len(rows) * width, offset=offset).reshape(-1, width)

    def verify(self) -> None:
        checksum, size = _Checksum(), 0
        with suppress(OSError), self.path.open("rb") as file:
            file.seek(self.offset)
            while data := file.read(min(_CHUNK_BYTES, self.nbytes - size)):
                checksum.update(np.frombuffer(data, np.uint8))
                size += len(data)
        if (size, checksum.value) != (self.nbytes, self.checksum):
            raise Damaged(self.path)


def read_pack(path: Path, *, verify: bool = False) -> tuple[Any, list[StoredArray]]:
    """A pack's content and arrays. The content is always checked; the arrays if `verify` is set."""
    try:
        with path.open("rb") as file:
            end = file.seek(-12, os.SEEK_END)
            crc, length = int.from_bytes(file.read(4), "little"), int.from_bytes(file.read(8), "little")
            file.seek(max(0, end - length))
            index = file.read(min(length, end))
        if zlib.crc32(index) != crc:
            raise Damaged(path)
        parsed = json.loads(index)
        arrays = [
            StoredArray(path, npy.descr_to_dtype(_descriptor(kind)), tuple(shape), offset, checksum)
            for kind, shape, offset, checksum in parsed["arrays"]
        ]
        for array in arrays if verify else []:
            array.verify()
    except (OSError, ValueError) as error:
        raise Damaged(path) from error
    return parsed["content"], arrays


def _descriptor(kind: Any) -> Any:
    return kind if isinstance(kind, str) else [tuple(field) for field in kind]
