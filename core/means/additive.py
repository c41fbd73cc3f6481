"""An additive mean: a curve for each number and an effect for each level, fitted together.

It is a Bayesian linear model. A curve is a line, plus a random walk, plus a smooth bend, and each
column's share of the three maximises the marginal likelihood (by MacKay's fixed point). So a column
gets steps, a smooth curve, a line or nothing, as its rows warrant.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any, Self

import numpy as np
from scipy import linalg

from ..common.arrays import Floats, Indices, require
from ..common.runner import Runner
from .additive_terms import Terms
from .kind import Covariates, FittedMean, MeanKind, MeanProblem, Pending

_MOST_WIDTH = 150  # of the embedding; with more, a curve would get hardly any knots
_ROUNDS = 10  # the variances hardly move after that
_DF_CHARGED = 0.75  # to each part of a term, so that the faint ones fade out
_HUBER = 1.5  # mean absolute residuals, beyond which a row pulls no harder


@dataclass(frozen=True)
class AdditiveMean:
    """An intercept, and the effect of each term."""

    terms: Terms
    intercept: float
    coefficients: Floats

    @classmethod
    def learn(
        cls, terms: Terms, covariates: Covariates, y: Floats, weights: Floats, runner: Runner
    ) -> Self:
        """Alternate between the coefficients and their variances; midway, distrust wild rows."""
        design, priors, owners = terms.design(covariates), terms.priors(), terms.owners
        total, trust = y.var() + 1e-12, weights
        noise, variances = total / 3, np.full((3, len(terms)), total / 3 / len(terms))
        for done in range(_ROUNDS):
            if done in (0, _ROUNDS // 2):
                centers, center = trust @ design / trust.sum(), trust @ y / trust.sum()
                gram = (design.T @ (design * trust[:, None])).toarray()
                gram -= trust.sum() * np.outer(centers, centers)
                wanted = (trust * (y - center)) @ design
            prior = np.einsum("ki,kij->ij", variances[:, owners], priors)
            factors = linalg.lu_factor(gram @ prior + noise * np.eye(len(owners)))
            pulls = linalg.lu_solve(factors, wanted)
            coefficients = prior @ pulls
            if runner.is_late or done == _ROUNDS - 1:
                break
            # Each variance moves by what its term explains, over what it would by chance.
            expected = np.einsum("kij,ij->ki", priors, linalg.lu_solve(factors, gram))
            explained, chance = (
                np.abs([np.bincount(owners, kind) for kind in each])
                for each in (priors @ pulls * pulls, expected)
            )
            errors = np.abs(y - center + centers @ coefficients - design @ coefficients)
            df = variances * chance
            noise = max(trust @ errors**2 / max(weights.sum() - df.sum(), 1), 1e-6 * total)
            variances = np.minimum(variances**2 * explained / (df + _DF_CHARGED), 100 * total)
            variances[variances < 1e-12 * total] = 0
            if done + 1 == _ROUNDS // 2:
                trust = weights / np.maximum(errors / (_HUBER * errors.mean() + 1e-12), 1)
        return cls(terms, float(center - centers @ coefficients), coefficients)

    @classmethod
    def average(cls, parts: Sequence[Self]) -> Self:
        """One model from several on the same terms."""
        intercept = float(np.mean([part.intercept for part in parts]))
        return cls(parts[0].terms, intercept, np.mean([p.coefficients for p in parts], axis=0))

    def effects(self, covariates: Covariates) -> Floats:
        """What each term adds (rows, terms)."""
        return self.terms.interpolate(self.coefficients, covariates)

    def predict(self, covariates: Covariates) -> Floats:
        """The mean of each row, as (1, rows)."""
        return np.asarray(self.intercept + self.effects(covariates).sum(axis=1)[None])

    def reads(self, n_levels: Indices) -> bool:
        """Whether its categories have the table's numbers of levels."""
        return self.terms.fits(n_levels)

    def check(self) -> None:
        """Refuse stored coefficients that do not match the terms."""
        require(self.coefficients.shape == self.terms.owners.shape != (0,), "additive mean")


def _prepare(problem: MeanProblem) -> Pending | None:
    if problem.embedding.width > _MOST_WIDTH:
        return None
    training, y, folds = problem.training, problem.y, problem.training.folds
    terms = Terms.choose(training, problem.points, problem.embedding.columns)
    covariates = Covariates(training.values, training.table.codes, problem.points)

    def finish(models: list[AdditiveMean]) -> FittedMean:
        means, effects = np.zeros(len(y)), np.zeros((len(y), len(terms)))
        for fold, model in enumerate(models):
            held = np.flatnonzero(folds.held_by == fold)
            effects[held] = model.effects(covariates[held])
            means[held] = model.intercept + effects[held].sum(axis=1)
        average = AdditiveMean.average(list(compress(models, folds.final)))
        return FittedMean(average, means[None], terms=effects)

    tasks: list[Callable[[Runner], Any]] = [
        partial(AdditiveMean.learn, terms, covariates[rows], y[rows], training.weights[rows])
        for rows in (terms.affordable(np.flatnonzero(rows)) for rows in folds.train)
    ]
    return Pending(tasks, finish)


KIND = MeanKind(AdditiveMean, _prepare, stage=0, thorough=True)
