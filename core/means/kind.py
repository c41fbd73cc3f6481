"""What a kind of mean is. To add one, write its file and give it a line in `kinds.MEAN_KINDS`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

import numpy as np

from ..common.arrays import Codes, Floats, Indices
from ..common.report import Setting
from ..common.runner import Runner
from ..data.training_set import TrainingSet
from .embedding import Embedding
from .plan import MeanPlan


@dataclass(frozen=True)
class Covariates:
    """Some rows, in each of the forms that a mean may read."""

    values: Floats  # (columns, rows) as numbers
    codes: Codes  # (columns, rows) binned for trees
    points: Floats  # (rows, width) standardised by the `Embedding`

    def __getitem__(self, rows: slice | Indices) -> Self:
        return type(self)(self.values[:, rows], self.codes[:, rows], self.points[rows])


class Mean(Protocol):
    """A stored model of the mean: a frozen dataclass of plain arrays."""

    def predict(self, covariates: Covariates) -> Floats:
        """An array (outputs, rows): first the mean, then anything else that tells of a row."""

    def reads(self, n_levels: Indices) -> bool:
        """Whether it can read a table whose columns have these numbers of levels."""


@dataclass(frozen=True)
class FittedMean:
    """One model of the mean, with its view of the training rows."""

    model: Mean
    outputs: Floats  # (outputs, rows) what `predict` gives, from the fold that held each row out
    gains: Floats | None = None  # (columns,) how much it owes to each, if it can say
    settings: dict[str, Setting] = field(default_factory=dict)
    cut_short: bool = False
    terms: Floats | None = None  # (rows, terms) the parts of its mean, for a later kind to read


@dataclass(frozen=True)
class MeanProblem:
    """What a kind of mean is fitted to."""

    training: TrainingSet
    y: Floats
    embedding: Embedding
    points: Floats  # (rows, width) the training rows in the embedding
    plan: MeanPlan
    earlier: Mapping[str, FittedMean]  # the means of the earlier stages
    gains: Floats  # (columns,) how much those owe to each

    def by_column(self, amounts: Floats) -> Floats:
        """Sum an amount for each dimension of the embedding into one for each column."""
        return np.bincount(self.embedding.columns, amounts, len(self.gains)).astype(float)


@dataclass(frozen=True)
class Pending:
    """Tasks that can run beside others, and what makes a mean of their results."""

    tasks: list[Callable[[Runner], Any]]
    finish: Callable[[list[Any]], FittedMean | None]


@dataclass(frozen=True)
class MeanKind:
    """How to fit one kind of mean, and when."""

    model: type
    prepare: Callable[[MeanProblem], Pending | None]  # None if it does not suit the problem
    stage: int  # the kinds of a stage run together, and may read those of earlier stages
    least_gain: float = 0  # the nats over all the rows that it must add to the others, to be kept
    on_points: bool = True  # it reads the embedding
    keeps_rows: bool = False  # the stored model holds training rows
    is_dear: bool = False  # on a large table, it must first pass a trial
    thorough: bool = False  # `effort: fast` leaves it out
    auto_rows: tuple[float, float] = (0, np.inf)  # the sizes of table on which `auto` tries it
