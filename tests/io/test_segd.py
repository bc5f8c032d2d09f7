import struct
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from flowcore import StepError
from flowcore.testing import run_module
from flowcore.toolkit import COMPONENTS
from tests.io.files import noise, read, traces_bytes, warned
from tests.io.segd_files import binary, block, channel_set, position, segd_bytes

SAMPLES = noise(3, 21)
SPREAD = channel_set(SAMPLES)
PILOT = channel_set(noise(1, 21, seed=1), kind=0x90, sensor=0)


def listed(gather, *names):
    return [gather.headers[name].tolist() for name in names]


@pytest.mark.parametrize("revision", [0, 1, 2, 3])
@pytest.mark.parametrize(
    ("code", "values"),
    [
        (8015, [0, 2.0**-15, -(2.0**-15), 32767, -32767, 0.75, -1000.5, 3, -17]),
        (8022, [0, 0.0625, -0.0625, 15360, -15360, -3, 48]),
        (8024, [0, 2.0**-12, -(2.0**-12), 16380, -16380, -3.25, 100]),
        (8036, [0, -(2**23), 2**23 - 1, -1, 70001]),
        (8038, [0, -(2**31), 2**24, -1, 70001]),
        (8042, [0, 0.03125, -0.03125, 3968, -3968, -2.5, 40]),
        (8044, [0, 2.0**-13, -(2.0**-13), 4095.5, -4095.5, -2.5, 40]),
        (8048, [0, -118.625, 0.15625, 2.0**100, -(2.0**-100)]),
        (8058, [0, -1.5, 2.0**-140, 2.0**127, 1]),
        (8080, [0, -1.5, 2.0**-100, 2.0**100, 1]),
        (9036, [0, -(2**23), 2**23 - 1, -1, 70001]),
        (9058, [0, -1.5, 2.0**-140, 2.0**127, 1]),
    ],
)
def test_every_sample_format(code, values, revision):
    outcome = read(segd_bytes(channel_set([values, values[::-1]]), code=code, revision=revision))
    assert outcome.main.samples.tolist() == [values, values[::-1]]
    assert (outcome.figures["format"], outcome.warnings) == ("SEG-D", [])


def test_twenty_bit_words_bit_by_bit():
    content = segd_bytes(channel_set([[0] * 4]), code=8015)[:-10] + bytes.fromhex("01f4 4000 bfff 7fff fffe")
    assert read(content).main.samples.tolist() == [[0.5, -1, 32767, -(2.0**-11)]]


@pytest.mark.parametrize("revision", [1, 2, 3])
def test_a_land_record(revision):
    far = channel_set(2 * SAMPLES, mp=-11.8564453125, first_point=20.5)
    content = segd_bytes(
        PILOT, SPREAD, far, revision=revision, number=123456, external=b"x" * 32 * 120, empty_sets=13
    )
    outcome = read(content)
    gather = outcome.main
    assert_allclose(gather.samples[1:], [*SAMPLES, *(2 * SAMPLES * 2**-11.8564453125)], rtol=2e-7)
    assert (gather.time.start, gather.time.interval) == (0, 0.002)
    assert listed(gather, "channel", "channel_set", "trid", "dead") == [
        [-1, 1, 2, 3, 4, 5, 6],
        [1, 2, 2, 2, 3, 3, 3],
        [6, *[12] * 6],
        [True, *[False] * 6],
    ]
    assert gather.headers["receiver_point"][1:].tolist() == [1, 2, 3, 20.5, 21.5, 22.5]
    same = {"record": 123456, "source_line": 3, "source_point": 1005.5, "receiver_line": 7, "year": 2021}
    same |= {"day": 128, "hour": 20, "minute": 6, "sec": 59, "component": COMPONENTS["vertical"]}
    assert {name: set(gather.headers[name]) for name in same} == {name: {same[name]} for name in same}
    assert "source_x" not in gather.headers
    assert_array_equal(read(content, descale=False).main.samples[4:], 2 * SAMPLES)
    pilot = read(content, channel_sets=[1])
    assert_array_equal(pilot.main.samples, PILOT["samples"])
    assert pilot.warnings == []


