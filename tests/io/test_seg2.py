import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from flowcore import StepError
from tests.io.files import noise, read, seg2_bytes, warned

SAMPLES = noise(3, 20)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("code", "values"),
    [
        (1, [-32768, -1, 0, 32767]),
        (2, [-(2**31), -70001, 0, 2**24]),
        (3, [-3 * 2**20, -1, 32767, 32767 * 2**15, 0, 5, 2**16, -32767]),
        (4, [-1.5, 2.0**-100, 0, 2.0**100]),
        (5, [-1.5, 2.0**-100, 0, 2.0**100]),
    ],
)
def test_every_sample_format(code, values, order):
    outcome = read(seg2_bytes([values, values[::-1]], order, code), name="1.DAT")
    assert outcome.main.samples.tolist() == [values, values[::-1]]
    assert outcome.figures["format"] == "SEG-2"


def test_descaling_and_gzip():
    content = seg2_bytes(SAMPLES, DESCALING_FACTOR=["2", "  2.5E-004", None])
    assert_allclose(read(gzip.compress(content)).main.samples, SAMPLES * [[2], [2.5e-4], [1]], rtol=1e-7)
    with pytest.raises(StepError, match="damaged gzip"):
        read(gzip.compress(content)[:-20])


def test_time_axis():
    time = read(seg2_bytes(SAMPLES, DELAY="-0,010", SAMPLE_INTERVAL="0.000020833")).main.time
    assert (time.start, time.interval) == (-0.01, 0.000020833)
    positive = seg2_bytes(SAMPLES, DELAY=0.2)
    assert warned(read(positive), "start = -0.2")
    outcome = read(positive, start=-0.2)
    assert (outcome.main.time.start, outcome.warnings) == (-0.2, [])


@pytest.mark.parametrize("intervals", [None, "fast", ["0.001", "0.002", "0.001"]])
def test_bad_intervals_name_the_override(intervals):
    content = seg2_bytes(SAMPLES, SAMPLE_INTERVAL=intervals)
    with pytest.raises(StepError, match="`interval`"):
        read(content)
    assert read(content, interval=0.001).main.time.interval == 0.001


@pytest.mark.parametrize(
    "date",
    ["7/MAR/2018", "07/03/2018", "2018-03-07", "Mar 7, 2018", "07.03.18", "7 march 2018", "20180307"],
)
def test_dates(date):
    common = {"ACQUISITION_DATE": date, "ACQUISITION_TIME": " 3:12:45 PM"}
    headers = read(seg2_bytes(SAMPLES, common=common)).main.headers
    assert [headers[name][0] for name in ("year", "day", "hour", "minute", "sec")] == [2018, 66, 15, 12, 45]


@pytest.mark.parametrize("date", ["", "unknown", "99/99/9999", "7 f\u00e9vr."])
def test_a_date_never_stops_reading(date):
    assert "year" not in read(seg2_bytes(SAMPLES, common={"ACQUISITION_DATE": date})).main.headers


@pytest.mark.parametrize(
    ("unit", "metres"), [("METERS", 1), ("FEET", 0.3048), ("centimeters", 0.01), (None, 1)]
)
def test_locations(unit, metres):
    content = seg2_bytes(
        SAMPLES, common={"UNITS": unit}, SOURCE_LOCATION="0", RECEIVER_LOCATION=["10", "3.0 4.0", "6, 8, 2"]
    )
    headers = read(content).main.headers
    assert_allclose(headers["offset"], np.array([10, 5, 10]) * metres)
    assert_allclose(headers["receiver_z"], [0, 0, 2 * metres])


def test_zero_locations_are_no_geometry():
    headers = read(seg2_bytes(SAMPLES, SOURCE_LOCATION="0.00", RECEIVER_LOCATION="0 0 0")).main.headers
    assert "receiver_x" not in headers


def test_records_and_channels():
    plain = seg2_bytes(SAMPLES, CHANNEL_NUMBER=None)
    headers = read(plain, plain, name="line3_shot10{}.sg2").main.headers
    assert headers["record"].tolist() == headers["file_number"].tolist() == [101] * 3 + [102] * 3
    assert headers["file"].tolist() == [1] * 3 + [2] * 3
    assert headers["channel"].tolist() == [1, 2, 3] * 2


