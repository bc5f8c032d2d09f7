"""Where each field of a trace header lies, and which scalar applies to it."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowcore import Headers
from flowcore_io import hidden
from flowcore_io.samples import ByteOrder, ordered

HEADER_BYTES = 240

Scalar = Literal["scalco", "scalel", "sctrh"]

DEAD_CODE = 2
# Dead, dummy, and auxiliary traces: time breaks, sweeps, gun and vibrator signatures.
NOT_SEISMIC_CODES = (*range(2, 11), *range(18, 23))
# Revision 0 and Seismic Unix leave the codes from this one on to the user.
FIRST_OPTIONAL_CODE = 9
ANGLE_CODES = {2: "seconds of arc", 3: "decimal degrees", 4: "degrees, minutes and seconds"}
TIME_SCALARS = (1, -10, -100, -1000, -10000, 10, 100, 1000, 10000)


class Field(NamedTuple):
    """`byte` counts from 1, as the standard does; `kind` is a numpy type."""

    name: str
    byte: int
    kind: str
    scalar: Scalar | None = None

    @property
    def span(self) -> slice:
        return slice(self.byte - 1, self.byte - 1 + np.dtype(self.kind).itemsize)

    def of(self, headers: NDArray[np.uint8], order: ByteOrder) -> NDArray[Any]:
        """This field's values, as a view of headers that are shaped (..., bytes)."""
        return headers[..., self.span].view(ordered(self.kind, order))[..., 0]


def read_fields(header: bytes, fields: Sequence[Field], order: ByteOrder) -> tuple[Any, ...]:
    """The fields of one header, as Python's numbers."""
    return np.frombuffer(header, _record_type(tuple(fields), order), count=1).item()


@lru_cache
def _record_type(fields: tuple[Field, ...], order: ByteOrder) -> np.dtype[Any]:
    names, places, kinds, _ = zip(*fields, strict=True)
    formats = [ordered(kind, order) for kind in kinds]
    return np.dtype({"names": names, "formats": formats, "offsets": [byte - 1 for byte in places]})


def standard_name(name: str) -> str:
    """The name under which flowcore keeps a header: 'source_x' for 'sx'."""
    return name if name.startswith("_") else next(iter(Headers(0, {name: 0})))


def _run(byte: int, kind: str, names: str, scalar: Scalar | None = None) -> list[Field]:
    """Fields of one type that follow each other from `byte` on."""
    size = np.dtype(kind).itemsize
    return [
        Field(standard_name(name), byte + index * size, kind, scalar)
        for index, name in enumerate(names.split())
    ]


# The time axis holds these three for all traces, so they do not appear as headers.
DELAY = Field("_delrt", 109, "i2", "sctrh")
COUNT = Field("_ns", 115, "u2")
INTERVAL = Field("_dt", 117, "u2")

_SHARED = [
    *_run(1, "i4", "tracl tracr fldr tracf ep cdp cdpt"),
    *_run(29, "i2", "trid nvs nhs duse"),
    *_run(37, "i4", "offset"),
    *_run(41, "i4", "gelev selev sdepth gdel sdel swdep gwdep", "scalel"),
    *_run(69, "i2", "scalel scalco"),
    *_run(73, "i4", "sx sy gx gy", "scalco"),
    *_run(89, "i2", "counit wevel swevel"),
    *_run(95, "i2", "sut gut sstat gstat tstat laga lagb", "sctrh"),
    DELAY,
    *_run(111, "i2", "muts mute", "sctrh"),
    COUNT,
    INTERVAL,
    *_run(119, "i2", "gain igc igi corr sfs sfe slen styp stas stae tatyp afilf afils nofilf nofils"),
    *_run(149, "i2", "lcf hcf lcs hcs year day hour minute sec timbas trwf grnors grnofr grnlof gaps otrav"),
]

SEGY_FIELDS = (
    *_SHARED,
    *_run(181, "i4", "cdpx cdpy", "scalco"),
    *_run(189, "i4", "iline xline sp"),
    *_run(201, "i2", "scalsp trunit"),
    *_run(205, "i4", "tdcm"),
    *_run(209, "i2", "tdcp tdunit triden sctrh stype"),
    *_run(219, "i4", "sedm"),
    *_run(223, "i2", "sede"),
    *_run(225, "i4", "smm"),
    *_run(229, "i2", "sme smunit"),
    *_run(233, "i4", "uint1 uint2"),
)

# Seismic Unix has uses of its own for the bytes from 181 on.
SU_AXIS_FIELDS = _run(181, "f4", "d1 f1 d2 f2")
SU_FIELDS = (
    *_SHARED,
    *SU_AXIS_FIELDS,
    *_run(197, "f4", "ungpow unscale"),
    *_run(205, "i4", "ntr"),
    *_run(209, "i2", "mark shortpad " + " ".join(f"_unass{index}" for index in range(14))),
)

# Revision 2's first extension header repeats some fields more widely, and no scalar applies to those.
EXTENSION_NAME = Field("_extension", HEADER_BYTES + 233, "S8")
EXTENSION_FIELDS = (
    *_run(HEADER_BYTES + 1, "i8", "tracl tracr fldr cdp"),
    *_run(HEADER_BYTES + 33, "f8", "gelev receiver_depth"),
    Field(hidden.OWN_INTERVAL, HEADER_BYTES + 145, "f8"),
    *_run(HEADER_BYTES + 49, "f8", "selev sdepth gdel sdel swdep gwdep sx sy gx gy offset"),
    *_run(HEADER_BYTES + 161, "f8", "cdpx cdpy"),
)


def mapped_fields(places: Mapping[str, Any]) -> list[Field]:
    """The fields of a `headers` map, whose values are a byte, or a byte and a type.

    Without a type, a field has that of the standard field at its byte.
    """
    kinds = {field.byte: field.kind for field in SEGY_FIELDS}
    scalars = {field.name: field.scalar for field in SEGY_FIELDS}
    fields = []
    for given, place in places.items():
        byte, kind = (place, kinds.get(place, "i4")) if isinstance(place, int) else place
        name = DELAY.name if given == "delrt" else standard_name(given)
        fields.append(Field(name, byte, kind, scalars.get(name)))
    return fields


def scale_ratio(name: Scalar, scalars: Any) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """What stored values are multiplied and divided by, to give lengths in the file's unit, or seconds.

    A negative scalar divides, and 0 means 1.
    """
    values = np.asarray(scalars, np.float64)
    if name == "sctrh":
        # Before revision 1 these bytes were free for any use.
        values = np.where(np.isin(values, TIME_SCALARS), values, 1)
    multiplier, divisor = np.maximum(values, 1), np.maximum(-values, 1)
    return multiplier, divisor * 1000 if name == "sctrh" else divisor
