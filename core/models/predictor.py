"""What a model of one response and a marginal of a joint model have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..common.arrays import Indices
from ..common.errors import Notice
from ..common.hashing import Hashes, text_hash, told_apart
from ..common.report import Report
from ..data.columns import Columns
from ..data.features import Feature, as_values, first_columns
from ..distributions.block import Block
from ..distributions.conformal import Calibration
from ..distributions.distribution import Distribution, Intervals
from ..distributions.domain import Support
from ..distributions.lattice import Lattice
from .background_rows import Reference
from .fit import Fit
from .rows import Rows


class Predictor(ABC):
    """Whatever predicts the distribution of one response."""

    features: tuple[Feature, ...]
    target: str
    support: Support
    point_masses: tuple[float, ...]
    reference: Reference
    report: Report
    lattice: Lattice | None

    @abstractmethod
    def predict(self, X: Any, n_rows: int | None = None) -> Distribution:
        """A distribution for each row of `X`. Give `n_rows` if it may have no columns."""

    @abstractmethod
    def notices(self, X: Any) -> list[Notice]:
        """Warnings about the rows of `X`: new categories, and values beyond a feature's range."""

    @abstractmethod
    def error_correlation(self, X: Any, n_rows: int | None = None) -> float:
        """The mean correlation between the errors of two rows of `X`, for a total to allow for."""

    @property
    @abstractmethod
    def calibration(self) -> Calibration:
        """Of the conformal intervals of familiar rows."""

    @property
    def variants(self) -> tuple[Fit, ...]:
        """The fits for other kinds of row."""
        return ()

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
        return told_apart(self._rows(columns, n_rows).hashes(start=model))

    def _rows(self, columns: Columns, n_rows: int) -> Rows:
        return Rows(self.features, self._firsts, columns, as_values(self.features, columns, n_rows))

    @cached_property
    def _firsts(self) -> Indices:
        return first_columns(self.features)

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
