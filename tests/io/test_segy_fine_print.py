"""Weighting, revisions 0 and 2, other domains, degrees, the text header, and segyio as a second reader."""

import struct
from pathlib import Path

import numpy as np
import pytest
import segyio
from numpy.testing import assert_allclose, assert_array_equal

import flowcore
from flowcore import DataError, Gather, Grid, StepError
from flowcore.testing import run_module, small_gather
from flowcore_io import from_segyio
from tests.io.files import noise, read, segy_bytes, traces_bytes, warned

SAMPLES = noise()
COUNTS = np.rint(1000 * SAMPLES)
REVISION_2 = {"major": 2, "mark": 0x01020304}


@pytest.mark.parametrize("code", [2, 3, 7])
def test_integers_are_weighted_once(code, copy):
    weights = np.array([0, 2, -1, 30])
    content = segy_bytes(COUNTS, code=code, trwf=weights)
    for outcome in (read(content), read(copy(content))):
        assert_array_equal(outcome.main.samples, COUNTS * 0.5 ** weights[:, None])
        assert outcome.warnings == []
    assert_array_equal(read(content, descale=False).main.samples, COUNTS)
    two = read(segy_bytes(COUNTS, code=code, fldr=1), segy_bytes(4 * COUNTS, code=code, trwf=2, fldr=2))
    assert_array_equal(two.main.samples, np.tile(COUNTS, (2, 1)))


def test_weighting_that_is_not_applied_is_named():
    for content, words in (
        (segy_bytes(COUNTS, trwf=[0, 4, 0, 0]), "was not applied"),
        (segy_bytes(COUNTS, code=2, trwf=12345), "junk"),
    ):
        assert_array_equal(read(content).main.samples, COUNTS)
        assert warned(read(content), words)


def test_revision_0_leaves_bytes_and_codes_unassigned(copy):
    multiplied = segy_bytes(SAMPLES, delrt=20, sut=9, sctrh=100)
    for outcome in (read(multiplied), read(copy(multiplied))):
        assert (outcome.main.time.start, outcome.main.headers["uphole"][0]) == (0.02, 0.009)
    assert warned(read(multiplied), "not applied")
    assert warned(read(segy_bytes(SAMPLES, delrt=20, sctrh=-10)), "revision 0")
    assert read(segy_bytes(SAMPLES, sctrh=100)).warnings == []
    line = {"sx": 500000, "gx": 500100}
    assert warned(read(segy_bytes(SAMPLES, cdpx=77, **line)), "181 to 188")
    assert read(segy_bytes(SAMPLES, cdpx=500050, **line)).warnings == []
    for content in (segy_bytes(SAMPLES, trid=9), traces_bytes(SAMPLES, trid=[10, 10, 20, 20])):
        assert read(content).main.live.all()
    assert read(segy_bytes(SAMPLES, trid=[9, 1, 1, 1])).main.live.tolist() == [False, True, True, True]
    assert warned(read(segy_bytes(SAMPLES, binary={"major": 1}, trid=9)), "`trid`")


@pytest.mark.parametrize(
    ("binary", "trailer"),
    [
        ({"trailers": -1}, b"((SEG: Notes))".ljust(3200) + b"and more".ljust(3200)),
        ({"trailers": 0}, "((SEG: Notes))".ljust(6400).encode("cp037")),
        ({"trailers": -1, "traces": 3}, bytes(6400)),
        ({"trailers": 2}, b"\x01" * 6400),
    ],
    ids=lambda value: str(value)[:30],
)
@pytest.mark.parametrize("count", [25, 40])  # Eight traces of 40 samples are as long as a trailer.
def test_trailers_of_any_declaration(binary, trailer, count):
    outcome = read(segy_bytes(noise(3, count), binary=REVISION_2 | binary) + trailer)
    assert_array_equal(outcome.main.samples, noise(3, count))
    assert (outcome.figures["trailers"], outcome.warnings) == (2, [])


