import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import segyio
from numpy.testing import assert_allclose, assert_array_equal

import flowcore
from flowcore import Gather, StepError
from flowcore.testing import check_module, run_module, small_gather
from tests.io.files import noise, read, seg2_bytes, segy_bytes, traces_bytes, warned

SAMPLES = noise()


def round_trip(gather, path="a.sgy", **parameters):
    outcome = run_module("io.write", gather, path=path, **parameters)
    return run_module("io.read", path=path, headers=parameters.get("headers", {})).main, outcome


def projected(**axis):
    gather = small_gather(2, 5, 50, **axis)
    moved = {name: gather.headers[name] * 0.25 + 6543210.25 for name in ("source_x", "receiver_x")}
    return gather.with_headers(**moved, offset=gather.headers["offset"] * 0.25, receiver_z=-12.125)


@pytest.mark.parametrize("order", ["big", "little"])
@pytest.mark.parametrize(("path", "stored"), [("a.sgy", "ieee"), ("a.SEGY", "ibm"), ("a.su", "ieee")])
def test_segyio_and_obspy_read_what_is_written(path, stored, order):
    obspy = pytest.importorskip("obspy")
    gather = projected(interval=20e-6, start=-0.005)
    back, outcome = round_trip(gather, path, format=stored, byte_order=order)
    precision = 2.0**-21 if stored == "ibm" else 0
    assert outcome.warnings == []
    assert back.time == gather.time
    for name in gather.headers:
        assert_array_equal(back.headers[name], gather.headers[name])
    with (segyio.su.open if path == "a.su" else segyio.open)(
        path, ignore_geometry=True, endian=order
    ) as file:
        assert_allclose(file.trace.raw[:], gather.samples, rtol=precision)
        header = file.header[0]
        assert [header[byte] for byte in (1, 29, 71, 73, 109, 117)] == [1, 1, -100, 654321025, -5, 20]
    stream = obspy.read(path, format="SU" if path == "a.su" else "SEGY")
    assert_allclose([trace.data for trace in stream], gather.samples, rtol=precision)
    assert stream[0].stats.delta == pytest.approx(20e-6)


@pytest.mark.parametrize(
    ("interval", "start", "count"),
    [(1 / 48000, 0, 50), (0.1, 0, 50), (0.001, -0.00025, 50), (0.001, 40, 50), (0.001, 0, 70000)],
)
def test_axes_beyond_revision_1(interval, start, count):
    gather = Gather(noise(2, count), interval=interval, start=start)
    back, _ = round_trip(gather)
    assert (back.time.interval, back.time.start) == pytest.approx((interval, start), rel=1e-14)
    assert_array_equal(back.samples, gather.samples)
    with segyio.open("a.sgy", ignore_geometry=True) as file:
        assert_array_equal(file.trace.raw[:], gather.samples)
        assert file.samples[0] == pytest.approx(1000 * start)
    with pytest.raises(StepError, match=r"[Ww]rite SEG-Y"):
        run_module("io.write", gather, path="a.su")


def test_a_start_is_never_changed_in_silence():
    assert warned(round_trip(Gather(SAMPLES, interval=0.004, start=-1 / 30))[1], "start time")
    with pytest.raises(StepError, match="start time"):
        round_trip(Gather(SAMPLES, interval=0.00025, start=3.28125))


def test_more_than_32767_traces():
    run_module("io.write", Gather(noise(40000, 2), interval=0.002), path="a.sgy")
    with segyio.open("a.sgy", ignore_geometry=True) as file:
        assert file.header[39999][1] == file.tracecount == 40000
        assert file.bin[3213] > 0


def test_the_text_header_names_the_flow(flow):
    Path("a.su").write_bytes(traces_bytes(SAMPLES))
    steps = {"use": "io.read", "path": "a.su"}, {"use": "io.write", "path": "b.sgy"}
    flowcore.run(flow(*steps, title="Fontaines sal\u00e9es \u0416"), out="out")
    with segyio.open("out/b.sgy", ignore_geometry=True) as file:
        assert b"Flow: Fontaines salees" in file.text[0]


@pytest.mark.parametrize(
    "headers",
    [
        {"binary": {"unit": 2, "job": 77}, "sx": 1001, "gx": [7, 8, 9, 2000], "offset": 13, "scalco": -10},
        {"sx": 1001, "gx": [7, 8, 9, 2000], "scalco": [0, 1, -1, -7]},
        {"sx": 1000, "gx": [250, 750, 1250, 1750], "offset": [-7, -2, 3, 8], "scalco": -100},
        {"ns": 462, "dt": 0, "delrt": 10000, "sctrh": -10, "tstat": 3},
        {"trid": [0, 1, 2, 6], "delrt": 4, "sctrh": 20},
    ],
    ids=str,
)
def test_straight_out_keeps_every_byte(copy, headers):
    samples = SAMPLES.copy()
    samples[0], samples[1, 3] = 5, np.nan
    content = segy_bytes(samples, **headers)
    written = copy(content)
    assert written[3600:] == content[3600:]
    assert written[3200:3212] == content[3200:3212]
    assert (written[3255] == 2) == (content[3255] == 2), "feet stay feet, and metres stay metres"


