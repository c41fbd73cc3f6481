"""From a report's scored rows to entries of the history: one a day, with its segments' sums."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from datetime import UTC, date, datetime, time

import numpy as np
from numpy.typing import NDArray

import lincde

from ..queries.lanes import checkpoint
from ..queries.reading import Columns
from ..store.records import now
from .causes import cause_sums
from .cutting import find_cut
from .dating import Dependence, Indices, clock_of, columns_of, dependence_by_day
from .history import MOST_PERIODS, Entry, SegmentSums
from .tally import Tally, normal_scores

MOST_SEGMENTS = 1000  # of a model, over all its columns: each takes room in the latest entries
_EPOCH = date(1970, 1, 1).toordinal()

Labels = dict[str, NDArray[np.object_]]


def entries_of(
    predictor: lincde.Predictor, columns: Columns, scores: lincde.RowScores, at: datetime | None
) -> list[Entry]:
    """Oldest first. With no `at`, a dated model's rows take their own dates, and others now."""
    reported, labels, entries = now(), _labels(predictor, columns), []
    if (clock := clock_of(predictor)) is None:
        dates, parts = None, _undated_parts(predictor, columns, scores, labels)
    else:
        dates = columns[clock].astype("datetime64[D]")
        dates[np.isnat(dates)] = (at or reported).date()
        parts = _dated_parts(predictor, columns, clock, dates)
    for rows, dependence in parts:
        checkpoint()
        own, moment = scores[rows], at or reported
        start = end = moment.date()
        sums = {name: value * len(rows) for name, value in asdict(dependence).items()}
        del sums["correlation"]
        if dates is not None:
            sums["day"] = float(dates[rows].astype(float).sum())
            if at is None:
                start, end = _as_date(dates[rows].min()), _as_date(dates[rows].max())
                moment = datetime.combine(end, time(), UTC)
        tally = replace(Tally.of(own, dependence.correlation), **sums)
        segments = _segment_sums({name: each[rows] for name, each in labels.items()}, own)
        # A mistyped year must not stay the latest entry for ever.
        order = min(moment, reported).timestamp()
        entries.append(Entry(start, end, order, tally, segments, cause_sums(own)))
    return entries


def _undated_parts(
    predictor: lincde.Predictor, columns: Columns, scores: lincde.RowScores, labels: Labels
) -> Iterator[tuple[Indices, Dependence]]:
    parts = [np.arange(len(scores))]
    # Rows that are sorted by a category differ by segment, and not by time.
    if (cut := find_cut(scores)) and not any(map(_is_sorted, labels.values())):
        parts = np.split(parts[0], [cut])
    for rows in parts:
        taken = {name: values[rows] for name, values in columns.items()}
        yield rows, Dependence(predictor.error_correlation(taken, len(rows)))


def _is_sorted(labels: NDArray[np.object_]) -> bool:
    """Whether each value comes in one run. Values that are too rare to repeat do so anyway."""
    n_values, n_runs = len(set(labels)), 1 + (labels[1:] != labels[:-1]).sum()
    return bool(1 < n_runs == n_values <= len(labels) / 10)


def _dated_parts(
    predictor: lincde.Predictor, columns: Columns, clock: str, dates: NDArray[np.datetime64]
) -> Iterator[tuple[Indices, Dependence]]:
    numbers = dates.astype(np.int64)
    numbers = numbers.clip(np.unique(numbers)[-MOST_PERIODS:][0])  # as the history would merge them
    order = np.argsort(numbers, kind="stable")
    found, starts = np.unique(numbers[order], return_index=True)
    days = dict(zip(found.tolist(), np.split(order, starts[1:]), strict=True))
    return zip(days.values(), dependence_by_day(predictor, columns, clock, days), strict=True)


def _as_date(day: np.datetime64) -> date:
    return date.fromordinal(min(max(_EPOCH + int(day.astype(int)), 1), date.max.toordinal()))


def _labels(predictor: lincde.Predictor, columns: Columns) -> Labels:
    """Each row's value, or None, in the categories: the series first, then those of few levels."""
    series, labels, room = columns_of(predictor, "new_subject"), {}, MOST_SEGMENTS
    for feature in sorted(predictor.features, key=lambda f: (f.name not in series, len(f.levels))):
        values = columns[feature.name].tolist()
        if feature.type == "boolean":
            names: dict[object, str] = {False: "false", True: "true"}
        elif feature.type == "category":
            names = {level: level for level in feature.levels}
        elif feature.type == "number" and feature.name in series:
            names = {value: f"{value:.15g}" for value in set(values) if value == value}
        else:
            continue
        if len(names) <= room:
            room -= len(names)
            labels[feature.name] = np.array(list(map(names.get, values)), object)
    return labels


def _segment_sums(labels: Labels, scores: lincde.RowScores) -> SegmentSums:
    terms, sums = (np.ones(len(scores)), normal_scores(scores), scores.actual, scores.mean), {}
    for column, values in labels.items():
        places: dict[str | None, int] = {}
        codes = [places.setdefault(value, len(places)) for value in values]
        totals = np.transpose([np.bincount(codes, term) for term in terms]).tolist()
        if own := {value: totals[n] for value, n in places.items() if value is not None}:
            sums[column] = own
    return sums
