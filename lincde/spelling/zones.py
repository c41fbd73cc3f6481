"""The time zone behind times that are written with their offsets from UTC."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from zoneinfo import ZoneInfo, available_timezones

# Many zones keep the same clock. Of those that fit some offsets, these are the likeliest meant.
_BEST_KNOWN = (
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "Australia/Sydney", "Asia/Kolkata"),
)


def zone_with_offsets(times: Sequence[datetime]) -> str | None:
    """A zone in which these times have their offsets from UTC, if there is one.

    One offset alone does not say whether the clocks ever change, so it is taken to stay.
    """
    offsets = {each.utcoffset() for each in times}
    if not any(offsets):
        return None
    names = sorted(available_timezones())
    fixed = [name for name in names if name.startswith("Etc/GMT") and len(offsets) == 1]
    for name in (*fixed, *_BEST_KNOWN, *(name for name in names if "/" in name)):
        zone = ZoneInfo(name)
        with suppress(OverflowError):
            if all(each.astimezone(zone).utcoffset() == each.utcoffset() for each in times):
                return name
    return None
