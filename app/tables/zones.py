"""The time zone that a file's times were written in. They are stored in UTC."""

from collections import defaultdict
from contextlib import suppress
from datetime import datetime

import polars as pl

from lincde.spelling import zone_with_offsets

from .columns import unnamed
from .rules import ColumnRule

_WITH_OFFSET = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*[+-]\d\d(?::?\d\d)?$"
_SAMPLES = 200  # of a batch; enough to tell the weeks in which two zones' clocks differ


class Zones:
    """Each column's zone, as the file names it or as its offsets from UTC show it."""

    def __init__(self) -> None:
        self.named: dict[str, str] = {}
        self._samples: dict[str, list[datetime]] = defaultdict(list)

    def add(self, column: pl.Series) -> None:
        """Look at some of a batch's values."""
        if column.dtype != pl.String or not any(":" in (each or ":") for each in column[:1]):
            return
        # From the end, since the clocks may have changed only just.
        texts = unnamed(column).reverse().gather_every(len(column) // _SAMPLES + 1)
        for text in texts.filter(texts.str.contains(_WITH_OFFSET)):
            with suppress(ValueError):
                self._samples[column.name].append(datetime.fromisoformat(text))

    def marked(self, rule: ColumnRule) -> ColumnRule:
        """The rule, with its column's zone if it has one."""
        if rule.type != "datetime":
            return rule
        zone = self.named.get(rule.name) or zone_with_offsets(self._samples[rule.name])
        return rule if zone in (None, "UTC") else rule.but(time_zone=zone)
