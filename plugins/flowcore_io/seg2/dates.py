"""The date and time of a record, which recorders spell in many ways."""

import re
from datetime import date

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def date_headers(date_text: str, time_text: str) -> dict[str, int]:
    """SEG-Y's year, day (of the year), hour, minute and sec; nothing for a date that cannot be made out."""
    day = _parse_date(date_text)
    if day is None:
        return {}
    clock = [int(number) for number in re.findall(r"[0-9]{1,2}", time_text)[:3]]
    if clock and (half := re.search(r"[ap](?=m)", time_text.lower())):
        clock[0] = clock[0] % 12 + (12 if half[0] == "p" else 0)
    times = dict(zip(("hour", "minute", "sec"), clock, strict=False))
    return {"year": day.year, "day": day.timetuple().tm_yday, **times}


def _parse_date(text: str) -> date | None:
    """The day comes before the month, as in the standard, unless that is impossible or the year is first."""
    numbers = re.findall(r"[0-9]{1,4}", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    named = [index for index, month in enumerate(_MONTHS, 1) if month in text.lower()]
    if named:
        numbers.insert(1, str(named[0]))
    if len(numbers) < 3:
        return None
    day, month, year = map(int, numbers[2::-1] if len(numbers[0]) == 4 else numbers[:3])
    if month > 12:
        day, month = month, day
    if year < 100:
        year += 1900 if year >= 70 else 2000
    try:
        return date(year, month, day)
    except ValueError:
        return None
