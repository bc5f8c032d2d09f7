"""Small SEG-Y, SU and SEG-2 files, built from the standards with `struct` and nothing of flowcore's."""

import math
import struct

import numpy as np

from flowcore.testing import run_module

TRACE_FIELDS = {
    "fldr": (9, "i"),
    "tracf": (13, "i"),
    "ep": (17, "i"),
    "cdp": (21, "i"),
    "trid": (29, "h"),
    "offset": (37, "i"),
    "gelev": (41, "i"),
    "selev": (45, "i"),
    "gdel": (53, "i"),
    "sdel": (57, "i"),
    "scalel": (69, "h"),
    "scalco": (71, "h"),
    "sx": (73, "i"),
    "sy": (77, "i"),
    "gx": (81, "i"),
    "gy": (85, "i"),
    "counit": (89, "h"),
    "sut": (95, "h"),
    "tstat": (103, "h"),
    "delrt": (109, "h"),
    "muts": (111, "h"),
    "mute": (113, "h"),
    "ns": (115, "H"),
    "dt": (117, "H"),
    "trwf": (169, "h"),
    "cdpx": (181, "i"),
    "cdpy": (185, "i"),
    "d1": (181, "f"),
    "f1": (185, "f"),
    "d2": (189, "f"),
    "f2": (193, "f"),
    "iline": (189, "i"),
    "xline": (193, "i"),
    "sctrh": (215, "h"),
}
BINARY_FIELDS = {
    "job": (3201, "i"),
    "dt": (3217, "H"),
    "ns": (3221, "H"),
    "format": (3225, "h"),
    "unit": (3255, "h"),
    "extended_ns": (3269, "i"),
    "extended_dt": (3273, "d"),
    "mark": (3297, "I"),
    "major": (3501, "B"),
    "minor": (3502, "B"),
    "texts": (3505, "h"),
    "extras": (3507, "i"),
    "traces": (3513, "Q"),
    "trailers": (3529, "i"),
}
PACKING = {2: "i", 3: "h", 5: "f", 6: "d", 8: "b", 9: "q", 10: "I", 11: "H", 12: "Q", 16: "B"}


def noise(traces=4, samples=25, seed=0):
    return np.random.default_rng(seed).standard_normal((traces, samples)).astype(np.float32)


def ibm_word(value):
    if value == 0:
        return 0
    exponent = math.floor(math.log2(abs(value)) / 4) + 1
    return (value < 0) << 31 | (exponent + 64) << 24 | int(abs(value) / 16.0**exponent * 2**24)


def packed_samples(values, code, order):
    if code == 1:
        return struct.pack(f"{order}{len(values)}I", *(ibm_word(float(value)) for value in values))
    if code in (7, 15):
        ending = "big" if order == ">" else "little"
        return b"".join(int(value).to_bytes(3, ending, signed=code == 7) for value in values)
    return np.asarray(values).astype(order + PACKING[code]).tobytes()


def traces_bytes(samples, order=">", code=5, extra=b"", **headers):
    """Trace headers and samples. A header is one value, or one for each trace."""
    headers = {"ns": [len(trace) for trace in samples], "dt": 2000} | headers
    content = bytearray()
    for row, trace in enumerate(samples):
        header = bytearray(240)
        for name, values in headers.items():
            byte, kind = TRACE_FIELDS[name]
            struct.pack_into(order + kind, header, byte - 1, np.broadcast_to(values, len(samples))[row])
        content += header + extra + packed_samples(trace, code, order)
    return bytes(content)


def segy_bytes(samples, order=">", code=5, binary=None, text=None, extended=b"", **headers):
    head = bytearray((text or "C 1 A TEST".encode("cp037")).ljust(3200, b"\x40") + bytes(400))
    for name, value in ({"dt": 2000, "ns": len(samples[0]), "format": code} | (binary or {})).items():
        byte, kind = BINARY_FIELDS[name]
        struct.pack_into(order + kind, head, byte - 1, value)
    return bytes(head) + extended + traces_bytes(samples, order, code, **headers)


def _strings(strings, order):
    texts = [
        f"{key} {value}".encode("latin-1") + b"\x00" for key, value in strings.items() if value is not None
    ]
    block = b"".join(struct.pack(order + "H", len(text) + 2) + text for text in texts) + bytes(2)
    return block + bytes(-len(block) % 4)


def _twenty_bit(values, order):
    content = b""
    for group in np.reshape(values, (-1, 4)).tolist():
        exponents = [max(0, abs(value).bit_length() - 15) for value in group]
        mantissas = [abs(value) >> shift for value, shift in zip(group, exponents, strict=True)]
        words = [word ^ 0xFFFF if value < 0 else word for word, value in zip(mantissas, group, strict=True)]
        content += struct.pack(
            order + "5H", sum(shift << 4 * at for at, shift in enumerate(exponents)), *words
        )
    return content


def seg2_bytes(samples, order="<", code=4, common=None, **strings):
    """`strings` are those of the traces: one text, or a list with one for each."""
    common = _strings(common or {}, order)
    pointers, body = [], b""
    for row, trace in enumerate(samples):
        own = {"SAMPLE_INTERVAL": 0.00025, "CHANNEL_NUMBER": row + 1} | strings
        own = _strings(
            {key: text[row] if isinstance(text, list) else text for key, text in own.items()}, order
        )
        kind = {1: "i2", 2: "i4", 4: "f4", 5: "f8"}.get(code)
        data = np.asarray(trace).astype(order + kind).tobytes() if kind else _twenty_bit(trace, order)
        pointers.append(32 + 4 * len(samples) + len(common) + len(body))
        fixed = struct.pack(order + "HHIIB", 0x4422, 32 + len(own), len(data), len(trace), code)
        body += fixed.ljust(32, b"\x00") + own + data
    fixed = struct.pack(order + "4H6B", 0x3A55, 1, 4 * len(samples), len(samples), 1, 0, 0, 1, 10, 0)
    return fixed.ljust(32, b"\x00") + struct.pack(f"{order}{len(samples)}I", *pointers) + common + body


def read(*contents, name="data{}.bin", **parameters):
    """Save each content as a file in the current folder, and run io.read on them all."""
    paths = [name.format(number) for number in range(1, len(contents) + 1)]
    for path, content in zip(paths, contents, strict=True):
        with open(path, "wb") as file:  # noqa: PTH123
            file.write(content)
    return run_module("io.read", path=paths, **parameters)


def warned(outcome, words):
    return any(words in warning for warning in outcome.warnings)
