"""One date, one time of day or one bare number, in any usual spelling."""

import re
from datetime import date
from typing import NamedTuple

from windvigil.times import DAY, HOUR, MINUTE

_EPOCH = date(1970, 1, 1)
_MONTH_NAMES = [
    "jan ene gen",
    "feb fév fev",
    "mar mär mrz mrt",
    "apr avr abr",
    "may mai mei mag maj",
    "jun juin giu",
    "jul juil lug",
    "aug aoû aou ago",
    "sep set",
    "oct okt out ott",
    "nov",
    "dec dez déc dic",
]
_MONTHS = {name: i for i, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_FILLER = re.compile(
    r"t|st|nd|rd|th|de|at|of|uhr|[年月日년월일]|(mon|tue|wed|thu|fri|sat|sun)[a-z]*"
)
# Only abbreviations with one meaning. CST, BST and IST each have several.
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1}
_ZONE_HOURS |= {"MESZ": 2, "EET": 2, "EEST": 3}

CLOCK = (
    r"(?i)(上午|下午)?\s*(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?:\s*([ap])\.?\s?m\.?)?"
    rf"(?:\s*({'|'.join(_ZONE_HOURS)}))?(?:\s*([-+−])(\d\d?)(?::?(\d\d))?)?"
)


class Day(NamedTuple):
    """Days since 1970 by each reading, None if it is impossible. `order_matters` for 03/04/2017."""

    day_first: int | None
    month_first: int | None
    order_matters: bool = False
    short_year: bool = False


class Clock(NamedTuple):
    milliseconds: int | None
    offset_seconds: int | None = None


def parse_day(text: str) -> Day:
    words = re.findall(r"\d+|[^\W\d_]+", text.lower())
    if len(words[:1]) == 1 and len(words[0]) == 8 and words[0].isdigit():
        words[:1] = words[0][:4], words[0][4:6], words[0][6:]
    numbers = [word for word in words if word.isdecimal()]
    names = [word for word in words if not word.isdecimal() and not _FILLER.fullmatch(word)]
    if len(names) == 1 and len(numbers) == 2:
        month = _MONTHS.get(names[0][:4]) or _MONTHS.get(names[0][:3], 0)
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        days = _days(year, str(month), day)
        return Day(days, days, short_year=len(year) == 2)
    if names or len(numbers) != 3:
        return Day(None, None)
    first, second, third = numbers
    if len(first) == 4:
        return Day(_days(first, second, third), _days(first, second, third))
    return Day(_days(third, second, first), _days(third, first, second), True, len(third) == 2)


def _days(year: str, month: str, day: str) -> int | None:
    if len(year) == 2:
        year = ("19" if year >= "80" else "20") + year
    try:
        return (date(int(year), int(month), int(day)) - _EPOCH).days if len(year) == 4 else None
    except (ValueError, OverflowError):
        return None


def parse_clock(text: str) -> Clock:
    match = re.match(CLOCK, text)
    if not match:
        return Clock(None)
    chinese, hours, minutes, seconds, fraction, half, zone, sign, off_h, off_m = match.groups("")
    hour, half = int(hours), {"上午": "a", "下午": "p"}.get(chinese, half.lower())
    if half and hour <= 12:
        hour = hour % 12 + (12 if half == "p" else 0)
    total = hour * HOUR + int(minutes) * MINUTE + int(seconds or 0)
    if total > DAY or int(minutes) > 59 or int(seconds or 0) > 60 or int(off_h or 0) > 14:
        return Clock(None)
    offset = _ZONE_HOURS[zone.upper()] * HOUR if zone else None
    if sign:
        offset = (int(off_h) * HOUR + int(off_m or 0) * MINUTE) * (1 if sign == "+" else -1)
    return Clock(total * 1000 + int(fraction[:3].ljust(3, "0")), offset)
