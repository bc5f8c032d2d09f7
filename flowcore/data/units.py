"""The one parser of unit spellings, for tables, grids and files."""

import re
import unicodedata
from typing import NamedTuple


class Unit(NamedTuple):
    """Values times `factor` are in the unit `si`. Angles stay in degrees; a plain ratio has the unit ""."""

    factor: float
    si: str


class _Measure(NamedTuple):
    """A size in SI, and the powers of kilograms, metres and seconds."""

    size: float
    powers: tuple[int, int, int]


_MASSES = {"kg kilogram kilogramme": 1.0, "g gm gr gram gramme": 1e-3, "t tonne": 1e3, "lb lbm": 0.45359237}
_LENGTHS = {
    "m meter metre mtr \u043c": 1.0,
    "km kilometer kilometre \u043a\u043c": 1e3,
    "dm decimeter decimetre": 0.1,
    "cm centimeter centimetre \u0441\u043c": 1e-2,
    "mm millimeter millimetre \u043c\u043c": 1e-3,
    "ft f foot feet ' ift": 0.3048,
    "usft ussf": 1200 / 3937,
    "kft kilofoot kilofeet": 304.8,
    "in inch inches": 0.0254,
    "yd yard": 0.9144,
    "mi mile": 1609.344,
}
_TIMES = {
    "s sec second \u0441 \u0441\u0435\u043a": 1.0,
    "ms msec millisec millisecond millis \u043c\u0441": 1e-3,
    "us usec microsec microsecond \u043c\u043a\u0441": 1e-6,
    "ns nsec nanosecond": 1e-9,
    "min minute": 60.0,
    "h hr hour": 3600.0,
}
_WORDS = {
    word: _Measure(size, powers)
    for sizes, powers in (
        (_MASSES | {"\u043a\u0433": 1.0, "\u0433": 1e-3}, (1, 0, 0)),
        (_LENGTHS, (0, 1, 0)),
        (_TIMES, (0, 0, 1)),
        ({"cc ccm ml": 1e-6, "l litre liter": 1e-3}, (0, 3, 0)),
        ({"hz hertz cps \u0433\u0446": 1.0, "khz kilohertz": 1e3}, (0, 0, -1)),
        ({"mps": 1.0, "fps": 0.3048, "kmps": 1e3}, (0, 1, -1)),
        ({"gcc": 1e3, "pcf": 0.45359237 / 0.3048**3}, (1, -3, 0)),
        ({"pa": 1.0, "kpa": 1e3, "mpa": 1e6, "gpa": 1e9}, (1, -1, -2)),
        ({"1": 1.0}, (0, 0, 0)),
    )
    for words, size in sizes.items()
    for word in words.split()
}
_NAMES = {
    (0, 0, 0): "",
    (1, 0, 0): "kg",
    (0, 1, 0): "m",
    (0, 2, 0): "m2",
    (0, 0, 1): "s",
    (0, 0, -1): "Hz",
    (0, -1, 0): "1/m",
    (0, 1, -1): "m/s",
    (0, -1, 1): "s/m",
    (0, 1, -2): "m/s2",
    (1, -3, 0): "kg/m3",
    (1, -1, -2): "Pa",
}
_OTHERS = {
    word: unit
    for words, unit in {
        "degrees degree deg \u00b0": Unit(1.0, "degrees"),
        "rad radian radians": Unit(57.29577951308232, "degrees"),
        "db": Unit(1.0, "dB"),
        "- none unitless dimensionless fraction ratio": Unit(1.0, ""),
        "% percent": Unit(0.01, ""),
    }.items()
    for word in words.split()
}
# Spellings that the rules below would take for something else: m s^-1 written close, and megagrams.
_WHOLE = {
    "ms-1": "m/s",
    "kms-1": "km/s",
    "fts-1": "ft/s",
    "kgm-3": "kg/m3",
    "gcm-3": "g/cm3",
    "mg/m3": "t/m3",
    "g/c3": "g/cc",
}
_FOOT = r"(?:ft|foot|feet)"
_SURVEY_FOOT = re.compile(
    rf"(?:u\.?s\.?[ _-]*(?:survey)?|survey|s)[ _-]*{_FOOT}\b|{_FOOT}[ _-]*\(?(?:us\b|survey)\)?"
)
_FACTOR = re.compile(r"([^\d\s.*/^+-]+|1(?!\d))\.?(?:(?:\^|\*\*)?([+-]?\d))?[\s.*]*")


def parse_unit(text: str) -> Unit | None:
    """What a spelling such as "ft/sec", "US survey feet" or "g cm^-3" means; None if it is not known."""
    plain = unicodedata.normalize("NFKC", text).strip().lower()
    for sign, usual in (("\u03bc", "u"), ("\u2212", "-"), ("\u00b7", " "), ("\u22c5", " "), (" per ", "/")):
        plain = plain.replace(sign, usual)
    plain = re.sub(r"^(?:international|intl?\.?)[ _]+", "", _SURVEY_FOOT.sub("usft", plain))
    plain = re.sub(r"\b(milli|micro|kilo)[ -]", r"\1", plain)
    plain = re.sub(r"cubic (\w+)", r"\g<1>3", plain).replace("_per_", "/").replace("_", " ")
    if plain in _OTHERS:
        return _OTHERS[plain]
    above, *below = _WHOLE.get(plain.replace("^", ""), plain).split("/")
    size, powers = 1.0, (0, 0, 0)
    for part, direction in [(above, 1), *((part, -1) for part in below)]:
        factors = _factors(part.strip())
        if not factors:
            return None
        for measure, power in factors:
            size *= measure.size ** (direction * power)
            kilograms, metres, seconds = (
                total + direction * power * own for total, own in zip(powers, measure.powers, strict=True)
            )
            powers = (kilograms, metres, seconds)
    # Rounded, so that g/cm3 is 1000 and not 999.9999999999999.
    return Unit(float(f"{size:.15g}"), _NAMES[powers]) if powers in _NAMES else None


def _factors(product: str) -> list[tuple[_Measure, int]]:
    """The words of a product with their powers, or nothing if any part of it is not known."""
    factors, place = [], 0
    while place < len(product):
        found = _FACTOR.match(product, place)
        if not found:
            return []
        word = found[1]
        singular = word[:-1] if word.endswith("s") and len(word) > 2 else word
        if not (measure := _WORDS.get(word) or _WORDS.get(singular)):
            return []
        factors.append((measure, int(found[2] or 1)))
        place = found.end()
    return factors
