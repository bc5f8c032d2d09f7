import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from flowcore import FlowError, StepError
from tests.io.files import noise, read, segy_bytes, traces_bytes, warned

SAMPLES = noise()
REVISION_2 = {"major": 2, "mark": 0x01020304}


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("code", "values"),
    [
        (1, [0, -118.625, 0.15625, 2.0**100]),
        (2, [-(2**31), -70001, 0, 2**24]),
        (3, [-32768, -1, 0, 32767]),
        (5, [-1.5, 2.0**-140, 0, 2.0**127]),
        (6, [-1.5, 2.0**-100, 0, 2.0**100]),
        (7, [-(2**23), -70001, -1, 2**23 - 1]),
        (8, [-128, -1, 0, 127]),
        (9, [-(2**62), -1, 0, 2**40]),
        (10, [0, 1, 2**31, 2**32 - 256]),
        (11, [0, 1, 40000, 65535]),
        (12, [0, 1, 2**40, 2**63]),
        (15, [0, 1, 2**23 + 5, 2**24 - 1]),
        (16, [0, 1, 200, 255]),
    ],
)
def test_every_sample_format(code, values, order):
    outcome = read(segy_bytes([values, values[::-1]], order, code))
    assert outcome.main.samples.tolist() == [values, values[::-1]]
    assert outcome.figures["byte order"] == {"<": "little", ">": "big"}[order]
    assert outcome.warnings == []


def test_fixed_point_with_gain():
    content = segy_bytes([[0, 0, 0]], binary={"format": 4})[:-12] + struct.pack(
        ">" + "Hh" * 3, 0, 7, 2, -6, 10, 512
    )
    assert read(content).main.samples.tolist() == [[7, -1.5, 0.5]]


def test_unnormalised_ibm_floats():
    words = struct.pack(">4I", 0x42010000, 0x40000000, 0x80000000, 0xC3000800)
    assert read(segy_bytes([[0] * 4], code=1)[:-16] + words).main.samples.tolist() == [[1, 0, 0, -0.5]]


def test_any_ibm_word_is_its_nearest_float():
    words = np.random.default_rng(0).integers(0, 2**32, 20000)
    values = (-1.0) ** (words >> 31) * (words & 0xFFFFFF) / 2**24 * 16.0 ** ((words >> 24 & 127) - 64)
    fits = np.abs(values) < 3e38
    content = segy_bytes([[0] * fits.sum()], code=1)[: 3600 + 240] + words[fits].astype(">u4").tobytes()
    assert_array_equal(read(content).main.samples[0], values[fits].astype(np.float32))


def test_ieee_labelled_as_ibm():
    samples = noise(4, 200)
    content = segy_bytes(samples, binary={"format": 1})
    assert warned(read(content), 'format = "ieee"')
    assert not read(segy_bytes(samples, code=1)).warnings
    for name in ("ieee", 5):
        assert_array_equal(read(content, format=name).main.samples, samples)


def test_an_undefined_format_code_names_the_override():
    content = segy_bytes(SAMPLES, "<", binary={"format": 0})
    with pytest.raises(StepError, match=r"format code.*Set `format`"):
        read(content)
    assert_array_equal(read(content, format="ieee", byte_order="little").main.samples, SAMPLES)
    with pytest.raises(FlowError, match="file_format"):
        read(content, format="su")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("shape", [(1, 25), (4, 25), (3, 1028), (61, 256), (3, 1000)])
def test_su_of_either_order(order, shape):
    samples = noise(*shape)
    outcome = read(traces_bytes(samples, order), name="misleading.sgy")
    assert outcome.figures["format"] == "SU"
    assert_array_equal(outcome.main.samples, samples)
    assert outcome.main.time.interval == 0.002


def test_su_whose_samples_look_like_a_binary_header():
    samples = noise(2, 1000)
    samples[0, 746] = np.frombuffer(b"\x00\x05\x00\x00", ">f4")[0]
    assert read(traces_bytes(samples)).figures["format"] == "SU"


def test_su_with_its_own_or_segy_fields():
    assert read(traces_bytes(SAMPLES, d1=12.5)).main.headers["d1"][0] == 12.5
    headers = read(traces_bytes(SAMPLES, cdpx=5000, iline=7)).main.headers
    assert (headers["cmp_x"][0], headers["iline"][0]) == (5000, 7)


def test_counts_and_intervals_are_unsigned():
    time = read(segy_bytes(noise(2, 60000), binary={"dt": 40000}, dt=40000)).main.time
    assert (time.count, time.interval) == (60000, 0.04)


