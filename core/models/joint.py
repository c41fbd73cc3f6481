"""Several responses at once, as a chain: p(y1 | x) p(y2 | x, y1) and so on."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Floats, Indices, blocks, require
from ..common.errors import Notice, ParameterError
from ..common.hashing import uniforms
from ..common.report import Report
from ..data.columns import Columns
from ..data.features import Feature, adopt_rules, feature_columns
from ..distributions.conformal import Calibration
from .marginal import Marginal, draw_chain
from .model import Model
from .predictor import Predictor
from .schedule import Schedule

MAX_TARGETS = 5
_BLOCK = 2**14


@dataclass(frozen=True, eq=False, repr=False)
class JointModel:
    """Two to five responses. Each link is a model of one, given the features and those before."""

    links: tuple[Model, ...]
    calibrations: tuple[Calibration, ...]  # of the marginals of the later targets
    metadata: dict[str, Any]

    def __post_init__(self) -> None:
        adopt_rules([f for link in self.links for f in link.features], self.metadata)

    @property
    def features(self) -> tuple[Feature, ...]:
        """The covariates."""
        return self.links[0].features

    @property
    def targets(self) -> tuple[str, ...]:
        """The responses, in the order of a point's values."""
        return tuple(link.target for link in self.links)

    @property
    def reports(self) -> tuple[Report, ...]:
        """Each link's report."""
        return tuple(link.report for link in self.links)

    @cached_property
    def report(self) -> Report:
        """The first link's, with every link's members, warnings and importance."""
        totals = {f.name: sum(r.importance[f.name] for r in self.reports) for f in self.features}
        whole = sum(totals.values()) or 1
        return replace(
            self.reports[0],
            importance={name: total / whole for name, total in totals.items()},
            members=tuple(member for report in self.reports for member in report.members),
            warnings=tuple(dict.fromkeys(w for report in self.reports for w in report.warnings)),
        )

    @property
    def nbytes(self) -> int:
        """About how much memory the model takes once it has been queried."""
        return sum(link.nbytes for link in self.links)

    def notices(self, X: Any) -> list[Notice]:
        """Warnings about the rows of `X`."""
        return self.links[0].notices(X)

    @property
    def schedule(self) -> Schedule | None:
        """How the table's dates and series go on."""
        return self.links[0].schedule

    def next_rows(self, steps: int, series: Iterable[Any] | None = None) -> Columns:
        """See `Model.next_rows`."""
        return self.links[0].next_rows(steps, series)

    def marginal(self, target: str | None = None) -> Predictor:
        """The distribution of one target, whatever the others are."""
        if target not in self.targets:
            names = ", ".join(map(repr, self.targets))
            raise ParameterError("unknown_target", f"target must be one of {names}.", target)
        place = self.targets.index(target)
        if place == 0:
            return self.links[0]
        return Marginal(self.links[: place + 1], self.calibrations[place - 1])

    def density(self, X: Any, points: ArrayLike, n_rows: int | None = None) -> Floats:
        """The joint density (rows, points) at `points` (points, targets).

        A value at a target's point mass contributes that mass in place of a density.
        """
        columns, n_rows = feature_columns(self.features, X, n_rows)
        values = _as_points(points, len(self.links))
        logs = np.zeros((n_rows, len(values)))
        for place, link in enumerate(self.links):
            # Points that share the earlier targets, as those of a grid do, share a prediction.
            earlier, which = np.unique(values[:, :place], axis=0, return_inverse=True)
            for group in blocks(len(earlier), 256):
                chosen = np.flatnonzero((which >= group.start) & (which < group.stop))
                logs[:, chosen] += self._link_logs(
                    link,
                    columns,
                    n_rows,
                    earlier[group],
                    which[chosen] - group.start,
                    values[chosen, place],
                )
        return np.exp(np.minimum(logs, 700))

    def _link_logs(
        self, link: Model, columns: Columns, n_rows: int, earlier: Floats, which: Indices, y: Floats
    ) -> Floats:
        """One link's log-likelihood (rows, points) of `y`, each given its row of `earlier`."""
        order = np.argsort(which, kind="stable")
        slot = np.empty(len(y), np.intp)
        slot[order] = np.arange(len(y)) - np.searchsorted(which[order], which[order])
        asked = np.zeros((len(earlier), slot.max(initial=0) + 1))
        asked[which, slot] = y
        logs = np.empty((n_rows, len(y)))
        for rows in blocks(
            n_rows, min(_BLOCK // max(len(earlier), 1), 2**20 // max(asked.size, 1))
        ):
            count = rows.stop - rows.start
            table = {name: column[rows].repeat(len(earlier)) for name, column in columns.items()}
            table |= dict(zip(self.targets, np.tile(earlier.T, count), strict=False))
            found = link.predict(table, count * len(earlier)).log_likelihood(
                np.tile(asked, (count, 1))
            )
            logs[rows] = found.reshape(count, *asked.shape)[:, which, slot]
        return logs

    def sample(self, X: Any, n: int, seed: int = 0, n_rows: int | None = None) -> Floats:
        """`n` points for each row, as (rows, n, targets)."""
        if n < 0 or seed < 0:
            raise ParameterError("invalid_parameter", "n and seed cannot be negative.")
        columns, n_rows = feature_columns(self.features, X, n_rows)
        hashes = self.links[0].row_hashes(columns, n_rows)
        points = uniforms(hashes, n * len(self.links), seed).reshape(-1, len(self.links))
        for block in blocks(len(points), _BLOCK):
            rows = np.arange(block.start, block.stop) // max(n, 1)
            table = draw_chain(self.links, {k: v[rows] for k, v in columns.items()}, points[block])
            points[block] = np.column_stack([table[target] for target in self.targets])
        return points.reshape(n_rows, n, len(self.links))

    def check(self) -> None:
        """Refuse stored links that do not form a chain."""
        require(2 <= len(self.links) == len(self.calibrations) + 1 <= MAX_TARGETS, "links")
        names = [feature.name for feature in self.features]
        for link in self.links:
            require(
                [f.name for f in link.features] == names == list(link.report.importance), "links"
            )
            require(link.target not in names, "links")
            names.append(link.target)


def _as_points(points: ArrayLike, width: int) -> Floats:
    try:
        values = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        values = np.zeros(1)
    if values.shape[1:] != (width,) or not np.isfinite(values).all():
        raise ParameterError("invalid_parameter", f"Each point must be a list of {width} numbers.")
    return values
