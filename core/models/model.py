"""A fitted model: features, a mixture and point masses, which together give a `Distribution`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..common.arrays import Floats, Indices, blocks, require
from ..common.errors import Notice, ParameterError
from ..common.hashing import Hashes, row_hashes, text_hash, told_apart
from ..common.report import Report
from ..data.binning import Binner
from ..data.columns import Columns, as_label, as_numbers
from ..data.features import Feature, as_values, feature_columns, level_counts
from ..distributions.block import Block
from ..distributions.conformal import Calibration
from ..distributions.distribution import Distribution, Intervals
from ..distributions.domain import Domain, Support
from ..distributions.log_linear import Densities
from ..trees.ensemble import Trees
from .background_rows import Reference
from .base_view import BaseView, median_and_spread
from .mixture import Mixture
from .point_masses import Masses, with_new_atoms


class Predictor(ABC):
    """Whatever predicts the distribution of one response."""

    features: tuple[Feature, ...]
    target: str
    support: Support
    point_masses: tuple[float, ...]
    calibration: Calibration
    reference: Reference
    report: Report

    @abstractmethod
    def predict(self, X: Any, n_rows: int | None = None) -> Distribution:
        """A distribution for each row of `X`. Give `n_rows` if it may have no columns."""

    def _distribution(
        self,
        columns: Columns,
        n_rows: int,
        make_block: Callable[[slice | Indices], Block],
        variants: Indices | None = None,
    ) -> Distribution:
        atoms, hashes = np.array(self.point_masses), partial(self.row_hashes, dict(columns), n_rows)
        return Distribution(n_rows, atoms, make_block, hashes=hashes, variants=variants)

    def row_hashes(self, columns: Columns, n_rows: int) -> Hashes:
        """What a row's random draws depend on: its features, and which model this is."""
        values = np.empty((len(self.features), n_rows))
        for index, feature in enumerate(self.features):
            column = columns[feature.name]
            if feature.type == "category":  # by name, since two new levels are different rows
                values[index] = [text_hash(as_label(each) or "") for each in column.tolist()]
            else:
                values[index] = as_numbers(column, feature.name, feature.type == "datetime")
        scores = self.report.validation
        return told_apart(row_hashes(values, text_hash(f"{self.target} {scores and scores.crps}")))

    def notices(self, X: Any) -> list[Notice]:
        """Warnings about the rows of `X`: categories that the fit did not see."""
        categories = [feature for feature in self.features if feature.type == "category"]
        columns = feature_columns(self.features, X)[0] if categories else {}
        found = (feature.unseen(columns[feature.name]) for feature in categories)
        return [notice for notice in found if notice]

    @property
    def n_calibration_rows(self) -> int:
        """How many rows calibrate conformal intervals."""
        return int(self.calibration.scores.shape[1])

    @property
    def calibration_source(self) -> str:
        """`held_out`, which gives a finite-sample guarantee, `out_of_fold` or `none`."""
        return self.calibration.source

    def conformal_intervals(
        self, distribution: Distribution, level: float = 0.9, kind: str = "central"
    ) -> Intervals:
        """Intervals of this model's `distribution` that cover `level` of new rows."""
        return self.calibration.intervals(distribution, level, kind)


@dataclass(frozen=True)
class Forecast:
    """A model's view of some rows, before the support is imposed."""

    densities: Callable[[slice | Indices], Densities]
    masses: Floats  # (rows, atoms + 1)

    def block(self, domain: Domain, rows: slice | Indices) -> Block:
        """The distributions of a block of the rows."""
        return Block(domain.confine(self.densities(rows)), self.masses[rows], domain)

    def distribution(self, domain: Domain) -> Distribution:
        """The rows' distributions."""
        return Distribution(len(self.masses), domain.atoms, partial(self.block, domain))

    def as_base(self, own_atoms: Sequence[float], atoms: Sequence[float]) -> BaseView:
        """As an update reads it, with the masses laid out for that update's `atoms`."""
        parts = [median_and_spread(self.densities(rows)) for rows in blocks(len(self.masses), 256)]
        median, spread = np.concatenate(parts, axis=1)
        return BaseView(
            median, spread, self.densities, with_new_atoms(self.masses, own_atoms, atoms)
        )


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

    def __repr__(self) -> str:
        return f"<Model of {self.target!r} on {len(self.features)} features>"

    def predict(self, X: Any, n_rows: int | None = None) -> Distribution:
        """A distribution for each row of `X`. Give `n_rows` if it may have no columns."""
        columns, n_rows = feature_columns(self.features, X, n_rows)
        make_block = partial(self.forecast(columns, n_rows).block, self.domain)
        return self._distribution(columns, n_rows, make_block)

    @cached_property
    def domain(self) -> Domain:
        """Where the response can fall."""
        return Domain(self.support, np.array(self.point_masses))

    def forecast(self, columns: Columns, n_rows: int) -> Forecast:
        """Run the trees on the rows; their densities are made when asked for."""
        values, base = as_values(self.features, columns, n_rows), None
        if older := self.base:
            base = older.forecast(columns, n_rows).as_base(older.point_masses, self.point_masses)
            values = np.vstack([values, base.median])
        codes = self.binner.codes(values)
        densities = partial(self.mixture.densities, *self.mixture.locate(values, codes, base), base)
        if not self.masses:
            return Forecast(densities, np.ones((n_rows, 1)))
        return Forecast(
            densities, self.masses.predict(values, codes, base.masses if base else None)
        )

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
        n_classes = len(self.masses.log_carrier) if self.masses else 1
        require(n_classes == len(self.point_masses) + 1, "point masses")
        require(
            bool(self.base) or len(self.mixture.members) == len(self.mixture.weights), "mixture"
        )
        require(not self.base or {*self.base.point_masses} <= {*self.point_masses}, "base model")
        parts = [(self.mixture.centering, member.ensemble) for member in self.mixture.members]
        if self.masses:
            parts.append((self.masses.centering, self.masses.ensemble))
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
