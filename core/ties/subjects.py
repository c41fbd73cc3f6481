"""Subjects that have several rows each: named by a category, or known only by their attributes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from ..common.arrays import Array, Floats, Indices
from ..common.hashing import row_hashes, told_apart
from ..data.training_set import TrainingSet
from ..means.embedding import Embedding
from ..means.linear import LinearMean

_LEAST_LEVELS = 10  # fewer are kinds of thing, not subjects, and too few to hold some out
_LEAST_VALUES = 15  # of a number, for it to help tell subjects apart
_REPEATED_SHARE = 0.7  # of the rows, that must share their attributes with another row
_LEAST_CORRELATION = 0.2  # of residuals within a subject; below it, a new one is hardly harder
_LEAST_UNNAMED_CORRELATION = 0.3  # more, since such subjects are only guessed at
_MOST_SUBJECTS = 2  # each costs one more fit
_MOST_COLUMNS = 30  # that are searched for attributes
_MOST_STARTS = 4  # columns from which a set of attributes is grown


@dataclass(frozen=True)
class Subjects:
    """A grouping of the rows into subjects."""

    groups: Indices  # (rows,) a fold holds out whole groups
    columns: tuple[int, ...]  # that tell a query's subject; none if no features can
    hidden: tuple[int, ...]  # categories whose level is new whenever the subject is
    correlation: float  # of the residuals within a subject
    is_given: bool = False

    def subset(self, rows: Indices) -> Self:
        """Only these rows."""
        return replace(self, groups=self.groups[rows])


def given_subjects(training: TrainingSet, groups: Floats, y: Floats, usable: Indices) -> Subjects:
    """The caller's groups, with whichever of the `usable` columns tell them apart."""
    places = _groups(groups[None])
    constant = [int(c) for c in usable if _determines(places, training.values[c])]
    n_groups = places.max() + 1
    alone = [c for c in constant if _determines(_groups(training.values[[c]]), groups)]
    columns = tuple(sorted(alone, key=lambda c: not training.n_levels[c])[:1] or constant)
    if not columns or _groups(training.values[list(columns)]).max() + 1 < max(0.9 * n_groups, 2):
        columns = ()
    hidden = _nested_categories(training, places)
    correlation = within_correlation(_residuals(training, y, hidden), places)[0]
    return Subjects(places, columns, hidden, correlation, is_given=True)


def find_subjects(training: TrainingSet, y: Floats, usable: Indices) -> list[Subjects]:
    """The groupings by `usable` columns whose rows clearly err together, the finest first."""
    values, n_rows = training.values, len(y)
    named = [int(c) for c in usable if _LEAST_LEVELS <= training.n_levels[c] <= 0.85 * n_rows]
    unnamed = _attribute_keys(values, [int(c) for c in usable if c not in named])
    if not named and not unnamed:
        return []
    residuals, found = _residuals(training, y, named), []
    for column in named:
        groups = _groups(values[[column]])
        correlation, error = within_correlation(residuals, groups)
        if correlation > max(_LEAST_CORRELATION, 3 * error):
            found.append(
                Subjects(groups, (column,), _nested_categories(training, groups), correlation)
            )
    found = sorted(found, key=lambda each: -each.groups.max())[:_MOST_SUBJECTS]
    for columns in unnamed:
        groups = _groups(values[columns])
        # A named subject's own attributes are not news, and nor is a part of such a subject.
        if any(_determines(groups, s.groups) or _determines(s.groups, groups) for s in found):
            continue
        correlation, error = within_correlation(residuals, groups)
        if len(columns) == 1:
            correlation -= _smooth_part(residuals, groups, values[columns[0]])
        if correlation > max(_LEAST_UNNAMED_CORRELATION, 4 * error):
            found.insert(0, Subjects(_coarsened(values, columns), tuple(columns), (), correlation))
            break
    return found


def within_correlation(residuals: Floats, groups: Indices) -> tuple[float, float]:
    """The correlation between two rows of one group, and its standard error if it is truly 0."""
    centered = residuals - residuals.mean()
    counts, sums, squares = (np.bincount(groups, each) for each in (None, centered, centered**2))
    repeated = counts > 1
    if not repeated.any() or not squares.any():
        return 0.0, 1.0
    counts, products = counts[repeated], (sums**2 - squares)[repeated]
    # A group counts by its rows, not its pairs, so that one huge group does not decide.
    correlation = (products / (counts - 1)).sum() / max(squares[repeated].sum(), 1e-300)
    error = np.sqrt(2 * (counts / (counts - 1)).sum()) / counts.sum()
    return float(np.clip(correlation, 0, 1)), float(error)