@pytest.mark.parametrize("revision", [2, 3])
def test_many_records_behind_a_label(revision):
    records = [segd_bytes(SPREAD, number=number, revision=revision, trailer=b"t" * 64) for number in (8, 9)]
    gather = read(b"   1SD2.1RECORD".ljust(128) + b"".join(records) + bytes(512)).main
    assert_array_equal(gather.samples, np.tile(SAMPLES, (2, 1)))
    assert gather.headers["record"].tolist() == [8] * 3 + [9] * 3


@pytest.mark.parametrize("count", [20, 21])
def test_without_extensions_the_next_header_tells_the_length(count):
    content = bytearray(segd_bytes(channel_set(noise(3, count)), revision=1, extensions=False))
    content[100:102] = binary(20, 2)  # The set ends at 40 ms, which has a sample or has none.
    assert_array_equal(read(bytes(content)).main.samples, noise(3, count))


def test_time_axes():
    time = read(segd_bytes(channel_set(SAMPLES, start=0.1, subscans=2))).main.time
    assert (time.start, time.interval) == (0.1, 0.0005)
    time = read(segd_bytes(channel_set(SAMPLES, start=-0.01), revision=3, interval=0.000125)).main.time
    assert (time.start, time.interval) == (-0.01, 0.000125)
    wrong = bytearray(segd_bytes(SPREAD))
    wrong[22] = 64
    assert warned(read(bytes(wrong)), "set `interval`")


def test_sets_with_axes_of_their_own():
    outcome = read(segd_bytes(channel_set(noise(1, 81), kind=0x20, subscans=2), SPREAD))
    assert_array_equal(outcome.main.samples, SAMPLES)
    assert warned(outcome, "channel_sets = [1]")
    mixed = segd_bytes(SPREAD, channel_set(noise(2, 41), subscans=1))
    with pytest.raises(StepError, match=r"set 2 has 0.001 s.*`channel_sets`"):
        read(mixed)
    assert_array_equal(read(mixed, channel_sets=[2]).main.samples, noise(2, 41))
    with pytest.raises(StepError, match=r"channel sets are \[1, 2\]"):
        read(mixed, channel_sets=[5])


def test_components_edits_and_skew():
    def pulse(times):
        return np.exp(-(((times - 0.05) / 0.008) ** 2))

    times = 0.002 * np.arange(51)
    sets = [channel_set([pulse(times)] * 2, sensor=sensor, byte_12=[0, 2]) for sensor in (2, 3, 4, 1)]
    gather = read(segd_bytes(*sets)).main
    names = ["vertical", "inline", "crossline", "pressure"]
    assert gather.headers["component"].tolist() == [COMPONENTS[name] for name in names for _ in "ab"]
    assert gather.live.tolist() == [True, False] * 4
    skewed = channel_set([pulse(times + 0.002 * part / 256) for part in (0, 64, 200)], byte_11=[0, 64, 200])
    assert_allclose(read(segd_bytes(skewed)).main.samples, [pulse(times)] * 3, atol=1e-5)


def test_the_coordinates_of_a_sercel_recorder():
    extended = block({9: binary(4, 4), 573: struct.pack(">ddf", 500000.5, 6e6, 120)}, 1024)
    spread = channel_set(
        SAMPLES, more=lambda row: [block({1: struct.pack(">ddf", 500010.5 + row, 6e6, 121)})]
    )
    outcome = read(segd_bytes(PILOT, spread, maker=13, extended=extended))
    assert listed(outcome.main, "offset", "source_z") == [[0, 10, 11, 12], [120] * 4]
    assert len(outcome.warnings) == 1
    assert "source_x" not in read(segd_bytes(PILOT, spread, maker=18, extended=extended)).main.headers