def extended(rows, *more, layout="", **headers):
    """A file whose traces have an extension header with these (byte, kind, value), and then `more`."""
    content = segy_bytes(SAMPLES, binary=REVISION_2 | {"extras": 1 + len(more), "texts": int(bool(layout))})[
        :3600
    ]
    if layout:
        content += f"((SEG:Layout))<segy-layout>{layout}</segy-layout>".encode().ljust(3200)
    for row, fields in enumerate(rows):
        extension = bytearray(232) + b"SEG00001"
        for byte, kind, value in fields:
            struct.pack_into(">" + kind, extension, byte - 1, value)
        content += traces_bytes(SAMPLES[row : row + 1], extra=b"".join([extension, *more]), **headers)
    return content


def test_an_extension_field_counts_only_where_it_is_not_zero():
    rows = [[(113, "d", 500100.25), (17, "q", 2**40), (145, "d", 1e6 / 48000)], [(49, "d", 7.5)]]
    gather = read(extended(rows, gx=500100, selev=8, fldr=5)).main
    assert [gather.headers[name].tolist() for name in ("receiver_x", "source_z", "record")] == [
        *([500100.25, 500100], [8, 7.5], [2**40, 5])
    ]
    assert gather.time.interval == pytest.approx(1 / 48000)


def test_a_layout_moves_and_adds_fields():
    layout = """<entry name="cdp_x" byte="73" type="coor4"/> <entry type="int4" byte="9" name="iline"/>
        <entry name="warmth" byte="185" type="ieee32"/> <entry name="sp" byte="17" type="ibmfp"/>
        <extension name="PRIVATE1"><entry name="tilt" byte="3" type="int2"/></extension>"""
    private = struct.pack(">hh", 0, -7).ljust(232, b"\0") + b"PRIVATE1"
    outcome = read(extended([[], []], private, layout=layout, sx=1255, scalco=-10, fldr=44, f1=21.5))
    headers = outcome.main.headers
    assert [headers[name][0] for name in ("cmp_x", "cmp_y", "iline", "warmth", "tilt")] == [
        125.5,
        0,
        44,
        21.5,
        -7,
    ]
    assert "source_x" not in headers
    assert outcome.warnings == ["The file's layout has fields that are not read: 'sp'."]


def test_bytes_swapped_in_pairs_are_refused():
    content = segy_bytes(SAMPLES, binary=REVISION_2)
    with pytest.raises(StepError, match="swapped in pairs"):
        read(content[:3200] + np.frombuffer(content[3200:], "u2").byteswap().tobytes())


def test_what_is_not_in_time_is_named():
    run_module("io.write_grid", Grid(SAMPLES, spacing=5), path="depth.sgy")
    run_module("io.write_grid", Grid(SAMPLES, spacing=[5, 0.002], axis_units=["m", "s"]), path="time.sgy")
    for content, words in (
        (traces_bytes(SAMPLES, trid=130, d1=10), "in depth, with a step of 10"),
        (traces_bytes(SAMPLES, trid=118), "a spectrum"),
        (segy_bytes(SAMPLES, binary=REVISION_2, trid=25), "in depth"),
        (segy_bytes(SAMPLES, text=b"C 1 SAMPLE INTERVAL: 2 M".ljust(3200)), "in depth"),
        (Path("depth.sgy").read_bytes(), "in depth"),
    ):
        assert warned(read(content), words)
    for content in (
        Path("time.sgy").read_bytes(),
        segy_bytes(SAMPLES, text=b"C 1 SAMPLE RATE 2 MS".ljust(3200)),
    ):
        assert read(content).warnings == []


@pytest.mark.parametrize(("code", "stored"), [(2, -2565000), (3, -712500), (4, -7073000)])
def test_angles_become_decimal_degrees_on_request(code, stored):
    content = segy_bytes(SAMPLES, counit=code, scalco={3: -10000}.get(code, -100), gx=stored, gy=1000)
    headers = read(content, coordinates="degrees").main.headers
    assert_allclose(headers["receiver_longitude"], -71.25 if code == 3 else -7.125)
    assert {"receiver_x", "offset"}.isdisjoint(headers)
    with pytest.raises(StepError, match=r'coordinates = "degrees".*geometry\.project'):
        read(content)


