import json
import pickle
import resource
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import flowcore
from flowcore import StepError, Traces
from flowcore.testing import check_module, run_module, small_gather
from flowcore_io.samples import IEEE
from flowcore_io.segy.layout import Layout
from flowcore_io.segy.trace_file import TraceFile
from tests.io.files import noise, read, seg2_bytes, segy_bytes, traces_bytes, warned

SAMPLES = noise()
CHANNELS = [1, 2, 3, 4]


def lazily(check, path, flow):
    """Call `check` with the traces that io.read gives, before any is loaded."""
    Path("look.py").write_text(
        "import flowcore\nSEEN = []\n"
        "@flowcore.module('test.look', scope='whole')\n"
        "def look(traces: flowcore.Traces) -> None:\n    SEEN.append(traces)\n"
    )
    flowcore.run(flow({"use": "io.read", "path": path}, {"use": "test.look"}), plugins=["look.py"])
    from flowcore_plugin_file_look import SEEN

    return check(SEEN[0])


def test_formats_can_be_mixed():
    outcome = read(
        segy_bytes(SAMPLES), traces_bytes(SAMPLES, "<"), seg2_bytes(SAMPLES, SAMPLE_INTERVAL=0.002)
    )
    assert_array_equal(outcome.main.samples, np.tile(SAMPLES, (3, 1)))
    assert outcome.figures["format"] == ["SEG-Y", "SU", "SEG-2"]


def test_records_tell_the_shots_apart():
    shot = segy_bytes(SAMPLES, fldr=1, tracf=CHANNELS)
    outcome = read(shot, shot, name="shot{}0.sgy")
    assert outcome.main.headers["record"].tolist() == [10] * 4 + [20] * 4
    assert warned(outcome, "`record` was replaced")
    two = segy_bytes(SAMPLES, fldr=[1, 1, 2, 2], tracf=[1, 2, 1, 2])
    assert read(two, two).main.headers["record"].tolist() == [1, 1, 2, 2, 3, 3, 4, 4]
    rest = segy_bytes(SAMPLES, fldr=1, tracf=[5, 6, 7, 8])
    assert set(read(shot, rest).main.headers["record"]) == {1}


def test_delays_that_differ_share_one_axis():
    outcome = read(segy_bytes(SAMPLES, delrt=[-4, -4, 0, -4]), segy_bytes(SAMPLES, delrt=6))
    expected = np.zeros((8, 30), np.float32)
    for row, shift in enumerate([0, 0, 2, 0, 5, 5, 5, 5]):
        expected[row, shift : shift + 25] = SAMPLES[row % 4]
    assert outcome.main.time.start == -0.004
    assert_array_equal(outcome.main.samples, expected)
    assert warned(outcome, "start at different times")


def test_delays_between_samples_are_interpolated():
    def pulse(times):
        return np.exp(-(((times - 0.05) / 0.008) ** 2))

    files = [segy_bytes([pulse(delay / 1000 + 0.002 * np.arange(50))], delrt=delay) for delay in (0, 3, 5)]
    gather = read(*files).main
    assert_allclose(gather.samples, [pulse(gather.time.times)] * 3, atol=1e-5)


def test_absurd_delays_name_the_override():
    content = segy_bytes(SAMPLES, delrt=[0, 0, 30000, 0], sctrh=10000)
    with pytest.raises(StepError, match="set `start`"):
        read(content)
    assert_array_equal(read(content, start=0).main.samples, SAMPLES)


def test_files_of_several_lengths_or_intervals():
    files = segy_bytes(SAMPLES), segy_bytes(SAMPLES[:, :20])
    with pytest.raises(StepError, match=r"'data1.bin' has 25 samples.*'data2.bin' has 20"):
        read(*files)
    assert_array_equal(read(*files, pad=True).main.samples[4:], np.pad(SAMPLES[:, :20], [(0, 0), (0, 5)]))
    with pytest.raises(StepError, match=r"0.002 s in 'data1.bin', and 0.001 s in 'data2.bin'"):
        read(files[0], segy_bytes(SAMPLES, binary={"dt": 1000}, dt=1000))


def test_more_files_than_descriptors():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (128, limits[1]))
    try:
        assert len(read(*[segy_bytes(SAMPLES)] * 200).main) == 800
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


@pytest.mark.parametrize("rows", [[109, 3, 4, 5, 5, 0, 101, 99, 98], list(range(109, 2, -2))])
def test_readers_pickle_and_read_in_any_order(flow, rows):
    samples = noise(110)
    Path("a.sgy").write_bytes(segy_bytes(samples[:100]))
    Path("b.sg2").write_bytes(seg2_bytes(samples[100:], SAMPLE_INTERVAL=0.002))

    def check(traces: Traces):
        assert_array_equal(pickle.loads(pickle.dumps(traces)).read(rows).samples, samples[rows])
        Path("a.sgy").write_bytes(segy_bytes(samples[:3]))
        with pytest.raises(flowcore.DataError, match=r"a\.sgy' has changed"):
            traces.read(rows)

    lazily(check, ["a.sgy", "b.sg2"], flow)