def _groups(columns: Floats) -> Indices:
    """A number from 0 for each distinct row of `columns`. A wholly missing row stands alone."""
    hashes, missing = row_hashes(columns), np.isnan(columns).all(axis=0)
    hashes[missing] = told_apart(hashes[missing])
    return np.asarray(np.unique(hashes, return_inverse=True)[1])


def _determines(groups: Indices, column: Array) -> bool:
    """Whether the column is constant within each group."""
    one_row = np.empty(groups.max() + 1, np.intp)
    one_row[groups] = np.arange(len(groups))
    return bool(np.array_equal(column[one_row[groups]], column, equal_nan=True))


def _nested_categories(training: TrainingSet, groups: Indices) -> tuple[int, ...]:
    categories = np.flatnonzero(training.n_levels > groups.max() / 2).tolist()
    return tuple(c for c in categories if _determines(_groups(training.values[[c]]), groups))


def _residuals(training: TrainingSet, y: Floats, hidden: Sequence[int]) -> Floats:
    """What a straight fit without the `hidden` columns leaves of the response's normal scores."""
    ordered = np.sort(y)
    ranks = (np.searchsorted(ordered, y) + np.searchsorted(ordered, y, "right")) / 2
    scores = special.ndtri(ranks / len(y))
    many_levels = np.flatnonzero(training.n_levels >= _LEAST_LEVELS).tolist()
    points = Embedding.learn(training.without([*hidden, *many_levels]), scores)[1]
    if points.shape[1] == 0:
        return np.asarray(scores)
    line = LinearMean.learn(training, points, scores)[0]
    return np.asarray(scores - points @ line.slopes)


def _repeated_share(groups: Indices) -> float:
    """Of the rows, those in a group of several that is not as large as a common default value's."""
    counts = np.bincount(groups)
    return float(counts[(counts > 1) & (counts < 0.15 * len(groups))].sum() / len(groups))


def _attribute_keys(values: Floats, columns: list[int]) -> list[list[int]]:
    """Sets of columns whose values repeat together far more than independent columns' would."""
    n_rows = values.shape[1]
    counts = {c: np.unique(values[c], return_counts=True)[1] for c in columns}
    repeating = [c for c in columns if 1 < len(counts[c]) <= (1 - _REPEATED_SHARE / 2) * n_rows]
    repeating = sorted(repeating, key=lambda c: -len(counts[c]))[:_MOST_COLUMNS]
    starts = [[c] for c in repeating if len(counts[c]) >= _LEAST_VALUES][:_MOST_STARTS]
    if len(repeating) > 1:
        starts.append(repeating)
    keys = []
    for key in starts:
        groups = _groups(values[key])
        share = _repeated_share(groups)
        for column in [c for c in repeating if c not in key and share >= _REPEATED_SHARE]:
            finer = _groups(np.array([groups, values[column]]))
            finer_share = _repeated_share(finer)
            still_repeats = finer_share >= max(0.9 * share, _REPEATED_SHARE)
            # Rows that agree so far must agree in this column too, far more often than by chance.
            least_pairs = min(3 * _chance(counts[column]), 0.9) * _pairs(groups)
            if still_repeats and _pairs(finer) >= least_pairs:
                key, groups, share = [*key, column], finer, finer_share
        by_chance = n_rows**2 * math.prod(_chance(counts[c]) for c in key)
        is_clustered = len(key) == 1 or _pairs(groups) > 3 * by_chance
        if share >= _REPEATED_SHARE and groups.max() >= _LEAST_VALUES and is_clustered:
            keys.append(key)
    return sorted(keys, key=len, reverse=True)


def _pairs(groups: Indices) -> float:
    """The number of ordered pairs of rows that share a group."""
    counts = np.bincount(groups)
    return float(counts @ (counts - 1))


def _chance(counts: Indices) -> float:
    """The chance that two rows agree in a column whose values have these counts."""
    return float(counts @ (counts - 1) / counts.sum() ** 2)


def _smooth_part(residuals: Floats, groups: Indices, column: Floats) -> float:
    """The part of the correlation within groups that is only a bend in the column's effect.

    Neighbouring values share a bend, while subjects differ from their neighbours as from any.
    """
    counts = np.bincount(groups)
    means = np.bincount(groups, residuals - residuals.mean()) / counts
    order = np.argsort(np.bincount(groups, column) / counts)
    means, weights = means[order], np.minimum(counts[order][1:], counts[order][:-1])
    covariance = np.average(means[1:] * means[:-1], weights=weights)
    return max(float(covariance / (residuals.var() + 1e-300)), 0)


def _coarsened(values: Floats, columns: list[int]) -> Indices:
    """Groups by as few of the columns as nearly suffice, lest one of them vary within a subject."""
    n_groups = _groups(values[columns]).max()
    each = (_groups(values[columns[:count]]) for count in range(1, len(columns) + 1))
    return next(groups for groups in each if groups.max() >= n_groups / 2.5)