def test_geometry_that_cannot_be_right_is_named():
    assert warned(
        read(segy_bytes(SAMPLES, scalco=-10000, gx=[71234, 71235, 71236, 71237], gy=487654)), "degrees"
    )
    assert read(segy_bytes(SAMPLES, scalco=-10000, gx=[71234, 81235, 91236, 99237], gy=487654)).warnings == []
    assert warned(read(segy_bytes(SAMPLES, gelev=240)), "`source_z` is missing")
    assert read(segy_bytes(SAMPLES, gelev=-240)).warnings == []


def test_the_time_scalar_spares_whole_milliseconds():
    gather = Gather(SAMPLES, interval=0.002, headers={"uphole": 0.018, "static": 0.00125})
    assert warned(run_module("io.write", gather, path="a.sgy"), "'static' is rounded")
    with segyio.open("a.sgy", ignore_geometry=True) as file:
        assert [file.header[0][byte] for byte in (95, 103, 215)] == [18, 1, 1]
    exact = {"static": [233, "float32"]}
    assert run_module("io.write", gather, path="a.sgy", headers=exact).warnings == []
    assert_allclose(run_module("io.read", path="a.sgy", headers=exact).main.headers["static"], 0.00125)
    early = gather.with_samples(SAMPLES, start=-0.00025)
    assert warned(run_module("io.write", early, path="a.sgy"), "applies to uphole too")


def cards(lines):
    return "".join(f"C{number:2} {line}".ljust(80) for number, line in enumerate(lines, 1))


def test_the_text_header_goes_on_through_steps_and_flows(flow):
    lines = ["CLIENT   ACME", "", "LINE 7"]
    Path("a.sgy").write_bytes(segy_bytes(SAMPLES, text=cards(lines).ljust(3200).encode()))
    Path("b.sgy").write_bytes(segy_bytes(SAMPLES, fldr=2))
    steps = {"use": "gain.agc", "window": 0.02}, {"use": "traces.sort", "by": "record"}
    for source, name, title in (("?.sgy", "one.sgy", "First"), ("out/one.sgy", "two.sgy", "Second")):
        whole = flow(
            {"use": "io.read", "path": source}, *steps, {"use": "io.write", "path": name}, title=title
        )
        flowcore.run(whole, out="out")
    with segyio.open("out/two.sgy", ignore_geometry=True) as file:
        text = file.text[0].decode()
    places = [
        text.index(words) for words in ("Flow: Second", "CLIENT   ACME", "LINE 7", "Earlier flow: First")
    ]
    assert places == sorted(places)
    assert (text.count("Written by flowcore"), text.count("A TEST")) == (1, 0)


def test_a_full_text_header_is_packed_and_else_cut_with_a_warning():
    for line, whole in (("ITEM {}" + " " * 40 + "VALUE", True), ("ITEM {} " + "WORDS " * 11, False)):
        text = cards(line.format(number) for number in range(40))
        gather = read(segy_bytes(SAMPLES, text=text.encode("cp037"))).main
        outcome = run_module("io.write", gather, path="a.sgy")
        assert ("ITEM 39 VALUE" in Path("a.sgy").read_bytes()[:3200].decode("cp037")) == whole
        assert warned(outcome, "left out") != whole