def test_su_straight_out_keeps_every_byte(copy):
    for tail in ({"d1": 2.5, "sctrh": 77}, {"iline": 3, "xline": [1, 2, 3, 4]}):
        content = traces_bytes(SAMPLES, fldr=3, **tail)
        assert copy(content, "copy.su") == content


def test_without_verbatim_headers_are_made_right(copy):
    samples = SAMPLES.copy()
    samples[1] = np.nan
    content = segy_bytes(samples, binary={"unit": 2}, ns=462, dt=0, sx=1250, gx=2500)
    samples[1] = 0
    right = {"sx": 381, "gx": 762, "offset": 381, "trid": [1, 2, 1, 1]}
    assert copy(content, verbatim=False)[3600:] == traces_bytes(samples, **right)


def test_overrides_are_written(copy):
    content = segy_bytes(SAMPLES, sx=1250, gx=1350, offset=1, scalco=100, dt=4000, delrt=200)
    written = copy(content, reading={"coordinate_scalar": -100, "interval": 0.001, "start": -0.2})
    assert written[3600:] == traces_bytes(
        SAMPLES, sx=1250, gx=1350, offset=1, scalco=-100, dt=1000, delrt=-200
    )


def test_changes_are_written():
    gather = read(segy_bytes(SAMPLES, binary={"unit": 2}, sx=100, gx=200, counit=1, trid=1, ep=9)).main
    changed = gather.with_headers(source_x=0.125, dead=[False, True, False, False], static=0.00125)
    back, _ = round_trip(changed.with_samples(changed.samples[:, :10]))
    assert [back.headers[name][0] for name in ("sx", "gx", "ep", "static")] == [0.125, 60.96, 9, 0.00125]
    assert back.headers["trid"].tolist() == [1, 2, 1, 1]
    with segyio.open("a.sgy", ignore_geometry=True) as file:
        assert file.header[0][115] == 10
        assert not file.trace[1].any()


def test_seg2_becomes_segy():
    gather = read(seg2_bytes([SAMPLES[0], np.zeros(25)], DELAY=-0.01, RECEIVER_LOCATION=["0.5", "1.25"])).main
    back, _ = round_trip(gather)
    assert back.time == gather.time
    assert (back.headers["offset"].tolist(), back.headers["trid"].tolist()) == ([0.5, 1.25], [1, 2])


def test_what_a_field_cannot_hold():
    gather = Gather(SAMPLES, interval=0.002, headers={"offset": 2.5, "quality": 0.75, "cmp_x": 6543210.2571})
    _, outcome = round_trip(gather)
    assert warned(outcome, "'offset' is rounded")
    assert warned(outcome, "'cmp_x' is rounded by up to 0.0029 m")
    assert outcome.figures["headers without a field"] == ["quality"]
    back, _ = round_trip(gather, headers={"quality": [233, "float32"], "offset": [237, "float32"]})
    assert (back.headers["quality"][0], back.headers["offset"][0]) == (0.75, 2.5)
    for name, value in [("nhs", 40000), ("source_x", np.nan), ("source_x", 1e20)]:
        with pytest.raises(StepError, match=f"Header '{name}'"):
            round_trip(gather.with_headers(**{name: value}))


def test_refusals():
    check_module("io.write")
    with pytest.raises(flowcore.FlowError, match=r"\.sgy, \.segy, \.su"):
        run_module("io.write", small_gather(), path="a.sg2")
    with pytest.raises(StepError, match="no traces"):
        run_module("io.write", small_gather().take([]), path="a.sgy")


@pytest.fixture
def rewriting(flow):
    """A flow that would replace out/b.sgy, which holds b"old"."""
    Path("a.sgy").write_bytes(segy_bytes(noise(100, 500)))
    Path("out").mkdir()
    Path("out/b.sgy").write_bytes(b"old")
    return flow({"use": "io.read", "path": "a.sgy"}, {"use": "io.write", "path": "b.sgy"})


def test_no_room_leaves_the_old_file(rewriting):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    line = [sys.executable, "-B", "-m", "flowcore", "run", rewriting, "--out", "out"]
    done = subprocess.run(line, preexec_fn=limit, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert "File too large" in done.stderr
    assert "Traceback" not in done.stderr
    assert [path.read_bytes() for path in Path("out").rglob("*.sgy")] == [b"old"]


@pytest.mark.parametrize(
    ("code", "words"), [(28, "disk is full"), (30, "can be written to"), (13, "permissions")]
)
def test_full_and_read_only_disks(rewriting, monkeypatch, code, words):
    real_open = Path.open

    def refusing_open(path, mode="r", *arguments, **named):
        if mode == "wb" and path.suffix == ".sgy":
            raise OSError(code, "Refused", str(path))
        return real_open(path, mode, *arguments, **named)

    monkeypatch.setattr(Path, "open", refusing_open)
    with pytest.raises(flowcore.FlowcoreError, match=words):
        flowcore.run(rewriting, out="out")
    assert [path.read_bytes() for path in Path("out").rglob("*.sgy")] == [b"old"]


def test_an_output_that_is_an_input(flow, command):
    content = segy_bytes(SAMPLES)
    Path("a.sgy").write_bytes(content)
    path = flow({"use": "io.read", "path": "*.sgy"}, {"use": "io.write", "path": "a.sgy"})
    assert "input" in command("run", path, "--out", ".", status=2).stderr
    assert Path("a.sgy").read_bytes() == content