@pytest.mark.parametrize(
    "faults",
    [
        {"binary": {"ns": 0, "dt": 0}},
        {"ns": 0, "dt": 0},
        {"ns": 462},
        {"ns": [3, 900, 0, 77]},
        {"binary": {"ns": 110}},  # Two such traces would fill the file too.
        {"binary": {"dt": 65534}},
        {
            "binary": {
                "major": 77,
                "minor": 3,
                "texts": 1234,
                "extras": 99,
                "extended_ns": 7,
                "extended_dt": 3.0,
            }
        },
        {"binary": {"major": 2, "extended_ns": 2**31 - 1, "extended_dt": 3.0, "traces": 2**60, "extras": 1}},
        {"binary": {"texts": -1}},
        {"binary": {"texts": -77, "trailers": 5}},
        {"text": b"C 1 ASCII\x00 with a NUL".ljust(3200)},
        {"text": bytes(3200)},
        {"binary": {"texts": 2}, "extended": bytes(6400)},
        {"binary": {"texts": -1}, "extended": b"((A: B))".ljust(3200) + b"((SEG: EndText))".ljust(3200)},
        {"binary": {"texts": -1}, "extended": "((SEG: EndText))".ljust(3200).encode("cp037")},
        {"binary": {"texts": 0}, "extended": b"C 1 undeclared".ljust(3200)},
        {"binary": {**REVISION_2, "extras": 2}, "extra": bytes(480)},
        {"binary": {**REVISION_2, "extras": 1 << 16}, "extra": bytes(240), "ns": 0},
    ],
    ids=lambda faults: str(faults)[:70],
)
def test_the_layout_that_fits(faults):
    gather = read(segy_bytes(SAMPLES, **faults)).main
    assert_array_equal(gather.samples, SAMPLES)
    assert gather.time.interval == 0.002


def test_junk_text_count_that_also_fits():
    samples = noise(20, 40)  # Eight traces are as long as a text header.
    assert_array_equal(read(segy_bytes(samples, binary={"texts": 1})).main.samples, samples)


def test_junk_trace_headers_are_blanked():
    junk = {"ns": [25, 9999, 25, 25], "dt": [2000, 777, 2000, 2000], "delrt": [0, 444, 0, 0], "ep": 5}
    outcome = read(segy_bytes(SAMPLES, **junk))
    assert_array_equal(outcome.main.samples, SAMPLES)
    assert outcome.main.headers["ep"].tolist() == [5, 0, 5, 5]
    assert warned(outcome, "headers of 1 traces are junk")


def test_trailers_are_not_traces():
    samples = noise(3, 40)
    content = segy_bytes(samples, binary={**REVISION_2, "trailers": 1}) + b"((SEG: EndText))".ljust(3200)
    assert_array_equal(read(content).main.samples, samples)


def test_revision_2_interval_and_extension_header():
    extension = bytearray(232) + b"SEG00001"
    struct.pack_into(">d", extension, 96, 6543210.123456)
    binary = {**REVISION_2, "extras": 1, "extended_dt": 1e6 / 48000, "dt": 21}
    gather = read(segy_bytes(SAMPLES, binary=binary, extra=bytes(extension), dt=21, sx=6543210)).main
    assert gather.time.interval == pytest.approx(1 / 48000, rel=1e-12)
    assert gather.headers["source_x"][0] == 6543210.123456


def test_intervals_that_disagree_or_are_missing():
    content = segy_bytes(SAMPLES, dt=4000)
    with pytest.raises(StepError, match=r"4000 .* 2000 .*`interval`"):
        read(content)
    assert read(content, interval=0.004).main.time.interval == 0.004
    with pytest.raises(StepError, match="Set `interval`"):
        read(segy_bytes(SAMPLES, binary={"dt": 0}, dt=0))
    assert warned(read(traces_bytes(SAMPLES, dt=0)), "0.004 s was taken")


def test_scalars_apply_by_trace_and_can_be_overridden():
    content = segy_bytes(SAMPLES, gx=1250, scalco=[-100, 0, 10, 1], gelev=35, scalel=[-10, 10, 0, -1])
    headers = read(content).main.headers
    assert headers["receiver_x"].tolist() == [12.5, 1250, 12500, 1250]
    assert headers["receiver_z"].tolist() == [3.5, 350, 35, 35]
    headers = read(content, coordinate_scalar=-10, elevation_scalar=1).main.headers
    assert (set(headers["gx"]), set(headers["gelev"])) == ({125}, {35})


def test_feet_become_metres():
    content = segy_bytes(SAMPLES, binary={"unit": 2}, sx=1000, gx=1100, offset=100, gelev=10)
    headers = read(content).main.headers
    assert_allclose([headers[name][0] for name in ("sx", "offset", "gelev")], [304.8, 30.48, 3.048])
    assert read(content, coordinates="metres").main.headers["sx"][0] == 1000


def test_angles_are_refused():
    content = segy_bytes(SAMPLES, counit=2, sx=180000, gx=180003)
    with pytest.raises(StepError, match=r"seconds of arc.*projected"):
        read(content)
    assert "source_x" not in read(content, coordinates="ignore").main.headers
    assert len(read(segy_bytes(SAMPLES, counit=2)).main) == 4


@pytest.mark.parametrize(
    ("delay", "scalar", "start"), [(-10, 0, -0.01), (-25, -100, -0.00025), (5, 10, 0.05)]
)
def test_start_time(delay, scalar, start):
    gather = read(segy_bytes(SAMPLES, binary={"major": 1}, delrt=delay, sctrh=scalar, tstat=delay)).main
    assert gather.time.start == gather.headers["static"][0] == start


