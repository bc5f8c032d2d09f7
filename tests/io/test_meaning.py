"""A mute, a datum and a component come back from SEG-Y and SU; other programs' fields are checked first."""

from pathlib import Path

import numpy as np
import pytest
import segyio
from numpy.testing import assert_allclose, assert_array_equal

from flowcore import Gather
from flowcore.testing import run_module
from flowcore.toolkit import COMPONENTS
from tests.io.files import noise, read, seg2_bytes, segy_bytes, traces_bytes, warned

SAMPLES = noise(6, 50)
KINDS = [
    ("a.sgy", "ieee", "big"),
    ("a.sgy", "ibm", "little"),
    ("a.su", "ieee", "big"),
    ("a.su", "ieee", "little"),
]
INFINITY = np.inf


def round_trip(gather, path="a.sgy", **parameters):
    written = run_module("io.write", gather, path=path, **parameters)
    back = run_module("io.read", path=path)
    return back.main, written.warnings, back.warnings


def muted(interval=0.002, start=0.0):
    """No mute; at the top; at the bottom; at both ends; everything; and one sample live."""
    samples = SAMPLES.copy()
    samples[:, :12] = samples[:, -15:] = 0  # Silence that is live must stay so.
    first = np.array([-INFINITY, 9.5, -INFINITY, 20, 30, 25]) * interval + start
    last = np.array([INFINITY, INFINITY, 40, 30.2, 10, 25]) * interval + start
    return Gather(samples, interval=interval, start=start).with_live_span(first, last)


@pytest.mark.parametrize(("path", "stored", "order"), KINDS)
@pytest.mark.parametrize(("interval", "start"), [(0.002, 0), (0.000125, -0.002)])
def test_mutes_come_back_to_the_sample(path, stored, order, interval, start):
    gather = muted(interval, start)
    back, *warnings = round_trip(gather, path, format=stored, byte_order=order)
    assert warnings == [[], []]
    assert_array_equal(back.live_mask(), gather.live_mask())
    assert_allclose(back.samples, gather.samples, rtol=2.0**-21)
    with (segyio.su.open if path == "a.su" else segyio.open)(
        path, ignore_geometry=True, endian=order
    ) as file:
        assert_array_equal(file.trace.raw[:], back.samples)
    again, *_ = round_trip(back, path, format=stored, byte_order=order)
    assert_array_equal(again.live_mask(), gather.live_mask())


def test_other_programs_find_a_mute_in_its_fields():
    run_module("io.write", muted(), path="a.sgy")
    with segyio.open("a.sgy", ignore_geometry=True) as file:
        assert file.attributes(111)[:4].tolist() == [0, 0, 82, 0]
        assert file.attributes(113)[:4].tolist() == [0, 20, 98, 40]


def test_a_mute_survives_times_that_its_fields_cannot_hold():
    for gather in (
        muted(start=-0.00025),
        muted(interval=0.03, start=32),
        muted().with_headers(static=0.00123),
    ):
        back, *warnings = round_trip(gather)
        assert_array_equal(back.live_mask(), gather.live_mask())
        assert warnings == [[], []]


def test_a_mute_moves_with_its_samples_and_dead_traces_stay_dead():
    gather = muted().with_headers(dead=np.arange(6) == 1)
    run_module("io.write", gather, path="a.sgy")
    back = run_module("io.read", path="a.sgy", start=-1, interval=0.004).main
    assert_array_equal(back.live_mask(), gather.live_mask())
    assert_array_equal(back.live, gather.live)
    later = Path("a.sgy").read_bytes(), segy_bytes(SAMPLES, delrt=-10)
    mask = read(*later).main.live_mask()
    assert_array_equal(mask[3], np.pad(gather.live_mask()[3], (5, 0)))
    assert mask[6:].all()


@pytest.mark.parametrize(
    ("fields", "zeros", "span"),
    [
        ({"mute": 20}, np.s_[:10], (0.02, INFINITY)),
        ({"muts": 20}, np.s_[:14], (0.02, INFINITY)),
        ({"muts": 16, "mute": 24}, np.s_[:9], (0.018, INFINITY)),
        ({"muts": 80, "mute": 98}, np.s_[40:], (-INFINITY, 0.078)),
        ({"mute": 40}, np.s_[:1], (-INFINITY, INFINITY)),
        ({"muts": 20, "mute": 40}, np.s_[10:20], (-INFINITY, INFINITY)),
        ({}, np.s_[:10], (-INFINITY, INFINITY)),
    ],
    ids=str,
)
def test_a_foreign_mute_is_believed_where_the_samples_are_zero(copy, fields, zeros, span):
    samples = SAMPLES.copy()
    samples[:, zeros] = 0
    content = segy_bytes(samples, **fields)
    gather = read(content).main
    assert_array_equal(gather.samples, samples)
    assert_allclose(np.transpose(gather.headers.live_span()), [span] * 6)
    assert copy(content)[3600:] == content[3600:]
    assert_array_equal(round_trip(gather)[0].live_mask(), gather.live_mask())