@pytest.mark.parametrize("rows", [[99], list(range(99, 2, -2))], ids=["read", "mapped"])
def test_a_reader_notices_by_itself_that_its_file_has_shrunk(rows):
    Path("a.sgy").write_bytes(segy_bytes(noise(100)))
    reader = TraceFile(Path("a.sgy"), Layout(3600, 3600 + 100 * 340, 240, 25, IEEE, "big"))
    assert_array_equal(reader(np.array(rows)), noise(100)[rows])
    Path("a.sgy").write_bytes(segy_bytes(noise(3)))
    with pytest.raises(flowcore.DataError, match="has become shorter"):
        reader(np.array(rows))


def test_headers_are_held_compactly(flow):
    count = 20000
    run_module("io.write", small_gather(count // 50, 50, 4), path="many.sgy")
    tracemalloc.start()
    try:
        held = lazily(lambda traces: tracemalloc.get_traced_memory()[0], "many.sgy", flow)
    finally:
        tracemalloc.stop()
    assert held < 150 * count


def test_a_plugin_adds_a_format(flow, command):
    Path("mine.py").write_text(
        "import numpy as np, flowcore\n"
        "TEXT = flowcore.FileFormat(name='text', suffixes=('.trc',),\n"
        "    detect=lambda path: path.read_bytes().startswith(b'# traces'),\n"
        "    read=lambda path, options, context: flowcore.Gather(np.loadtxt(path), interval=0.002),\n"
        "    write=lambda traces, path, *_: np.savetxt(path, traces.read().samples, header='traces'))\n"
    )
    Path("a.sgy").write_bytes(segy_bytes(SAMPLES))
    steps = {"use": "io.read", "path": "a.sgy"}, {"use": "io.write", "path": "b.trc"}
    flowcore.run(flow(*steps), plugins=["mine.py"], out="out")
    facts = json.loads(
        command("info", "out/b.trc", "--plugin", "mine.py", "--set", "start=-1", "--json").stdout
    )
    assert [facts[name] for name in ("format", "traces", "samples", "interval", "start")] == [
        "text",
        4,
        25,
        0.002,
        -1,
    ]


def test_summary():
    outcome = check_module("io.summary", small_gather(3, 12, start=-0.01))
    assert outcome.warnings == []
    assert outcome.figures == {
        "traces": 36,
        "samples": 200,
        "interval": 0.002,
        "start": -0.01,
        "end": 0.388,
        "shots": 3,
        "channels": 12,
        "sources": 3,
        "receivers": 16,
        "offsets": [10, 120],
        "dead": 0,
        "headers": {
            "record": [1, 3],
            "channel": [1, 12],
            "source_x": [0, 40],
            "receiver_x": [10, 160],
            "offset": [10, 120],
        },
    }
    with pytest.raises(flowcore.StepError, match="no traces"):
        run_module("io.summary", small_gather().take([]))


def test_summary_warns_of_bad_geometry():
    gather = small_gather()
    headers = gather.headers
    faults = {
        "no geometry": headers.without("source_x", "receiver_x"),
        "24 traces have the same": headers.with_columns(source_x=0, receiver_x=headers["offset"]),
        "36 traces disagree": headers.with_columns(offset=100 * headers["offset"]),
        "no sign": headers.with_columns(
            receiver_x=headers["sx"] + headers["offset"] * (-1) ** headers["tracf"]
        ),
    }
    for words, faulty in faults.items():
        (warning,) = run_module("io.summary", gather.with_headers(faulty)).warnings
        assert words in warning


def test_reading_keeps_the_rules_for_modules(tmp_path):
    Path("a.sgy").write_bytes(segy_bytes(SAMPLES))
    check_module("io.read", path=tmp_path / "a.sgy")


def test_info_shows_the_first_text_header_on_request(command):
    text = "C 1 CLIENT \x1b[31mACME".ljust(160) + "C 3 SOURCE X AT BYTE 181"
    Path("a.sgy").write_bytes(segy_bytes(SAMPLES, text=text.encode("cp037")))
    Path("b.sgy").write_bytes(segy_bytes(SAMPLES))
    Path("c.sg2").write_bytes(seg2_bytes(SAMPLES, common={"OBSERVER": "crew 4"}))
    shown = json.loads(command("info", "a.sgy", "b.sgy", "--text", "--json").stdout)
    assert shown["text header"] == {"1": "CLIENT  [31mACME", "3": "SOURCE X AT BYTE 181"}
    assert "crew 4" in command("info", "c.sg2", "--text").stdout
    assert "ACME" not in command("info", "a.sgy").stdout


def test_reading_warns_of_offsets_that_belie_the_coordinates():
    metres = 25 * np.arange(1, 5)
    line = {"scalco": -1000, "sx": 6000, "gx": 6000 + 1000 * metres}
    assert warned(read(segy_bytes(SAMPLES, offset=1000 * metres, **line)), "1000 times the distances")
    assert warned(read(segy_bytes(SAMPLES, offset=np.rint(metres / 0.3048).astype(int), **line)), "in feet")
    assert warned(read(segy_bytes(SAMPLES, offset=[25, 50, 75, 10], **line)), "trace 4 has offset 10 m")
    assert read(segy_bytes(SAMPLES, offset=-metres, **line)).warnings == []
    in_a_well = read(segy_bytes(SAMPLES, sx=10, gx=40, gelev=-40, offset=50))
    assert in_a_well.warnings == []
    auxiliary = read(segy_bytes(SAMPLES, offset=[0, 50, 75, 100], trid=[6, 1, 1, 1], **{**line, "sx": 5000}))
    assert not warned(auxiliary, "disagree")
