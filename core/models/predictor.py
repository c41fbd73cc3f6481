"""What a model of one response and a marginal of a joint model have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..common.arrays import Floats, Indices
from ..common.errors import Notice
from ..common.hashing import Hashes, row_hashes, text_hash, told_apart
from ..common.report import Report
from ..data.columns import Columns
from ..data.features import Feature, as_values, feature_columns, owners, plain_column
from ..distributions.block import Block
from ..distributions.conformal import Calibration
from ..distributions.distribution import Distribution, Intervals
from ..distributions.domain import Support
from ..distributions.lattice import Lattice
from .background_rows import Reference
from .variants import Variant


class Predictor(ABC):
    """Whatever predicts the distribution of one response."""

    features: tuple[Feature, ...]
    target: str
    support: Support
    point_masses: tuple[float, ...]
    calibration: Calibration
    reference: Reference
    report: Report
    variants: tuple[Variant, ...]
    lattice: Lattice | None

    @abstractmethod
    def predict(self, X: Any, n_rows: int | None = None) -> Distribution:
        """A distribution for each row of `X`. Give `n_rows` if it may have no columns."""

    @property
    def step(self) -> float:
        """The spacing of the response's values: 1 for counts, and 0 if it has none."""
        return self.lattice.step if self.lattice else 0.0

    def _distribution(
        self,
        columns: Columns,
        n_rows: int,
        make_block: Callable[[slice | Indices], Block],
        variants: Indices | None = None,
    ) -> Distribution:
        atoms, hashes = np.array(self.point_masses), partial(self.row_hashes, dict(columns), n_rows)
        return Distribution(
            n_rows, atoms, make_block, step=self.step, hashes=hashes, variants=variants
        )

    def row_hashes(self, columns: Columns, n_rows: int) -> Hashes:
        """What a row's random draws depend on: its features, and which model this is."""
        scores = self.report.validation
        model = text_hash(f"{self.target} {scores and scores.crps}")
        return told_apart(_hashes(self.features, columns, n_rows, model))

    def notices(self, X: Any) -> list[Notice]:
        """Warnings about the rows of `X`: new categories, and values beyond a feature's range."""
        columns = feature_columns(self.features, X)[0] if self.features else {}
        found = (
            f.unseen(columns[f.name])
            if f.type == "category"
            else f.outside(columns[f.name], self._horizons.get(f.name, 0))
            for f in self.features
        )
        return [notice for notice in found if notice]

    @cached_property
    def _horizons(self) -> dict[str, float]:
        """For the feature that forecasts go by, how far past its range they were validated."""
        levels = [variant.mixture.level for variant in self.variants if variant.mixture.level]
        names = [self.features[owner].name for owner in owners(self.features)]
        return {names[each.column or 0]: each.validated * each.step for each in levels}

    def error_correlation(self, X: Any, n_rows: int | None = None) -> float:
        """The mean correlation between the errors of two rows of `X`, which a total must allow for.

        Any two rows share the error of the fit's overall level. Rows of one new subject share that
        subject's, and forecasts the error of the level that they start from.
        """
        columns, n_rows = feature_columns(self.features, X, n_rows)
        values = as_values(self.features, columns, n_rows)
        shared, which = 0.0, self._variant_of(values)
        for place, variant in enumerate(self.variants, 1):
            rows = np.flatnonzero(which == place)
            if len(rows) < 2:
                continue
            if variant.subject:
                named = [
                    self.features[i]
                    for i in np.unique(owners(self.features)[variant.subject.columns])
                ]
                counts = np.unique(_hashes(named, columns, n_rows)[rows], return_counts=True)[1]
                shared += variant.shared_error * (counts * (counts - 1)).sum()
            elif level := variant.mixture.level:
                shared += level.error_correlation(values[:, rows]) * len(rows) * (len(rows) - 1)
        return float(np.clip(shared / max(n_rows * (n_rows - 1), 1) + 1 / self.report.n_rows, 0, 1))

    def _variant_of(self, values: Floats) -> Indices:
        """Which fit answers each row: 0 for the main one, or the last variant that is for it."""
        which = np.zeros(values.shape[1], np.intp)
        for place, variant in enumerate(self.variants, 1):
            which[variant.answers(values)] = place
        return which

    @property
    def n_calibration_rows(self) -> int:
        """How many rows calibrate conformal intervals."""
        return int(self._stated_calibration.scores.shape[1])

    @property
    def calibration_source(self) -> str:
        """`held_out`, which gives a finite-sample guarantee, `out_of_fold` or `none`."""
        return self._stated_calibration.source

    @property
    def _calibrations(self) -> list[Calibration]:
        return [self.calibration, *(variant.calibration for variant in self.variants)]

    @property
    def _stated_calibration(self) -> Calibration:
        return next((c for c in self._calibrations if c.source == "held_out"), self.calibration)

    def conformal_intervals(
        self, distribution: Distribution, level: float = 0.9, kind: str = "central"
    ) -> Intervals:
        """Intervals of this model's `distribution` that cover `level` of new rows.

        Each row is calibrated on rows that were new in the same way.
        """
        places = np.unique(distribution.variants).tolist() or [0]
        groups = [np.flatnonzero(distribution.variants == place) for place in places]
        parts = [
            self._calibrations[place].intervals(distribution[rows], level, kind)
            for place, rows in zip(places, groups, strict=True)
        ]
        order = np.argsort(np.concatenate(groups))
        regions = [each for part in parts for each in part.regions or ()]
        return Intervals(
            np.concatenate([part.lower for part in parts])[order],
            np.concatenate([part.upper for part in parts])[order],
            None if parts[0].regions is None else [regions[row] for row in order],
        )


def _hashes(features: Sequence[Feature], columns: Columns, n_rows: int, start: int = 0) -> Hashes:
    """A hash of each row. A level counts by its name, since two new levels are not the same."""
    values = np.empty((len(features), n_rows))
    for index, feature in enumerate(features):
        column = plain_column(feature, columns[feature.name])
        is_text = feature.type == "category"
        values[index] = [text_hash(label or "") for label in column] if is_text else column
    return row_hashes(values, start)