@pytest.mark.parametrize(
    ("path", "stored"), [("a.sgy", "ieee"), ("a.sgy", "ibm"), ("a.su", "ieee")], ids=["ieee", "ibm", "su"]
)
@pytest.mark.parametrize("order", ["big", "little"])
@pytest.mark.parametrize(
    ("interval", "count"),
    [(1e-6, 9), (0.032767, 9), (0.032768, 9), (0.001, 40000), (0.001, 70000), (1 / 3e4, 9)],
)
def test_segyio_reads_what_is_written_or_the_writer_warns(path, stored, order, interval, count):
    if path == "a.su" and (count > 65535 or interval == 1 / 3e4):
        with pytest.raises(StepError, match="Write SEG-Y"):
            run_module("io.write", Gather(noise(2, count), interval=interval), path=path)
        return
    gather = Gather(noise(2, count), interval=interval, start=0.012)
    outcome = run_module("io.write", gather, path=path, format=stored, byte_order=order)
    back = run_module("io.read", path=path).main
    assert back.time.matches(gather.time)
    try:
        with (segyio.su.open if path == "a.su" else segyio.open)(
            path, ignore_geometry=True, endian=order
        ) as file:
            same = np.array_equal(file.trace.raw[:], back.samples)
            same &= np.allclose(file.samples, 1000 * gather.time.times, rtol=1e-7)
    except RuntimeError:
        same = False
    assert same or warned(outcome, "segyio")
    assert bool(outcome.warnings) == (interval in (0.032768, 1 / 3e4) or count > 65535 or not same)


@pytest.mark.parametrize("path", ["a.sgy", "a.su"])
def test_an_open_segyio_file_gives_what_io_read_does(path):
    gather = small_gather(start=-0.01).with_live_span(0.05, 0.2).with_headers(datum=12.5, component=2)
    run_module("io.write", gather, path=path, byte_order="little")
    expected = run_module("io.read", path=path).main
    with (segyio.su.open if path == "a.su" else segyio.open)(
        path, ignore_geometry=True, endian="little"
    ) as file:
        traces = from_segyio(file)
        assert_array_equal(traces.read([7, 2, 3]).samples, expected.samples[[7, 2, 3]])
        assert_array_equal(traces.read().live_mask(), gather.live_mask())
        assert flowcore.call("gain.agc", traces, window=0.05).samples.any()
    assert traces.time == expected.time
    assert list(traces.headers) == list(expected.headers)
    for name in expected.headers:
        assert_array_equal(traces.headers[name], expected.headers[name], err_msg=name)
    with pytest.raises(DataError, match="Keep it open"):
        traces.read()
    with pytest.raises(DataError, match="no open segyio file"):
        from_segyio(path)


def test_an_axis_that_only_su_s_own_fields_give():
    assert warned(read(traces_bytes(SAMPLES, d1=0.0005)), "set `interval`")
    assert warned(read(traces_bytes(SAMPLES, f1=-0.25)), "set `start`")
    assert read(traces_bytes(SAMPLES, d1=0.002, f1=-0.25, delrt=-250)).warnings == []


def test_a_static_of_seismic_unix_is_applied_as_the_manual_says():
    spike = np.eye(25)[[10]]
    gather = read(traces_bytes(spike, tstat=8)).main
    gather = flowcore.call("headers.set", gather, headers={"delay": "static", "static": 0})
    moved = flowcore.call("statics.apply", gather, header="delay")
    assert (moved.samples.argmax(), moved.headers["static"][0]) == (6, -0.008)


def test_an_auxiliary_trace_can_be_revived(flow):
    Path("a.sgy").write_bytes(segy_bytes(SAMPLES, trid=6))
    steps = {"use": "io.read", "path": "a.sgy"}, {"use": "headers.set", "id": "live", "headers.dead": "false"}
    with pytest.warns(UserWarning, match="auxiliary"):
        assert_array_equal(flowcore.run(flow(*steps))["live"].read().samples, SAMPLES)


def test_a_text_header_that_segyio_garbles_is_not_carried():
    Path("a.sgy").write_bytes(segy_bytes(SAMPLES, text=cards(["CLIENT ACME"]).ljust(3200).encode()))
    with segyio.open("a.sgy", ignore_geometry=True) as file, pytest.warns(UserWarning, match="garbles"):
        assert from_segyio(file).headers.notes == {}