@pytest.mark.parametrize("path", ["a.sgy", "a.su"])
@pytest.mark.parametrize("datum", [0, -12.5, 100 + np.arange(6) / 8], ids=["zero", "level", "floating"])
def test_a_datum_comes_back(path, datum):
    gather = Gather(SAMPLES, interval=0.002, headers={"datum": datum, "source_z": 120, "receiver_z": 118.25})
    back, *warnings = round_trip(gather, path)
    assert warnings == [[], []]
    for name in ("datum", "source_z", "receiver_z"):
        assert_array_equal(back.headers[name], gather.headers[name])
    assert "datum" not in round_trip(back.with_headers(back.headers.without("datum")), path)[0].headers


def test_datum_fields_alone_are_no_datum(copy):
    content = segy_bytes(SAMPLES, gdel=350, sdel=350)
    assert "datum" not in read(content).main.headers
    assert "datum" not in read(copy(content)).main.headers
    run_module("io.write", Gather(SAMPLES, interval=0.002, headers={"datum": 35.5}), path="a.sgy")
    with segyio.open("a.sgy", ignore_geometry=True) as file:
        assert [file.header[0][byte] for byte in (53, 57, 69)] == [355, 355, -10]


@pytest.mark.parametrize("path", ["a.sgy", "a.su"])
def test_components_come_back_even_on_dead_traces(path):
    for components in ([1, 2, 3, 4, 5, 6], [7] * 6, [0, 1] * 3):
        headers = {"component": components, "dead": np.arange(6) == 3}
        back, warnings, _ = round_trip(Gather(SAMPLES, interval=0.002, headers=headers), path)
        assert (back.headers["component"].tolist(), warnings) == (components, [])
        assert back.live.tolist() == [True] * 3 + [False] + [True] * 2


def test_readers_set_the_component():
    names = ["vertical", "crossline", "inline"] * 2
    expected = [COMPONENTS[name] for name in names]
    sensors = ["VERTICAL_GEOPHONE 6", "SH_HORIZONTAL_GEOPHONE", "SV_HORIZONTAL_GEOPHONE"] * 2
    for content in (
        segy_bytes(SAMPLES, trid=[12, 13, 14, 12, 2, 14], tracf=[1, 2, 3] * 2),
        traces_bytes(SAMPLES, trid=[143, 145, 144] * 2),
        seg2_bytes(SAMPLES, RECEIVER=sensors),
        seg2_bytes(SAMPLES, REGISTRATION_DIRECTION=list("ZYXZYX")),
    ):
        assert read(content).main.headers["component"].tolist() == expected
    assert "component" not in read(segy_bytes(SAMPLES, trid=1)).main.headers


def test_whichever_of_trid_and_component_was_changed_is_written():
    gather = read(segy_bytes(SAMPLES, trid=12)).main
    for change, code in (
        ({"trid": 13}, 13),
        ({"component": COMPONENTS["radial"]}, 17),
        ({"component": 0}, 1),
    ):
        assert set(round_trip(gather.with_headers(**change))[0].headers["trid"]) == {code}


def test_the_writer_says_what_it_cannot_keep():
    def says(words, gather, path="a.sgy", **parameters):
        return warned(run_module("io.write", gather, path=path, **parameters), words)

    assert says("component 9", muted().with_headers(component=9))
    assert not says("component", muted().with_headers(component=9), headers={"component": 233})
    named = run_module("io.write", muted().with_headers(component="Z"), path="a.sgy")
    assert named.figures["headers without a field"] == ["component"]
    assert says("some of the traces stand on a datum", muted().with_headers(datum=[5, 5, 5, 5, 5, np.nan]))
    assert says("not give the mute back", muted().with_headers(fold=3), "a.su", headers={"fold": 237})
    assert run_module("io.read", path="a.su", headers={"fold": 237}).main.headers["fold"][0] == 3