def test_the_positions_of_revision_3():
    def receiver(row):
        return position([7.1, 48.2, 5], [500010 + row, 6e6, 121]) if row else position([np.inf] * 3)

    content = segd_bytes(
        channel_set(SAMPLES, more=receiver), revision=3, general=position([500000, 6e6, 120])
    )
    outcome = read(content)
    assert listed(outcome.main, "source_x", "receiver_x") == [[500000] * 3, [0, 500011, 500012]]
    assert warned(outcome, "1 traces have no receiver coordinates")
    in_degrees = channel_set(SAMPLES, more=lambda row: position([7.10001 + row * 1e-4, 48.2, 0]))
    outcome = read(segd_bytes(in_degrees, revision=3))
    assert_allclose(outcome.main.headers["receiver_longitude"], [7.10001, 7.10011, 7.10021])
    assert warned(outcome, "geometry.project")


def node(point, shots):
    """A Fairfield node with two components, at x = 10 * point, which keeps 4 ms before each shot."""

    def blocks(row):
        shot = {1: binary(3, 4), 5: binary(shots[row], 4), 10: binary(10 * shots[row], 4), 14: binary(1, 4)}
        receiver = {10: binary(1, 4), 18: binary(100 * point, 4), 22: binary(1, 4)}
        moment = binary(1_600_000_000_000_000 + 30_000_000 * shots[row], 8)
        return [block(shot), block({1: moment}), block({1: binary(4, 4)}), block(receiver)]

    sets = [channel_set(noise(len(shots), 21), sensor=sensor, more=blocks) for sensor in (2, 3)]
    content = segd_bytes(*sets, maker=20, revision=1, number=1)
    for row in range(len(shots)):
        content = content.replace(binary(7, 3) + binary(row + 1, 3), binary(7, 3) + binary(point, 3))
    return content


def test_node_gathers_become_shots():
    outcome = read(node(52, [102, 103]), node(51, [101, 102, 103]))
    assert listed(outcome.main, "record", "channel", "offset") == [
        [2, 3] * 2 + [1, 2, 3] * 2,
        [3, 3, 4, 4, 1, 1, 1, 2, 2, 2],
        [418, 417] * 2 + [409, 408, 407] * 2,
    ]
    assert [values[0] for values in listed(outcome.main, "year", "day", "hour", "minute", "sec")] == [
        *(2020, 257, 13, 17, 40)
    ]
    assert (outcome.main.time.start, outcome.warnings) == (-0.004, [])


def test_a_record_takes_its_geometry_from_sps():
    def point(letter, number, x):
        return f"{letter}{7:10.2f}{number:10.2f}  1".ljust(46) + f"{x:9.1f}{5e6:10.1f}{100:6.1f}\n"

    Path("a.s01").write_text(point("S", 101, 500000))
    Path("a.r01").write_text("".join(point("R", number, 500000 + 10 * number) for number in (1, 2, 3)))
    Path("a.x01").write_text(f"X{1:6}{12:8}11{7:10.2f}{101:10.2f}1{1:5}{3:5}1{7:10.2f}{1:10.2f}{3:10.2f}1\n")
    gather = read(segd_bytes(PILOT, SPREAD)).main
    placed = run_module("geometry.sps", gather, sources="a.s01", receivers="a.r01", relations="a.x01").main
    assert placed.headers["offset"][placed.live].tolist() == [10, 20, 30]


def test_what_is_not_read_is_named():
    with pytest.raises(StepError, match=r"multiplexed SEG-D \(format 0015\)"):
        read(segd_bytes(SPREAD).replace(b"\x80\x58", b"\x00\x15", 1))
    with pytest.raises(StepError, match=r"inside trace 3 of 3.*salvage = true to keep the 2 traces"):
        read(segd_bytes(SPREAD)[:-1])
    with pytest.raises(StepError, match="3 bytes after its record 1"):
        read(segd_bytes(SPREAD) + b"end")
    assert_array_equal(read(segd_bytes(SPREAD)[:-1], salvage=True).main.samples, SAMPLES[:2])


