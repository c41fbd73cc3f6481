"""Dates and times as people write them."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import Literal

from .text import UnreadableError

DateOrder = Literal["dmy", "mdy", "ymd"]
LAST_YEAR = 2068
"""Years of two digits are 1969 to 2068 unless a column shows otherwise, as in POSIX."""

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {"sept": 9} | {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3])
}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME = re.compile(
    r"(?:t|,? (?:at )?)(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?(?: ?(?P<half>[ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>\d\d)(?::?(?P<minutes>[0-5]\d))?)?(?: utc)?$"
)
_COMPACT_TIME = re.compile(r"^((?:19|20)\d{6})[t :]?(\d\d)(\d\d)?(\d\d)?(?![\d:])")
_WEEK = re.compile(r"(\d{4})[- ]?w(\d\d?)(?:-?([1-7]))?")
_DAY, _NAME, _YEAR = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})\.?", r"(?P<y>\d{4}|\d\d)"
_MONTHS_YEAR = r"(?P<y>(?:1[5-9]|2[01])\d\d)"  # With no day, 1234-05 is more likely a code.
_ONE_READING = [
    re.compile(pattern)
    for pattern in (
        r"(?P<y>\d{4})([-/.])(?P<m>\d\d?|[a-z]{3,9})\2(?P<d>\d\d?)",
        r"(?P<y>\d{4})年(?P<m>\d\d?)月(?P<d>\d\d?)日",
        r"(?P<y>[12]\d{3})(?P<m>0\d|1[0-2])(?P<d>\d\d)",
        r"(?P<y>(?:19|20)\d\d)(?P<m>\d\d)",
        rf"{_MONTHS_YEAR}[-/m](?P<m>\d\d)",
        rf"{_MONTHS_YEAR}[- ]{_NAME}",
        rf"(?P<m>\d\d)[-/]{_MONTHS_YEAR}",
        rf"{_DAY}\.?[-/ ]?{_NAME},?[-/ ]?{_YEAR}",
        rf"{_NAME}[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}",
        rf"{_NAME}[- ](?P<y>\d{{4}})",
    )
]
_MONTH_AND_NUMBER = [
    re.compile(rf"{_NAME}(?:[-/]| ?'| )(?P<y>\d\d)"),
    re.compile(rf"(?P<y>\d\d)-{_NAME}"),
]
# With dots and a short year, only two-digit parts count: 1.2.10 is a version.
_THREE_NUMBERS = re.compile(
    r"(\d\d?)[-/](\d\d?)[-/](\d{4}|\d\d)|(\d\d?)\. ?(\d\d?)\. ?(\d{4})|(\d\d)\.(\d\d)\.(\d\d)"
    r"|(\d\d?)(\d\d)((?:19|20)\d\d)$"
)
_SERIAL = re.compile(r"[1-9][0-9]{4}(?:[.,][0-9]+)?")
_UNIX = re.compile(r"[1-9][0-9]{8,9}|(?P<milliseconds>[1-9][0-9]{11,12})")
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_LONGEST = 80


def read_datetime(
    text: str, order: DateOrder | None, last_year: int = LAST_YEAR, month_years: bool = False
) -> datetime:
    """The moment that `text` spells, in UTC. A time with no zone is taken as UTC."""
    readings = set()
    for candidate in [order] if order else ["dmy", "mdy"]:
        with suppress(ValueError, OverflowError, KeyError):
            readings.add(_parse(text, candidate, last_year, month_years))
    if len(readings) > 1:
        raise UnreadableError(f"could be {min(readings).date()} or {max(readings).date()}")
    if not readings:
        hint = f" with the {_ORDER_NAMES[order]}" if order and _needs_order(text) else ""
        raise UnreadableError(f"is not a date{hint}")
    return readings.pop()


def read_serial_date(text: str) -> datetime | None:
    """The moment for a spreadsheet's count of days, such as 45322.5, or for Unix time."""
    if unix := _UNIX.fullmatch(text.removesuffix(".0")):
        milliseconds = int(unix[0]) * (1 if unix["milliseconds"] else 1000)
        return datetime(1970, 1, 1) + timedelta(milliseconds=milliseconds)
    if not _SERIAL.fullmatch(text):
        return None
    seconds = round(float(text.replace(",", ".")) * 86400)
    return datetime(1899, 12, 30) + timedelta(seconds=seconds)


def read_hours(text: str) -> float | None:
    """The hours since midnight, if `text` is a time of day such as 14:30, 2:30 pm or 14.30.00."""
    text = re.sub(r"^(\d\d)\.(\d\d)\.(\d\d)$", r"\1:\2:\3", text.lower())
    with suppress(ValueError):
        if time := _TIME.fullmatch(f" {text}"):
            return _since_midnight(time) / timedelta(hours=1)
    return None


def full_year(year: int, last_year: int) -> int:
    """The year with these last two digits, in the hundred years that end with `last_year`."""
    return last_year - (last_year - year) % 100


def _needs_order(text: str) -> bool:
    """Whether `text` starts with three numbers of which none is plainly the year's."""
    return _THREE_NUMBERS.match(text) is not None


def describe_order(order: DateOrder) -> str:
    """Such as "day first"."""
    return _ORDER_NAMES[order]


def to_utc(moment: date) -> datetime:
    """The same moment with no zone, in UTC."""
    if not isinstance(moment, datetime):
        return datetime(moment.year, moment.month, moment.day)
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def _parse(text: str, order: str, last_year: int, month_years: bool) -> datetime:
    if len(text) > _LONGEST:
        raise ValueError(text)
    text = _WEEKDAY.sub("", " ".join(text.lower().split()))
    text = _COMPACT_TIME.sub(lambda found: "{} {}:{}:{}".format(*found.groups("00")), text)
    time = _TIME.search(text)
    text = text[: time.start()] if time else text
    if week := _WEEK.fullmatch(text):  # ISO 8601's, which starts on Monday
        day = datetime.fromisocalendar(*map(int, week.groups("1")))
    else:
        day = _day(_parts(text, order, month_years), last_year)
    return day + _since_midnight(time) if time else day


def _day(parts: dict[str, str], last_year: int) -> datetime:
    year, month = int(parts["y"]), parts["m"]
    if len(parts["y"]) <= 2:
        year = full_year(year, last_year)
    return datetime(year, int(month) if month.isdigit() else _MONTHS[month], int(parts.get("d", 1)))


def _parts(text: str, order: str, month_years: bool) -> dict[str, str]:
    for pattern in _ONE_READING + (_MONTH_AND_NUMBER if month_years else []):
        if match := pattern.fullmatch(text):
            return match.groupdict()
    if match := _THREE_NUMBERS.fullmatch(text):
        return dict(zip(order, filter(None, match.groups()), strict=True))
    raise ValueError(text)


def _since_midnight(time: re.Match[str]) -> timedelta:
    hour, minute, second = int(time["hour"]), int(time["minute"]), int(time["second"] or 0)
    last_hour = 12 if time["half"] else 23 if minute or second else 24  # 24:00 ends the day.
    if hour > last_hour or minute > 59 or second > 59:
        raise ValueError(time[0])
    if time["half"]:
        hour = hour % 12 + 12 * (time["half"] == "p")
    microseconds = int((time["fraction"] or "")[:6].ljust(6, "0"))
    offset = timedelta(hours=int(time["hours"] or 0), minutes=int(time["minutes"] or 0))
    clock = timedelta(hours=hour, minutes=minute, seconds=second, microseconds=microseconds)
    return clock + offset if time["sign"] == "-" else clock - offset
