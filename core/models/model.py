"""A fitted model, and the way from rows to their `Distribution`."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Floats, Indices, require
from ..common.errors import Notice, ParameterError
from ..common.report import Report
from ..data.binning import Binner
from ..data.columns import Columns
from ..data.events import KeptNoEvent
from ..data.features import Feature, feature_columns, level_counts, owners
from ..data.responses import Responses
from ..distributions.causes import CauseShares
from ..distributions.distribution import Distribution, Intervals
from ..distributions.domain import Domain, Support
from ..distributions.lattice import Lattice
from ..trees.ensemble import Trees
from .advancing import advance
from .background_rows import Reference
from .causes import Causes, kept_no_event
from .fit import Fit
from .forecasts import Projection
from .prediction import Prediction
from .predictor import Predictor
from .released_names import ReleasedNames
from .responses import Masses
from .rows import Rows
from .schedule import Schedule
from .term import Following
from .update import Base

_USED = 0.005  # the importance from which a feature has an effect, and so an error in it
_BEYOND_FOLLOW_UP = 0.025  # so that a 95% interval which ends past it is warned of
_NEW_CAUSE = 0.05  # the share that an update starts a new cause from


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Model(ReleasedNames, Predictor):
    """The conditional distribution of one response. Make one with `fit` or `loads`."""

    features: tuple[Feature, ...]
    target: str
    support: Support
    point_masses: tuple[float, ...]
    reference: Reference
    report: Report
    metadata: dict[str, Any]
    binner: Binner
    fits: tuple[Fit, ...]  # a row is answered by the last one whose scope holds it
    bases: tuple[Base, ...] = ()  # the model that this one continues, if there is one
    lattice: Lattice | None = None
    pile_width: float = 0.0  # this and the next: see `Domain`
    cuts: tuple[bool, bool] = (False, False)
    censored: bool = False  # some training responses were known only as ranges
    last_follow_up: float | None = None  # past this, no training row says when the response came
    schedule: Schedule | None = None  # how its dates and series go on
    endings: Causes | None = None  # if `event` named the causes
    late_entry: bool = False  # some training rows had an entry

    def __repr__(self) -> str:
        return f"<Model of {self.target!r} on {len(self.features)} features>"

    def predict(self, X: Any, n_rows: int | None = None) -> Distribution:
        """A distribution for each row of `X`. Give `n_rows` if it may have no columns."""
        columns, n_rows = feature_columns(self.features, X, n_rows)
        prediction = self.forecast(columns, n_rows)
        make_block = partial(prediction.block, self.domain)
        found = self._distribution(columns, n_rows, make_block, prediction.variants)
        return found.with_causes(self._cause_shares(columns, n_rows)) if self.endings else found

    def incidence(self, X: Any, times: ArrayLike) -> dict[str, Floats]:
        """For each cause, the chance (rows, times) of having ended by it. See `Distribution`."""
        return self.predict(X).incidence(times)

    @property
    def causes(self) -> tuple[str, ...]:
        """The values of `event` that ended a life; none if it was true or false."""
        return self.endings.names if self.endings else ()

    @property
    def no_event(self) -> tuple[str, ...] | None:
        """The values that meant "not yet", to score later rows with, which need not have them."""
        return KeptNoEvent(self.endings.no_event) if self.endings else None

    def _cause_shares(self, columns: Columns, n_rows: int) -> CauseShares:
        causes, rows = self.endings, self._rows(columns, n_rows)
        assert causes is not None

        def shares(some: slice | Indices) -> Floats:
            own = rows[some]
            return causes.shares(
                own.values, self.base.cause_logits(causes, own) if self.base else 0.0
            )

        return CauseShares(causes.names, causes.edges, shares)

    def cause_logits(self, later: Causes, rows: Rows) -> Floats | float:
        """What an update's log odds (rows, spans, causes) start from, on its `later` causes."""
        if self.endings is None:
            return 0.0
        own = self._cause_shares(rows.columns, len(rows))
        spans = np.searchsorted(own.edges, np.append(later.edges, np.inf))
        shares = np.full((len(rows), len(spans), len(later.names)), _NEW_CAUSE)
        shares[:, :, [later.names.index(name) for name in own.names]] = own.of(slice(None))[
            :, spans
        ]
        return np.asarray(np.log(shares))

    def forecast(self, columns: Columns, n_rows: int) -> Prediction:
        """Run the trees on the rows; their densities are made when asked for."""
        rows = self._rows(columns, n_rows)
        self.fits[0].response.refuse(rows)
        which = self._fit_of(rows)
        if not np.count_nonzero(which):
            return self.fits[0].predict(self.binned(rows))
        parts = {
            place: self.fits[place].predict(self.binned(rows[which == place]))
            for place in np.unique(which).tolist()
        }
        return Prediction.merged(parts, which)

    def advance(
        self,
        X: Any,
        y: Any,
        *,
        weights: Any = None,
        event: Any = None,
        y_upper: Any = None,
        entry: Any = None,
        no_event: Any = None,
        order: Any = None,
    ) -> "Model":
        """A new model whose forecasts start from these later rows. Nothing is refitted.

        The rows may skip dates, begin a new series, or correct the value of a recent date.
        The keywords are those of `fit`; `order` is needed only if the time is not a feature.
        """
        no_event = kept_no_event(self.endings, event, no_event)
        responses = Responses.read(y, self.target, event, y_upper, entry, no_event)
        return advance(self, X, responses, weights, order)

    def next_rows(self, steps: int, series: Iterable[Any] | None = None) -> Columns:
        """The next `steps` dates of every series, or of those named, at the table's own rhythm.

        The columns are the date, the series, and the features that one of them decides, such as a
        weekday or a shop's size. Add the others, such as a price, before you `predict`.
        """
        if self.schedule is None:
            detail = (
                "The model cannot tell which rows come next: it has no feature of dates, they "
                "keep no rhythm, or it was fitted before release 0.3.0 and needs fitting again. "
                "Give the rows to predict."
            )
            raise ParameterError("no_rhythm", detail)
        return self.schedule.next_rows(self.features, steps, series)

    @cached_property
    def forecast_term(self) -> Following | None:
        """The term that follows the level through time, if the model makes forecasts."""
        terms = (
            term for fit in self.fits for term in (*fit.mixture.terms, *fit.response.own_terms)
        )
        return next((term for term in terms if isinstance(term, Following)), None)

    def _fit_of(self, rows: Rows) -> Indices:
        """The place of the fit that answers each row."""
        which = np.zeros(len(rows), np.intp)
        for place, fit in enumerate(self.fits[1:], 1):
            which[fit.scope.holds(rows.values)] = place
        return which

    def binned(self, rows: Rows) -> Rows:
        """The rows as the fits read them."""
        for base in self.bases:
            rows = base.read(rows, self.domain.atoms)
        return replace(rows, codes=self.binner.codes(rows.values))

    @cached_property
    def domain(self) -> Domain:
        """Where the response can fall. On a lattice, the point masses may need no atoms."""
        has_atoms = isinstance(self.fits[0].response, Masses) or not self.lattice
        atoms = np.array(self.point_masses if has_atoms else ())
        return Domain(self.support, atoms, self.lattice, self.pile_width, self.cuts)

    @cached_property
    def exposure_name(self) -> str | None:
        """The feature that the mean is proportional to, if there is one."""
        exposure = self.exposure
        return str(self.features[owners(self.features)[exposure.column]].name) if exposure else None

    def error_correlation(self, X: Any, n_rows: int | None = None) -> float:
        """The mean correlation between the errors of two rows of `X`, which a total must allow for.

        Any two rows share the error of the fit's overall level, and like rows that of their
        features' effects. Others share a term: a new subject's effect, or a forecast's level.
        """
        rows = self._rows(*feature_columns(self.features, X, n_rows))
        which, pairs = self._fit_of(rows), 0.0
        for place, count in zip(*np.unique(which, return_counts=True), strict=True):
            pairs += count * (count - 1) * self.fits[place].correlation(rows[which == place])
        likeness = sum(
            self.reference.likeness(index, feature, rows.values[rows.firsts[index]])
            for index, feature in enumerate(self.features)
            if self.report.importance[feature.name] > _USED
        )
        overall = max(self.fits[0].level_error, 1 / self.report.n_rows) * max(1 + likeness, 1)
        found = [pairs / max(len(rows) * (len(rows) - 1), 1) + overall]
        found += [base.model.error_correlation(rows.columns, len(rows)) for base in self.bases]
        return float(np.clip(max(found), 0, 1))

    def conformal_intervals(
        self, distribution: Distribution, level: float = 0.9, kind: str = "central"
    ) -> Intervals:
        """Intervals of this model's `distribution` that cover `level` of new rows."""
        if self.censored:
            detail = (
                "Conformal intervals are calibrated on exact responses, and these were censored."
            )
            raise ParameterError("invalid_parameter", detail)
        return super().conformal_intervals(distribution, level, kind)

    def notices(
        self,
        X: Any,
        *,
        up_to: ArrayLike = np.inf,
        level: float = 0.0,
        given_above: ArrayLike | None = None,
    ) -> list[Notice]:
        """Warnings about the rows of `X`: unfamiliar values, and lives that outlast the data.

        The latter depends on what is asked: values `up_to` this (one, or one a row), and quantiles
        up to `level`. By default it is the whole distribution, as for a mean.
        """
        columns = feature_columns(self.features, X)[0] if self.features else {}
        exempt = (self.exposure_name, *self._known_series(columns))
        about_values = (
            f.unseen(columns[f.name])
            if f.type == "category"
            else f.outside(columns[f.name], self._horizons.get(f.name))
            for f in self.features
            if f.name not in exempt
        )
        about_dates = (f.past_holidays(columns[f.name]) for f in self.features if f.calendar)
        found = [notice for notice in (*about_values, *about_dates) if notice]
        last = self.last_follow_up
        if last is None:
            return found
        asks_past = np.greater(up_to, last)
        if not (asks_past.any() or level):
            return found
        predicted = self.predict(X) if given_above is None else self.predict(X).given(given_above)
        chances, asks_past = np.broadcast_arrays(predicted.sf([last])[:, 0], asks_past)
        beyond = (asks_past & (chances > _BEYOND_FOLLOW_UP)) | (chances > 1 - level)
        if beyond.any():
            row = int(beyond.argmax())
            detail = (
                f"Row {row} has a {chances[row]:.1%} chance of passing {last:g}, the last "
                "follow-up in training. Answers up to there rest on data. Later values, and so "
                "the mean and the highest quantiles, are a guess."
            )
            found.append(Notice("beyond_follow_up", detail, self.target, row))
        return found

    def _known_series(self, columns: Columns) -> list[str]:
        """The features that name the series, if `advance` or the fit has seen those of all rows."""
        term = self.forecast_term
        if not (isinstance(term, Projection) and term.series_columns.size):
            return []
        is_known = term.knows(self._rows(columns, len(columns[self.features[0].name]))).all()
        return [
            self.features[i].name for i in owners(self.features)[term.series_columns] if is_known
        ]

    @cached_property
    def _horizons(self) -> dict[str, float]:
        """For the feature that forecasts go by, how far past its range they were validated."""
        term = self.forecast_term
        if term is None or term.column is None:
            return {}
        return {self.features[owners(self.features)[term.column]].name: term.reach}

    @property
    def targets(self) -> tuple[str, ...]:
        """The one target, as a `JointModel` lists its own."""
        return (self.target,)

    def marginal(self, target: str | None = None) -> Predictor:
        """The model itself."""
        if target not in (None, self.target):
            detail = f"The model's target is {self.target!r}, not {target!r}."
            raise ParameterError("unknown_target", detail, target)
        return self

    @cached_property
    def nbytes(self) -> int:
        """About how much memory the model takes once it has been queried."""
        return _footprint(self)

    def check(self) -> None:
        """Refuse a stored model whose parts do not fit each other."""
        n_levels = np.r_[level_counts(self.features), np.zeros(len(self.bases), np.intp)]
        require(len({f.name for f in self.features}) == len(self.features), "feature names")
        require(len(self.binner.edges) == len(n_levels), "feature bins")
        require(self.reference.fits(self.features), "reference rows")
        require(self.schedule is None or self.schedule.fits(self.features), "schedule")
        low, high = self.support
        require((low is None or high is None or low < high) and self.pile_width >= 0, "support")
        require(list(self.point_masses) == sorted(set(self.point_masses)), "point masses")
        require(1 <= len(self.fits) <= 9 and len(self.bases) <= 1, "fits")
        for base in self.bases:
            require({*base.model.domain.atoms} <= {*self.domain.atoms}, "base model")
            require({*base.model.causes} <= {*self.causes}, "base model")
        if self.endings and self.endings.odds:
            require(self.endings.odds.fits(level_counts(self.features)), "causes")
        for fit in self.fits:
            require(len(fit.widening.unknown) == len(self.features), "widening")
            require(fit.fits(n_levels, len(self.domain.atoms)), "columns or point masses")


def _footprint(part: Any) -> int:
    if isinstance(part, Trees):
        return part.nbytes
    if isinstance(part, np.ndarray):
        return 3 * part.nbytes
    if is_dataclass(part):  # with the object itself, and what it caches
        return 500 + sum(_footprint(getattr(part, field.name)) for field in fields(part))
    if isinstance(part, tuple):
        return sum(map(_footprint, part))
    return 100 + (len(part) if isinstance(part, str) else 0)
