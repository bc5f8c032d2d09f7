"""The test files of segyio and ObsPy, and three field lines, against those libraries."""

import gzip

import numpy as np
import pytest
import segyio
from numpy.testing import assert_allclose, assert_array_equal

from flowcore import StepError
from flowcore.testing import run_module

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

REFUSED = {
    "broken.sgy": "inside trace 4",
    "text.sgy": "no traces",
    "interval-neg-bin-neg-trace.sgy": "intervals disagree",
    **{f"{name}crement{end}.sgy": "intervals disagree" for name in ("in", "de") for end in ("", "-lsb")},
}
# segyio 1.9 cannot read these, but it reads a file with the same samples.
SAME_AS = {
    "rotated-small-rev2.sgy": "small.sgy",
    **dict.fromkeys(["stanzas-unknown-count.sgy", "trace-header-extension1.sgy"], "tiny.sgy"),
    "trace-header-extensions.sgy": "tiny.sgy",
    **{f"Format{code}{end}.sgy": "f3.sgy" for code in (4, 7) for end in ("lsb", "msb")},
}


def assert_same_live_samples(gather, expected, name=""):
    expected = np.asarray(expected, np.float32)
    assert_array_equal(gather.samples[gather.live], expected[gather.live], err_msg=name)
    assert not np.ptp(expected[~gather.live], axis=1).any()


def segyio_samples(path):
    opener = segyio.su.open if path.suffix == ".su" else segyio.open
    with opener(path, ignore_geometry=True, endian="little" if "lsb" in path.name else "big") as file:
        return file.trace.raw[:]


def test_segyio_files(field_data):
    folder = field_data / "conformance" / "segyio"
    paths = [path for path in [*folder.rglob("*.sgy"), *folder.glob("*.su")] if path.name not in REFUSED]
    assert len(paths) > 60
    for path in paths:
        if path.name.startswith("Format15"):
            expected = segyio_samples(folder / "f3.sgy").astype(int) % 2**24
        else:
            expected = segyio_samples(folder / SAME_AS[path.name] if path.name in SAME_AS else path)
        gather = run_module("io.read", path=path).main
        assert_same_live_samples(gather, expected[:2] if "extensions" in path.name else expected, path.name)


@pytest.mark.parametrize("name", REFUSED)
def test_broken_segyio_files(field_data, name):
    with pytest.raises(StepError, match=REFUSED[name]):
        run_module("io.read", path=field_data / "conformance" / "segyio" / name)


def test_obspy_files(field_data):
    folder = field_data / "conformance" / "obspy"
    paths = [path for path in (folder / "segy").iterdir() if path.suffix != ".npy"]
    assert len(paths) == 10
    for path in paths:
        expected = np.load(path.with_name(path.name.replace(".su", ".sgy") + ".npy"))
        assert_same_live_samples(run_module("io.read", path=path).main, np.atleast_2d(expected))
    for name, scale in [("20180307_031245000.0.seg2", 1), ("20130107_103041000.CET.3c.cont.0.seg2.gz", 1000)]:
        with gzip.open(folder / "seg2" / f"{name.partition('.seg2')[0]}.DAT.gz") as file:
            expected = np.loadtxt(file, ndmin=2).T / scale
        assert_allclose(run_module("io.read", path=folder / "seg2" / name).main.samples, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("pattern", "kind", "start"),
    [
        ("danube/*.sg2", "SEG2", -0.01),
        ("fontaines/*.seg2", "SEG2", 0.2),
        ("csiro/*.sgy", "SEGY", -0.005),
        ("conformance/su/ozdata.16", "SU", 0.004),
    ],
)
def test_field_lines_match_obspy(field_data, pattern, kind, start):
    obspy = pytest.importorskip("obspy")
    paths = sorted(field_data.glob(pattern))
    gather = run_module("io.read", path=field_data / pattern).main
    traces = [trace for path in paths for trace in obspy.read(path, format=kind)]
    assert_same_live_samples(gather, [trace.data for trace in traces])
    assert (gather.time.start, gather.time.interval) == (start, traces[0].stats.delta)
    assert len(set(gather.headers["record"])) == len(paths)


@pytest.mark.parametrize("name", ["conformance/segyio/f3.sgy", "csiro/shot_00846m_stacked.sgy"])
def test_real_headers_are_written_back(field_data, copy, tmp_path, name):
    copy((field_data / name).read_bytes())
    with (
        segyio.open(field_data / name, ignore_geometry=True) as original,
        segyio.open(tmp_path / "out" / "copy.sgy", ignore_geometry=True) as written,
    ):
        assert [bytes(header.buf) for header in written.header] == [
            bytes(header.buf) for header in original.header
        ]
        assert_array_equal(written.trace.raw[:], original.trace.raw[:])