def test_a_time_scalar_that_is_junk():
    outcome = read(segy_bytes(SAMPLES, delrt=8, sctrh=20))
    assert outcome.main.time.start == 0.008
    assert warned(outcome, "byte 215")


def test_offsets_from_coordinates():
    receivers = {"scalco": -100, "sx": 1000, "gx": [250, 750, 1250, 1750]}
    expected = [-7.5, -2.5, 2.5, 7.5]
    assert read(segy_bytes(SAMPLES, **receivers)).main.headers["offset"].tolist() == expected
    rounded = read(segy_bytes(SAMPLES, offset=[-8, -2, 3, 8], **receivers))
    assert rounded.main.headers["offset"].tolist() == expected
    contrary = read(segy_bytes(SAMPLES, offset=[-8, -2, 3, 80], **receivers))
    assert contrary.main.headers["offset"].tolist() == [-8, -2, 3, 80]


def test_zeros_are_geometry_only_where_they_can_be():
    assert {"source_x", "receiver_x", "offset", "source_z"}.isdisjoint(read(segy_bytes(SAMPLES)).main.headers)
    assert read(segy_bytes(SAMPLES, gx=[5, 10, 15, 20])).main.headers["offset"].tolist() == [5, 10, 15, 20]
    assert "receiver_x" not in read(segy_bytes(SAMPLES, sx=50)).main.headers
    assert "source_x" not in read(segy_bytes(SAMPLES, gx=620000, gy=6074000)).main.headers


def test_headers_at_other_bytes():
    content = segy_bytes(SAMPLES, ep=[7, 7, 8, 8], d1=1234.5, iline=250, scalco=-10, counit=1)
    places = {"fldr": 17, "source_x": [181, "float32"], "gx": 189, "mine": 89}
    headers = read(content, headers=places).main.headers
    assert headers["record"].tolist() == [7, 7, 8, 8]
    assert [headers[name][0] for name in ("source_x", "receiver_x", "mine")] == [1234.5, 25, 1]
    with pytest.raises(FlowError, match="after byte 240"):
        read(content, headers={"mine": 239})


@pytest.mark.parametrize("make", [segy_bytes, traces_bytes])
@pytest.mark.parametrize("lengths", [(25, 10, 30), (25, 25, 20, 30, 25, 25, 25, 25)])
def test_traces_of_several_lengths(make, lengths):
    traces = [noise(1, length, seed)[0] for seed, length in enumerate(lengths)]
    other = next(row for row, length in enumerate(lengths) if length != 25)
    with pytest.raises(
        StepError, match=rf"trace {other + 1} of 'data1.bin' has {lengths[other]}.*pad = true"
    ):
        read(make(traces))
    padded = [np.pad(trace, (0, 30 - len(trace))) for trace in traces]
    assert_array_equal(read(make(traces), pad=True).main.samples, padded)


@pytest.mark.parametrize("make", [segy_bytes, traces_bytes])
@pytest.mark.parametrize("missing", [1, 150, 339])
def test_a_file_cut_inside_a_trace(make, missing):
    content = make(SAMPLES)[:-missing]
    with pytest.raises(StepError, match=r"inside trace 4.*salvage = true"):
        read(content)
    outcome = read(content, salvage=True)
    assert_array_equal(outcome.main.samples, SAMPLES[:3])
    assert warned(outcome, "3 whole traces")


def test_dead_traces():
    samples = noise(8)
    samples[1], samples[2], samples[3, 7], samples[4, 0] = 0, 5, np.nan, -np.inf
    outcome = read(segy_bytes(samples, trid=[1, 1, 1, 1, 1, 2, 6, 12]))
    assert outcome.main.live.tolist() == [True] + [False] * 6 + [True]
    assert not outcome.main.samples[1:7].any()
    assert warned(outcome, "6 of 8 traces are dead")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (segy_bytes(SAMPLES)[:3600], "no traces"),
        (b"x,y\n" + b"1,2\n" * 2000, "looks like text"),
        (np.random.default_rng(0).bytes(50000), "none of the formats"),
        (bytes(50000), "none of the formats"),
        (b"PK\x03\x04" + bytes(100), "archive"),
        (segy_bytes(SAMPLES, binary={"ns": 60000}, ns=60000), "inside trace 1"),
        (
            segy_bytes(SAMPLES, binary={**REVISION_2, "ns": 0, "extended_ns": 2**31 - 1}, ns=0),
            "inside trace 1",
        ),
        (segy_bytes(SAMPLES, binary={**REVISION_2, "traces": 10**9}), "before trace 5 of the 1,000,000,000"),
        (segy_bytes(SAMPLES, binary={"ns": 0}, ns=0), "Set `samples`"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_hold_no_traces(content, words):
    with pytest.raises(StepError, match=f"Cannot read 'data1.bin'.*{words}"):
        read(content)


def test_the_sample_count_can_be_given():
    assert_array_equal(read(segy_bytes(SAMPLES, binary={"ns": 0}, ns=0), samples=25).main.samples, SAMPLES)
