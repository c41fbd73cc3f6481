"""What a whole column of dates shows, where no single date can: the century, and the order."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import date, datetime
from itertools import pairwise
from statistics import median

from lincde.spelling import LAST_YEAR, full_year, read_datetime, read_serial_date

from .text import UnreadableError

_SEASON = re.compile(r"\d\d(\d\d)[-/](\d\d)")
_DATE_NAME = re.compile("dat[eu]|day|time|when|month|week|^index$", re.IGNORECASE)


def choose_last_year(short_years: Collection[int], full_years: Collection[int]) -> int:
    """The end of the hundred years that keep a column together, and not far in the future."""
    now = date.today().year

    def years_until(last_year: int) -> list[int]:
        return sorted([*(full_year(year, last_year) for year in short_years), *full_years])

    def strangeness(years: list[int]) -> float:
        # The weights make 50 to 65 the past, and leave loans that fall due in 24 to 55 the future.
        first, last = years[0], years[-1]
        return last - first + max(first - now, 0) + max((last - now) / 2, (now - last) / 4)

    best = min(map(years_until, range(2000, now + 75)), key=strangeness)
    if best == years_until(LAST_YEAR):
        return LAST_YEAR
    fitting = [year for year in range(2000, now + 75) if years_until(year) == best]
    return fitting[len(fitting) // 2]  # This leaves room for earlier and later years in queries.


def is_monthly(days: Collection[datetime], other_reading: Collection[datetime]) -> bool:
    """Whether these are evenly spaced months, which the other reading makes into bursts of days."""
    if min(len(days), len(other_reading)) < 4 or len({day.day for day in days}) > 1:
        return False
    return _evenness(days) >= 0.5 and _evenness(other_reading) <= 0.25


def may_be_year_first(texts: Sequence[str]) -> bool:
    """Whether dates such as 24/01/31 are a run of days in order when the year comes first."""
    with suppress(UnreadableError):
        if len(texts) >= 8 and all(re.match(r"\d\d[-/.]\d\d[-/.]\d\d\b", text) for text in texts):
            days = [read_datetime(text, "ymd") for text in texts]
            steps = [(later - earlier).days for earlier, later in pairwise(days)]
            return all(0 <= step <= 7 for step in steps) or all(-7 <= step < 0 for step in steps)
    return False


def are_month_years(texts: Sequence[str]) -> bool:
    """Whether different texts such as `Oct-21`, in the file's order, have years and not days."""
    months = []
    for text in texts:
        if re.fullmatch(r"\D+\d\d|\d\d\D+", text):
            with suppress(UnreadableError):
                months.append(read_datetime(text, None, month_years=True))
    years = [month.year % 100 for month in months]
    if 2 * len(months) <= len(texts) or len(months) < 2:
        return False
    if any(not 1 <= year <= 31 for year in years):
        return True
    # Days change from row to row, and there are more of them than of months.
    n_changes = sum(earlier != later for earlier, later in pairwise(years))
    n_years, n_months = len(set(years)), len({month.month for month in months})
    are_adjacent = max(years) - min(years) + 1 == n_years
    return are_adjacent and (n_months > n_years or 2 * n_changes < len(years) - 1)


def are_seasons(texts: Sequence[str]) -> bool:
    """Whether texts such as `2010-11` each name two years, and so no month."""
    matches = [_SEASON.fullmatch(text) for text in texts]
    return len(texts) > 1 and all(m and (int(m[1]) + 1) % 100 == int(m[2]) for m in matches)


def may_count_time(numbers: Collection[float], name: str) -> bool:
    """Whether these may be a spreadsheet's day numbers, or Unix times.

    Under a name such as `date` they need only fall in living memory. Under any other they must be
    recent and at most a month apart, which prices and salaries of that size seldom are.
    """
    read = [read_serial_date(str(number)) for number in sorted(numbers)]
    days = [day for day in read if day is not None]
    if len(days) < len(read):
        return False
    if _DATE_NAME.search(name):
        return days[0].year >= 1955 and days[-1].year <= 2090
    is_recent = days[0].year >= 1990 and days[-1].year <= date.today().year + 5
    return is_recent and len(days) > 5 and median((b - a).days for a, b in pairwise(days)) <= 31


def _evenness(days: Collection[datetime]) -> float:
    """The shortest step between the days as a share of the mean step: 1 if all are equal."""
    steps = [later - earlier for earlier, later in pairwise(sorted(days))]
    return min(steps) * len(steps) / (max(days) - min(days))
