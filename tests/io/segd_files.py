"""Small SEG-D files, built byte by byte with `struct` and nothing of flowcore's."""

import math
import struct

import numpy as np

from tests.io.files import ibm_word


def block(fields, size=32):
    """`fields` gives, for each first byte (from 1), the bytes that begin there."""
    content = bytearray(size)
    for byte, data in fields.items():
        content[byte - 1 : byte - 1 + len(data)] = data
    return bytes(content)


def bcd(number, digits):
    return bytes.fromhex(f"{number:0{digits}}" if number < 10**digits else "f" * digits)


def binary(number, size):
    return int(number).to_bytes(size, "big", signed=number < 0)


def station(number):
    return binary(round(number * 65536), 5)


def _gain_ranged(value, exponent_bits, fraction_bits, base):
    """The least exponent that lets the fraction stay below 1, and the sign and fraction's bits."""
    exponent = next(power for power in range(2**exponent_bits) if abs(value) < base**power)
    fraction = int(abs(value) / base**exponent * 2**fraction_bits)
    if value < 0 and base != 16:
        fraction ^= 2**fraction_bits - 1
    return int(value < 0), exponent, fraction


def packed(values, code):
    if code == 8015:
        content = b""
        padded = [*values, 0, 0, 0]
        for group in (padded[at : at + 4] for at in range(0, len(values), 4)):
            words = [_gain_ranged(value, 4, 15, 2) for value in group]
            content += bytes.fromhex("".join(f"{exponent:x}" for _, exponent, _ in words))
            content += b"".join(binary(sign << 15 | fraction, 2) for sign, _, fraction in words)
        return content
    if code in (8022, 8024, 8042, 8044):
        size, (exponent_bits, base) = code % 10 // 2, (3, 4) if code < 8040 else (2, 16)
        bits = 8 * size - 1 - exponent_bits
        words = (_gain_ranged(value, exponent_bits, bits, base) for value in values)
        return b"".join(
            binary((sign << exponent_bits | power) << bits | rest, size) for sign, power, rest in words
        )
    if code == 8048:
        return b"".join(binary(ibm_word(float(value)) & ~1, 4) for value in values)
    if code % 1000 == 36:
        return b"".join(
            int(value).to_bytes(3, "big" if code < 9000 else "little", signed=True) for value in values
        )
    kind = {38: "i4", 58: "f4", 80: "f8"}[code % 1000]
    return np.array(values).astype((">" if code < 9000 else "<") + kind).tobytes()


def channel_set(
    samples, kind=0x10, mp=0.0, start=0.0, subscans=0, sensor=2, first_point=1, more=None, **trace
):
    """`more(row)` gives a trace's further extensions, and `trace` its header's bytes, as in byte_12=1."""
    return locals()


def _descriptor(number, own, interval, revision):
    traces, count = np.shape(own["samples"])
    step = interval / 2 ** own["subscans"]
    end = own["start"] + (count - 1) * step
    if revision == 3:
        fields = {1: b"\x01", 2: binary(number, 2), 4: binary(own["kind"], 1), 13: binary(count, 4)}
        fields |= {
            5: binary(round(own["start"] * 1e6), 4),
            9: binary(round(end * 1e6), 4),
            21: binary(traces, 3),
        }
        fields |= {17: struct.pack(">f", 2 ** own["mp"]), 24: binary(round(step * 1e6), 3), 30: b"\x01"}
        return block(fields | {32: b"\x30", 64: b"\x31", 96: b"\x32"}, 96)
    steps = round(abs(own["mp"]) * 1024)
    fields = {1: b"\x01", 2: bcd(number, 2), 3: binary(round(own["start"] * 500), 2)}
    fields |= {
        5: binary(math.floor(end * 500 + 1e-6), 2),
        7: bytes([steps & 255, steps >> 8 | 128 * (own["mp"] < 0)]),
    }
    fields |= {9: bcd(traces, 4), 11: bytes([own["kind"], own["subscans"] << 4 | 3]), 30: b"\x01"}
    return block(fields)


def _trace(number, set_number, row, own, code, revision, extensions):
    values, point = own["samples"][row], own["first_point"] + row
    fields = {1: binary(7, 3), 4: binary(point, 3) if point == int(point) else b"\xff" * 3, 7: b"\x01"}
    fields |= {11: station(7), 16: station(point), 21: binary(own["sensor"], 1)}
    fields |= {25: binary(len(values), 4), 32: b"\x40"} if revision == 3 else {8: binary(len(values), 3)}
    blocks = [block(fields), *(own["more"](row) if own["more"] else [])] if extensions else []
    fields = {1: bcd(number, 4), 3: b"\x01", 4: bcd(set_number, 2), 5: bcd(row + 1, 4), 18: binary(number, 3)}
    for name, each in own["trace"].items():
        fields[int(name.removeprefix("byte_"))] = binary(np.broadcast_to(each, len(own["samples"]))[row], 1)
    return block(fields | {10: binary(len(blocks), 1)}, 20) + b"".join(blocks) + packed(values, code)


def segd_bytes(
    *sets,
    code=8058,
    revision=2,
    number=12,
    interval=0.002,
    maker=99,
    extended=b"",
    external=b"",
    trailer=b"",
    general=(),
    extensions=True,
    empty_sets=0,
):
    """One record, shot at point 1005.5 of line 3. Its sets come from `channel_set`."""
    source = block({1: binary(number, 3), 4: station(3), 9: station(1005.5), 32: b"\x15" * (revision == 3)})
    extended_blocks, external_blocks, trailer_blocks = (
        len(part) // 32 for part in (extended, external, trailer)
    )
    second = {1: binary(number, 3), 4: binary(len(sets) + empty_sets, 2), 11: binary(revision, 1)}
    if revision == 3:
        second |= {
            6: binary(extended_blocks, 3),
            13: binary(trailer_blocks, 4),
            28: binary(external_blocks, 3),
        }
        second |= {25: binary(round(interval * 1e6), 3), 32: b"\x02"}
        further = [block(second), block({32: b"\x03"}), source, *general]
    else:
        second |= {
            6: binary(extended_blocks, 2),
            8: binary(external_blocks, 2),
            13: binary(trailer_blocks, 2),
        }
        further = [block(second), source] if revision else []
    first = {1: bcd(number, 4), 3: bcd(code, 4), 11: b"\x21", 12: bytes([len(further) << 4 | 1, 0x28])}
    first |= {14: b"\x20\x06\x59", 17: bcd(maker, 2), 26: b"\x8f\xff\x01", 29: bcd(len(sets) + empty_sets, 2)}
    first |= {23: b"\xff" if revision == 3 else binary(round(interval * 16000), 1)}
    first |= {31: bcd(extended_blocks, 2), 32: bcd(external_blocks, 2)}
    descriptors = [_descriptor(place, own, interval, revision) for place, own in enumerate(sets, 1)]
    traces = [
        _trace(number, place, row, own, code, revision, extensions and revision)
        for place, own in enumerate(sets, 1)
        for row in range(len(own["samples"]))
    ]
    unused = bytes(len(descriptors[0]) * empty_sets)
    return b"".join([block(first), *further, *descriptors, unused, extended, external, *traces, trailer])


def position(*tuples):
    """Revision 3's three blocks of a position, with its coordinates in one or two reference systems."""
    blocks = [block({32: b"\x50"})]
    for kind, values in zip((b"\x51", b"\x52"), (*tuples, [math.inf] * 3), strict=False):
        blocks.append(
            block({1: struct.pack(">3d", *values), 27: bytes([math.isfinite(values[0])]), 32: kind})
        )
    return blocks
