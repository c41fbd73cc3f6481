"""All the ties among a table's rows, given or found, and what to tell the user of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..common.arrays import Floats, Indices
from ..common.errors import Notice
from ..data.binning import Binned
from ..data.features import Feature, first_columns, level_counts, owners
from ..data.folds import Arrangement, Folds
from ..data.keys import Key
from ..data.observations import Observations
from ..data.responses import Responses
from ..data.training_set import TrainingSet
from ..series.timeline import Clock
from .dates import find_clock, given_clock, stand_ins
from .subjects import Subjects, find_subjects, given_subjects


@dataclass(frozen=True)
class Ties:
    """The ways in which a query's row may be new, beyond having other values."""

    subjects: tuple[Subjects, ...] = ()
    clock: Clock | None = None
    time_columns: tuple[int, ...] = ()  # the clock, and whatever stands in for it
    notices: tuple[Notice, ...] = ()
    is_ordered: bool = False  # the caller gave the order

    @classmethod
    def find(
        cls,
        features: Sequence[Feature],
        values: Floats,
        observations: Observations,
        search: bool,
        constrained: Sequence[int],
    ) -> Self:
        """Take the order and the groups that were given. If asked to `search`, find the rest.

        The `constrained` columns tell no subject or time: a change in one must not change the fit.
        """
        given, y = observations.arrangement, _comparable(observations.responses)
        if not search and given.key is None:
            return cls()
        training = unsplit(values, level_counts(features), observations.weights)
        firsts = first_columns(features)
        dates, numbers = (
            [
                int(c)
                for c, f in zip(firsts, features, strict=True)
                if f.type == kind and c not in constrained
            ]
            for kind in ("datetime", "number")
        )
        usable = np.setdiff1d(firsts, [*dates, *constrained])
        if given.groups is not None:
            subjects = [given_subjects(training, given.groups, y, usable)]
        else:
            subjects = find_subjects(training, y, usable) if search else []
        if given.order is not None:
            clock: Clock | None = given_clock(training, given.order, dates, numbers, subjects)
        else:
            clock = find_clock(training, y, dates, subjects) if search else None

        names = [features[owner].name for owner in owners(features)]
        notices = [_about_subjects(each, names, training) for each in subjects if not each.is_given]
        if clock and clock.column is not None and given.order is None:
            notices.append(
                _about_time(names[clock.column], [names[c] for c in clock.series_columns])
            )
        hidden = tuple(stand_ins(training, clock, dates)) if clock else ()
        return cls(tuple(subjects), clock, hidden, tuple(notices), given.order is not None)

    def subset(self, rows: Indices) -> Self:
        """Only these rows."""
        subjects = tuple(each.subset(rows) for each in self.subjects)
        return replace(self, subjects=subjects, clock=self.clock and self.clock.subset(rows))

    @property
    def hardest(self) -> Subjects | None:
        """The subjects that the reported scores hold out: any but a category that the fit found.

        Such a category's levels, shops say, are mostly asked about again.
        """
        return next((each for each in self.subjects if each.is_given or not each.hidden), None)

    def arrangement(self, n_rows: int) -> Arrangement:
        """How to keep rows out so that they are new as the reported scores' rows are."""
        if self.clock:
            return Arrangement(n_rows, order=self.clock.time)
        return Arrangement(n_rows, groups=self.hardest.groups if self.hardest else None)


def _comparable(responses: Responses) -> Floats:
    """The responses, less what they owe to how long each row was exposed or followed.

    Later recruits are followed for less time, which is no trend. So a censored table gives each
    row's expected events less its own (Nelson and Aalen's estimate), whose mean is 0 for any time.
    """
    y = responses.y
    if (exposure := responses.exposure) is not None:
        return np.asarray(y / np.maximum(exposure, np.quantile(exposure, 0.1)))
    is_right_censored = np.isposinf(responses.upper[responses.is_range]).all()
    if not (responses.is_partial.any() and is_right_censored):
        return y
    entry = np.full(len(y), -np.inf) if responses.entry is None else responses.entry
    times, place = np.unique(y, return_inverse=True)
    at_risk = np.searchsorted(np.sort(entry), times) - np.searchsorted(np.sort(y), times)
    events = 1.0 - responses.is_range
    hazards = np.r_[0, (np.bincount(place, events) / np.maximum(at_risk, 1)).cumsum()]
    return np.asarray(hazards[place + 1] - hazards[np.searchsorted(times, entry, "right")] - events)


def unsplit(values: Floats, n_levels: Indices, weights: Floats) -> TrainingSet:
    """The rows as one fold with no bins, which is all that a straight fit reads."""
    n_rows = len(weights)
    folds = Folds(
        train=np.ones((1, n_rows), bool),
        held_by=np.zeros(n_rows, np.intp),
        scored=np.zeros(n_rows, bool),
        final=np.ones(1, bool),
    )
    return TrainingSet(
        values, n_levels, Binned(np.zeros(values.shape, np.uint8), n_levels > 0), weights, folds
    )


def _about_subjects(subjects: Subjects, names: list[str], training: TrainingSet) -> Notice:
    own = [names[column] for column in subjects.columns]
    listed = ", ".join(map(repr, own[:4])) + (f" and {len(own) - 4} more" if len(own) > 4 else "")
    count = len(Key.learn(training.values, subjects.columns).known)
    detail = (
        f"Rows with the same {listed} are alike beyond what the features explain, as repeats of "
        f"one subject are; there are {count} such subjects. A new subject gets a wider "
        "distribution, from a fit that was validated on whole subjects that it had not seen."
    )
    return Notice("repeated_rows", detail, own[0] if len(own) == 1 else None)


def _about_time(name: str, series: list[str]) -> Notice:
    each = f", in a series for each {' and '.join(map(repr, series))}" if series else ""
    detail = (
        f"The response moves with {name!r}{each}. A later date gets a forecast, which widens with "
        "the distance. The scores are those of such forecasts, each made from before its row."
    )
    return Notice("time_ordered", detail, name)
