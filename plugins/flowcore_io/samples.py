"""The ways in which files store a sample, numbered as in SEG-Y."""

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

ByteOrder = Literal["big", "little"]
BYTE_ORDERS: tuple[ByteOrder, ...] = ("big", "little")

# So many samples, and the working arrays beside them, stay in the processor's cache.
_CACHED_SAMPLES = 2**16


class SampleFormat(NamedTuple):
    """`kind` is numpy's letter for the type that holds the stored word, and `size` is in bytes."""

    code: int
    name: str
    kind: str
    size: int


IBM = SampleFormat(1, "ibm", "u", 4)
FIXED_POINT = SampleFormat(4, "fixed", "u", 4)
IEEE = SampleFormat(5, "ieee", "f", 4)

FORMATS = (
    IBM,
    SampleFormat(2, "int32", "i", 4),
    SampleFormat(3, "int16", "i", 2),
    FIXED_POINT,
    IEEE,
    SampleFormat(6, "float64", "f", 8),
    SampleFormat(7, "int24", "i", 3),
    SampleFormat(8, "int8", "i", 1),
    SampleFormat(9, "int64", "i", 8),
    SampleFormat(10, "uint32", "u", 4),
    SampleFormat(11, "uint16", "u", 2),
    SampleFormat(12, "uint64", "u", 8),
    SampleFormat(15, "uint24", "u", 3),
    SampleFormat(16, "uint8", "u", 1),
)
BY_CODE = {stored.code: stored for stored in FORMATS}
BY_NAME = {stored.name: stored for stored in FORMATS}


def ordered(kind: str, order: ByteOrder) -> np.dtype[Any]:
    """A numpy type, such as "i4", in a byte order."""
    return np.dtype(kind).newbyteorder(">" if order == "big" else "<")


def decode_samples(data: NDArray[np.uint8], stored: SampleFormat, order: ByteOrder) -> NDArray[np.float32]:
    """Bytes, contiguous along the last axis, as float32 samples. Values beyond float32 are not finite."""
    if stored.size == 3:
        return _from_three_bytes(data, stored.kind, order)
    words = data.view(ordered(f"{stored.kind}{stored.size}", order))
    with np.errstate(over="ignore", invalid="ignore"):
        if stored == IBM:
            return _from_ibm(words)
        if stored == FIXED_POINT:
            return _from_fixed_point(words)
        return words.astype(np.float32)


def _from_three_bytes(data: NDArray[np.uint8], kind: str, order: ByteOrder) -> NDArray[np.float32]:
    triples = data.reshape(*data.shape[:-1], -1, 3)
    high, middle, low = np.moveaxis(triples if order == "big" else triples[..., ::-1], -1, 0)
    return high.view(f"{kind}1") * np.float32(2**16) + middle * np.float32(2**8) + low


def _from_fixed_point(words: NDArray[Any]) -> NDArray[np.float32]:
    """A zero byte, a byte of gain G and a 16-bit integer I stand for I / 2**G."""
    gain = (words >> 16).astype(np.uint8).astype(np.int32)
    return np.ldexp(words.astype(np.int16).astype(np.float32), -gain)


def unnormalised(words: NDArray[Any]) -> NDArray[np.bool_]:
    """Which IBM floats have a fraction that begins with a zero digit, without being plain zero."""
    # Swapping the mask's bytes spares swapping the words'.
    first_digit = np.array(0x00F00000, words.dtype).view(np.uint32)
    as_stored = words.view(np.uint32)
    return (as_stored & first_digit == 0) & (as_stored != 0)


def _from_ibm(words: NDArray[Any]) -> NDArray[np.float32]:
    """A sign, an exponent E of 7 bits and a fraction F of 24 stand for F * 2**(4 E - 280).

    That power is beyond float32, but its root is not, or else the value is too small for float32 too.
    """
    samples = np.empty(words.shape, np.float32)
    stored, results = np.atleast_2d(words, samples)
    step = max(1, _CACHED_SAMPLES // max(1, stored.shape[-1]))
    for row in range(0, len(stored), step):
        native, result = stored[row : row + step].astype(np.int32), results[row : row + step]
        roots = np.maximum((native & 0x7F000000) - np.int32(13 << 23), 0).view(np.float32)
        result[...] = native & 0xFFFFFF
        result *= roots
        result *= roots
        signed = result.view(np.int32)
        signed |= native & np.int32(-(2**31))
    return samples


def to_ibm(samples: NDArray[np.float32]) -> NDArray[np.uint32]:
    """The nearest IBM floats, as words. NaN and infinity, which the format lacks, become zero."""
    mantissa, binary_exponent = np.frexp(np.nan_to_num(samples, posinf=0, neginf=0))
    exponent = -(-binary_exponent // 4)
    fraction = np.rint(np.ldexp(np.abs(mantissa), 24 + binary_exponent - 4 * exponent)).astype(np.uint32)
    words = (mantissa < 0).astype(np.uint32) << 31 | (exponent + 64).astype(np.uint32) << 24 | fraction
    return np.where(fraction == 0, np.uint32(0), words)