def test_su_whose_first_bytes_look_like_segd():
    assert read(b"\x00\x00\x80\x58" + traces_bytes(SAMPLES, cdp=0x2000, trid=1)[4:]).figures["format"] == "SU"


# Read off a hex dump of each file: the first trace's byte, its headers' bytes, traces, samples and interval.
REAL = {
    "sercel.segd": (5728, 244, 86, 2001, 0.001),
    "smartsolo.segd": (2656, 244, 359, 251, 0.004),
    "3ch.fcnt": (288, 340, 6, 15000, 0.002),
}


def decoded(path):
    first, header, traces, count, _ = REAL[path.name]
    stored = np.fromfile(path, [("header", "u1", header), ("samples", ">f4", count)], offset=first)
    assert first + stored.nbytes == path.stat().st_size
    assert len(stored) == traces
    return stored


@pytest.mark.parametrize("name", REAL)
def test_real_files_hold_the_stored_samples(field_data, name):
    path = field_data / "conformance" / "segd" / name
    gather = run_module("io.read", path=path, descale=False).main
    assert_array_equal(gather.samples[gather.live], decoded(path)["samples"][gather.live])
    assert (gather.time.start, gather.time.interval) == (0, REAL[name][-1])
    assert gather.live.sum() == {"sercel.segd": 84, "smartsolo.segd": 359, "3ch.fcnt": 6}[name]


def test_a_real_sercel_record_is_descaled_by_its_own_factor(field_data):
    path = field_data / "conformance" / "segd" / "sercel.segd"
    gather, stored = run_module("io.read", path=path).main, decoded(path)
    # The recorder repeats the millivolts of a count as a float in each trace's seventh extension.
    millivolts = stored["header"][:, 220:224].copy().view(">f4")
    assert_allclose(gather.samples[gather.live], (stored["samples"] * millivolts)[gather.live], rtol=4e-4)
    assert gather.headers["channel"].tolist() == [-1, -2, *range(1, 85)]
    assert gather.headers["receiver_point"][2:].tolist() == list(range(1, 85))
    assert [set(values) for values in listed(gather, "record", "source_point", "ep")] == [{100}] * 3


def test_real_nodes(field_data):
    obspy = pytest.importorskip("obspy")
    folder = field_data / "conformance" / "segd"
    gather, stream = run_module("io.read", path=folder / "3ch.fcnt").main, obspy.read(folder / "3ch.fcnt")
    assert_array_equal(gather.samples, [trace.data for trace in stream])
    assert gather.headers["sec"].tolist() == [trace.stats.starttime.second for trace in stream]
    assert gather.headers["day"].tolist() == [trace.stats.starttime.julday for trace in stream]
    assert listed(gather, "record", "channel", "component") == [
        [1, 2] * 3,
        [1, 1, 2, 2, 3, 3],
        [2, 2, 3, 3, 1, 1],
    ]
    assert "source_line" not in gather.headers
    gather = run_module("io.read", path=folder / "smartsolo.segd").main
    assert_array_equal(gather.samples, decoded(folder / "smartsolo.segd")["samples"] / 2)
    assert listed(gather, "record", "channel") == [list(range(1, 360)), [1] * 359]


@pytest.mark.parametrize("name", REAL)
def test_a_real_file_cut_anywhere_is_refused(field_data, name):
    content = (field_data / "conformance" / "segd" / name).read_bytes()
    first, header, _, count, _ = REAL[name]
    cuts = np.random.default_rng(0).integers(32, len(content), 12)
    for cut in [*cuts, 32, first, first + header + 4 * count, len(content) - 1]:
        Path(name).write_bytes(content[:cut])
        with pytest.raises(StepError, match="cut short or damaged"):
            run_module("io.read", path=name)
