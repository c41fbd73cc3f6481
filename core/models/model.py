"""A fitted model: features, a mixture and point masses, which together give a `Distribution`."""

from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Floats, Indices, require
from ..common.errors import Notice, ParameterError
from ..common.report import Report
from ..data.binning import Binner
from ..data.columns import Columns
from ..data.features import (
    Feature,
    adopt_rules,
    as_values,
    feature_columns,
    first_columns,
    level_counts,
    owners,
)
from ..distributions.conformal import Calibration
from ..distributions.distribution import Distribution, Intervals
from ..distributions.domain import Domain, Support
from ..distributions.lattice import Lattice
from ..distributions.log_linear import Densities
from ..trees.ensemble import Trees
from .background_rows import Reference
from .base_view import BaseView
from .exposure import Exposure, as_exposure
from .forecast import Forecast
from .mixture import Mixture
from .point_masses import Masses
from .predictor import Predictor
from .variants import Variant
from .widening import Widening, widened

_BEYOND_FOLLOW_UP = 0.025  # so that a 95% interval which ends past it is warned of


@dataclass(frozen=True, eq=False, repr=False)
class Model(Predictor):
    """The conditional distribution of one response. Make one with `fit` or `loads`.

    A model that continues a `base` has the base's median as one more covariate.
    """

    features: tuple[Feature, ...]
    target: str
    support: Support
    point_masses: tuple[float, ...]
    calibration: Calibration
    reference: Reference
    report: Report
    metadata: dict[str, Any]
    binner: Binner
    mixture: Mixture
    masses: Masses | None
    base: "Model | None"
    variants: tuple[Variant, ...] = ()
    widening: Widening | None = None
    lattice: Lattice | None = None
    pile_width: float = 0.0  # this and the next: see `Domain`
    cuts: tuple[bool, bool] = (False, False)
    exposure: Exposure | None = None
    censored: bool = False  # some training responses were known only as ranges
    last_follow_up: float | None = None  # past this, no training row says when the response came

    def __post_init__(self) -> None:
        adopt_rules(self.features, self.metadata)

    def __repr__(self) -> str:
        return f"<Model of {self.target!r} on {len(self.features)} features>"

    def predict(self, X: Any, n_rows: int | None = None) -> Distribution:
        """A distribution for each row of `X`. Give `n_rows` if it may have no columns."""
        columns, n_rows = feature_columns(self.features, X, n_rows)
        forecast = self.forecast(columns, n_rows)
        make_block = partial(forecast.block, self.domain)
        return self._distribution(columns, n_rows, make_block, forecast.variants)

    @cached_property
    def domain(self) -> Domain:
        """Where the response can fall. On a lattice, the point masses may need no atoms."""
        has_atoms = self.masses or not self.lattice
        atoms = np.array(self.point_masses if has_atoms else ())
        return Domain(self.support, atoms, self.lattice, self.pile_width, self.cuts)

    @cached_property
    def exposure_name(self) -> str | None:
        """The feature that the mean is proportional to, if there is one."""
        if self.exposure is None:
            return None
        return str(self.features[owners(self.features)[self.exposure.column]].name)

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

    def notices(self, X: Any, *, up_to: ArrayLike = np.inf, level: float = 0.0) -> list[Notice]:
        """Warnings about the rows of `X`: unfamiliar values, and lives that outlast the data.

        The latter depends on what is asked: values `up_to` this (one, or one a row), and quantiles
        up to `level`. By default it is the whole distribution, as for a mean.
        """
        found = [each for each in super().notices(X) if each.column != self.exposure_name]
        last = self.last_follow_up
        if last is None:
            return found
        asks_past = np.greater(up_to, last)
        if not (asks_past.any() or level):
            return found
        chances, asks_past = np.broadcast_arrays(self.predict(X).sf([last])[:, 0], asks_past)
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

    def forecast(self, columns: Columns, n_rows: int) -> Forecast:
        """Run the trees on the rows; their densities are made when asked for."""
        values, base = as_values(self.features, columns, n_rows), None
        if name := self.exposure_name:
            as_exposure(columns[name], name)
        if older := self.base:
            base = older.forecast(columns, n_rows).as_base(older.domain.atoms, self.domain.atoms)
        which, variances = self._variant_of(values), np.zeros(n_rows)
        if self.widening and not self.widening.is_familiar(values.take(self._first_columns, 0)):
            variances = self._added_variances(self.widening, columns, values, which)
            values = self.widening.within_reach(values, self._first_columns)
        if not np.count_nonzero(which):
            return self._forecast(self, values, variances, base)
        fits: list[Model | Variant] = [self, *self.variants]
        parts = {
            place: self._forecast(
                fits[place], values[:, which == place], variances[which == place], None
            )
            for place in np.unique(which).tolist()
        }
        return Forecast.merged(parts, which)

    def _added_variances(
        self, widening: Widening, columns: Columns, values: Floats, which: Indices
    ) -> Floats:
        """What each row's unfamiliar values add (rows,), but for those that its variant is for."""
        own = values[self._first_columns]
        for index in np.flatnonzero(np.isnan(own).any(axis=1)):
            feature, gaps = self.features[index], np.flatnonzero(np.isnan(own[index]))
            if feature.type == "category" and feature.n_missing:
                # A gap is familiar, so it counts as the first level. A new level stays unknown.
                labels = feature.labels(columns[feature.name][gaps])
                own[index, gaps[[label is None for label in labels]]] = 0
        each = widening.variances(own)
        for place, variant in enumerate(self.variants, 1):
            each[variant.unread[:, None], which == place] = 0
        return np.asarray(each.sum(axis=0))

    def _forecast(
        self, fit: "Model | Variant", values: Floats, variances: Floats, base: BaseView | None
    ) -> Forecast:
        mixture = fit.mixture
        if base:
            values = np.vstack([values, base.median])
        codes = self.binner.codes(values)
        placement, tilts = mixture.locate(values, codes, base)
        if mixture.monotone:  # widening by the scale keeps the quantiles in order
            placement = placement.moved(
                0.0, np.hypot(1, np.sqrt(variances) / (mixture.monotone.spread * placement.scale))
            )
            variances = np.zeros_like(variances)

        def densities(rows: slice | Indices, factors: Floats | float | None = None) -> Densities:
            own = placement if factors is None else placement.moved(0.0, factors)
            return widened(
                mixture.densities(own, tilts, base, rows), variances[rows], self.mixture.transform
            )

        if exposure := fit.exposure:
            return exposure.forecast(
                values[exposure.column], exposure.rates(values, codes), densities
            )
        if not fit.masses:
            return Forecast(densities, np.ones((len(variances), 1)))
        return Forecast(densities, fit.masses.predict(values, codes, base.masses if base else None))

    @cached_property
    def _first_columns(self) -> Indices:
        return first_columns(self.features)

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
        n_levels = np.r_[level_counts(self.features), np.zeros(int(bool(self.base)), np.intp)]
        require(len({f.name for f in self.features}) == len(self.features), "feature names")
        require(len(self.binner.edges) == len(n_levels), "feature bins")
        require(self.reference.fits(self.features), "reference rows")
        low, high = self.support
        require(low is None or high is None or low < high, "support")
        require(list(self.point_masses) == sorted(set(self.point_masses)), "point masses")
        require(not self.base or {*self.base.domain.atoms} <= {*self.domain.atoms}, "base model")
        require(not (self.base and self.variants) and len(self.variants) <= 8, "variants")
        require(not self.widening or len(self.widening.unknown) == len(self.features), "widening")
        for variant in self.variants:
            require(variant.reads_within(len(n_levels)), "variants")
            require(set(variant.unread.tolist()) <= set(range(len(self.features))), "variants")
        require(self.pile_width >= 0, "support")
        self._check_fit(self, n_levels)
        for variant in self.variants:
            self._check_fit(variant, n_levels)

    def _check_fit(self, fit: "Model | Variant", n_levels: Indices) -> None:
        mixture, masses, exposure = fit.mixture, fit.masses, fit.exposure
        is_amount = exposure is not None and exposure.size is None  # which has an atom at 0
        n_classes = len(masses.log_carrier) if masses else 1 + is_amount
        require(n_classes == len(self.domain.atoms) + 1, "point masses")
        require(not exposure or exposure.column < len(n_levels), "exposure")
        for part in (exposure and exposure.rate, mixture.monotone, masses and masses.monotone):
            require(not part or part.fits(n_levels), "columns")
        require(bool(self.base) or len(mixture.members) == len(mixture.weights), "mixture")
        require(not mixture.level or mixture.level.reads_within(len(n_levels)), "level")
        parts = [(mixture.centering, member.ensemble) for member in mixture.members]
        if masses:
            parts.append((masses.centering, masses.ensemble))
        for centering, ensemble in parts:
            require(centering is None or centering.fits(n_levels), "centering")
            n_derived = len(centering.binner.edges) if centering else 0
            require(ensemble.reads_within(len(n_levels) + n_derived), "tree columns")


def _footprint(part: Any) -> int:
    if isinstance(part, Trees):  # with the float32 values and the linked nodes that queries add
        return int(3 * part.values.nbytes + 72 * part.leaf.size + 9 * part.subsets.nbytes)
    if isinstance(part, np.ndarray):
        return 3 * part.nbytes
    if is_dataclass(part):
        return sum(_footprint(getattr(part, field.name)) for field in fields(part))
    if isinstance(part, tuple):
        return sum(map(_footprint, part))
    return 100 + (len(part) if isinstance(part, str) else 0)
