import pytest

from flowcore import Table
from flowcore.toolkit import parse_unit

SPELLINGS = {
    (1, "m"): "m|M|metres|Meters|mtr",
    (0.3048, "m"): "ft|FT|ft.|feet|Foot|international feet|intl ft",
    (
        1200 / 3937,
        "m",
    ): "ftUS|ft US|ft (US)|US ft|us-ft|usft|US survey foot|U.S. survey feet|Foot_US|sft|survey feet"
    "|US feet|ft_us|USSF|US Survey Ft.",
    (1e-3, "m"): "mm|millimetres",
    (1e3, "m"): "km|kilometers",
    (1, "s"): "s|sec|secs|seconds",
    (1e-3, "s"): "ms|mS|msec|msec.|msecs|millis|milliseconds|milli-seconds|\u043c\u0441",
    (1e-6, "s"): "us|\u00b5s|\u03bcs|usec|microseconds",
    (1, "m/s"): "m/s|m/sec|m s-1|m s^-1|ms-1|m.s-1|m\u00b7s\u207b\u00b9|metres per second|mps|m / s",
    (1e3, "m/s"): "km/s|km/sec|m/ms|m/msec|km s-1",
    (0.3048, "m/s"): "ft/s|ft/sec|feet/second|fps|f/s|feet per second|ft./sec.",
    (304.8, "m/s"): "kft/s|ft/ms",
    (1200 / 3937, "m/s"): "ftUS/s|US survey feet per second",
    (1, "kg/m3"): "kg/m3|kg/m^3|kg/m\u00b3|kg m-3|kg/m**3",
    (1e3, "kg/m3"): "g/cc|g/cm3|gm/cc|g/cm^3|G/C3|t/m3|Mg/m3|g/ml|kg/l|grams per cubic centimetre",
    (16.018463, "kg/m3"): "lb/ft3|pcf",
    (1e-6 / 0.3048, "s/m"): "us/ft|US/F|usec/ft",
}


@pytest.mark.parametrize(("meaning", "spellings"), SPELLINGS.items())
def test_spellings(meaning, spellings):
    found = {spelling: parse_unit(spelling) for spelling in spellings.split("|")}
    assert found == dict.fromkeys(found, (pytest.approx(meaning[0], rel=1e-7), meaning[1]))


@pytest.mark.parametrize(
    "spelling", ["", "furlongs", "m/", "/s", "counts", "ft/fortnight", "10 m", "UTM", "m^99"]
)
def test_what_is_not_known(spelling):
    assert parse_unit(spelling) is None


@pytest.mark.parametrize(
    ("name", "others"),
    [("cmp", "cdp cdp_no. cmp_# cdpno"), ("source_z", "selev sz source_elevation"), ("time", "tnmo twt")],
)
def test_a_column_is_found_by_other_names(name, others):
    for other in others.split():
        assert Table({other: [1]})[name][0] == Table({name: [1]})[other][0] == 1
        assert Table({other: [1], name: [2]})[name][0] == 2