def test_cut_and_uneven_files():
    content = seg2_bytes(SAMPLES)
    with pytest.raises(StepError, match=r"inside trace 3.*salvage"):
        read(content[:-5])
    assert_array_equal(read(content[:-5], salvage=True).main.samples, SAMPLES[:2])
    with pytest.raises(StepError, match="promises 65,535 traces"):
        read(content[:6] + b"\xff\xff" + content[8:])
    uneven = seg2_bytes([SAMPLES[0], np.ones(5)], TRACE_TYPE="SEISMIC_DATA")
    with pytest.raises(StepError, match=r"trace 2 of 'data1.bin' has 5"):
        read(uneven)
    assert read(uneven, pad=True).main.live.tolist() == [True, False]


def test_revision_0():
    content = seg2_bytes(SAMPLES)
    assert_array_equal(read(content[:2] + bytes(2) + content[4:]).main.samples, SAMPLES)


def test_polarity():
    content = seg2_bytes(SAMPLES, POLARITY=["1", "-1", None])
    assert_array_equal(read(content).main.samples, SAMPLES * [[1], [-1], [1]])
    assert_array_equal(read(content, descale=False).main.samples, SAMPLES)


def test_stacks_that_differ():
    files = [seg2_bytes(blows * SAMPLES, STACK=blows, DESCALING_FACTOR=0.5) for blows in (2, 8, 2)]
    assert warned(read(*files), "not 2 in record 2")
    assert_array_equal(read(*files).main.samples[3:6], 4 * SAMPLES)
    divided = read(*files, divide_by_stack=True)
    assert_array_equal(divided.main.samples, np.tile(SAMPLES / 2, (3, 1)))
    assert divided.warnings == read(files[0], files[2]).warnings == []


def test_gains_that_differ():
    gains = ["24 DB", "36 DB", "24 DB"]
    assert warned(read(seg2_bytes(SAMPLES, FIXED_GAIN=gains)), "from 24 to 36 dB")
    assert read(seg2_bytes(SAMPLES, FIXED_GAIN=gains, DESCALING_FACTOR=2)).warnings == []


def test_skew_between_channels_is_removed_and_the_rest_noted():
    def pulse(times):
        return np.exp(-(((times - 0.006) / 0.001) ** 2))

    times, skews = 0.00025 * np.arange(50), np.array([0, 0.00005, 0.0002])
    outcome = read(seg2_bytes([pulse(times + skew) for skew in skews], SKEW=list(skews)))
    assert_allclose(outcome.main.samples, [pulse(times)] * 3, atol=1e-5)
    assert outcome.warnings == []
    shared = read(seg2_bytes(SAMPLES, SKEW=-0.0001)).main
    assert_array_equal(shared.samples, SAMPLES)
    assert (shared.time.start, shared.headers["skew"][0]) == (0, -0.0001)
    assert warned(read(seg2_bytes(SAMPLES, SKEW=[0, 25, 50])), "not applied")


def test_heights_are_above_the_datum():
    places = {"SOURCE_LOCATION": "1", "RECEIVER_LOCATION": ["10 0 -5", "20", "30 0 5"]}
    headers = read(seg2_bytes(SAMPLES, common={"UNITS": "FEET"}, DATUM=1000, **places)).main.headers
    assert_allclose([headers["source_z"], headers["receiver_z"]], [[304.8] * 3, [303.276, 304.8, 306.324]])
    assert "datum" not in headers


@pytest.mark.parametrize("pattern", ["{0} {1} 240", "{1} {0} 240"])
def test_locations_that_are_degrees(pattern):
    places = [pattern.format(-107.12345 - step, 48.76543) for step in (0, 1e-4, 2e-4)]
    content = seg2_bytes(SAMPLES, SOURCE_LOCATION=places[0], RECEIVER_LOCATION=places)
    outcome = read(content)
    headers = outcome.main.headers
    assert_allclose(headers["receiver_longitude"], [-107.12345, -107.12355, -107.12365])
    assert (headers["source_latitude"][0], headers["receiver_z"][0]) == (48.76543, 240)
    assert {"offset", "receiver_x"}.isdisjoint(headers)
    assert warned(outcome, "geometry.project")
    assert "offset" in read(content, coordinates="metres").main.headers


def test_milliseconds_in_place_of_seconds():
    assert warned(read(seg2_bytes(SAMPLES, SAMPLE_INTERVAL=0.25)), "milliseconds")
    assert warned(read(seg2_bytes(SAMPLES, DELAY=-10)), "start = -0.01")
