"""Fits the chance of each cause, on the rows that ended.

Censoring and late entry decide which lives are seen to end at a time, but not by which cause. So
those rows need no correction.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from ..common.arrays import Floats, Indices, evenly_spaced, quantiles, thinned
from ..common.errors import Notice
from ..common.runner import Runner
from ..data.binning import Binned, Binner
from ..data.events import listed
from ..data.features import level_counts
from ..data.folds import Arrangement
from ..data.observations import MIN_ROWS, Observations
from ..data.training_set import TrainingSet
from ..distributions.causes import CauseShares
from ..likelihood.basis import class_basis
from ..likelihood.objective import DensityObjective
from ..means.embedding import Embedding
from ..models.causes import MAX_SPANS, CauseOdds, Causes, with_spans
from ..models.model import Model
from ..models.rows import Rows
from ..ties.finding import Ties
from ..trees.boosting import Schedule, boost
from ..trees.ensemble import Ensemble
from ..trees.grower import TreeLimits

_SPANS = 32  # each holds 3% of the endings, so a share that moves within one costs little
_FOLDS = 5
_BENDS = 5  # of the curve in time
_RIDGES = (1e4, 300, 60, 15, 4, 1, 0.25)  # from no effect to a spread of 2 nats for a slope
_ROWS_FOR_A_LINE = 20_000  # more would hardly move it
_RIDGE_OF_A_LEVEL = 0.1  # which only keeps finite the odds of a cause that a fold lacks
# Held out, over all the rows, for trees or an update to be kept. Chance gives less.
_NATS_TO_KEEP = 3
_TREES = Schedule(TreeLimits(6, 4, 15, 0), 200, 0.1, 0.8, split_bins=32, early_stopping=True)


@dataclass(frozen=True)
class FittedCauses:
    """The causes, and the shares that a fit is validated with."""

    causes: Causes
    held_out: CauseShares  # of each training row, from the fold that held it out
    overall: CauseShares  # with no regard to the features or the time
    notices: tuple[Notice, ...]


def fit_causes(
    rows: Rows, observations: Observations, ties: Ties, base: Model | None, seed: int
) -> FittedCauses | None:
    """None if neither these rows nor a `base` model name any cause."""
    endings, older = observations.responses.endings, base.endings if base else None
    named = endings if endings and endings.no_event is not None else None
    if not (named or older):
        return None
    names = tuple(sorted({*(older.names if older else ()), *(named.causes if named else ())}))
    no_event = (*(older.no_event if older else ()), *(named.no_event or () if named else ()))
    no_event = tuple(each for each in dict.fromkeys(no_event) if each not in names)
    classes = named.among(names) if named else np.full(len(rows), -1)
    ended = np.flatnonzero(classes >= 0)
    times, weights = observations.y[ended], observations.weights[ended]
    edges = older.edges if older else np.zeros(0)
    if len(names) > 1 and len(ended):
        own = quantiles(times, np.arange(1, _SPANS) / _SPANS, weights)
        edges = np.union1d(edges, own[own < times.max()])
        edges = edges[evenly_spaced(np.arange(len(edges)), MAX_SPANS - 1)]
    causes = Causes(names, no_event, edges)

    def inherited(some: slice | Indices) -> Floats | float:
        return base.cause_logits(causes, rows[some]) if base else 0.0

    subjects = ties.hardest
    arrangement = Arrangement(len(rows), groups=subjects.groups if subjects else None)
    folds = arrangement.folds(_FOLDS, np.random.default_rng(seed))
    by_fold = [causes] * len(folds)
    if len(names) > 1 and len(ended) >= (MIN_ROWS if older else 1):
        n_levels, values = level_counts(rows.features), rows.values[:, ended]
        binner = Binner.learn(values, weights, n_levels, 64)
        table = Binned(binner.codes(values), n_levels > 0)
        training = TrainingSet(values, n_levels, table, weights, folds.subset(ended))
        # A later date or a new subject has a value that no ending was seen at.
        training = training.without([*ties.time_columns, *(subjects.hidden if subjects else ())])
        spans, start = np.searchsorted(edges, times), np.zeros((len(ended), len(names)))
        if older:
            for part in np.array_split(np.arange(len(ended)), len(ended) // 2000 + 1):
                start[part] = np.asarray(inherited(ended[part]))[np.arange(len(part)), spans[part]]
        each = _fit_odds(
            training, binner, classes[ended], spans, len(edges) + 1, start, bool(older), seed
        )
        causes, *by_fold = (replace(causes, odds=odds) for odds in each)

    def held_out(some: slice | Indices) -> Floats:
        chosen = np.arange(len(rows))[some]
        found = np.empty((len(chosen), len(edges) + 1, len(names)))
        for fold in np.unique(folds.held_by[chosen]):
            own = chosen[is_own := folds.held_by[chosen] == fold]
            found[is_own] = by_fold[fold].shares(rows.values[:, own], inherited(own))
        return found

    counts = np.bincount(classes[ended], weights, len(names)) + 0.5
    overall = CauseShares.alike(names, counts / counts.sum(), len(rows))
    notices = _about_new(names, older.names) if older else ()
    return FittedCauses(causes, CauseShares(names, edges, held_out), overall, notices)


def _about_new(names: tuple[str, ...], known: tuple[str, ...]) -> tuple[Notice, ...]:
    if not (new := [name for name in names if name not in known]):
        return ()
    detail = (
        f"The base model has no cause {listed(new)}. Such rows were taken to have ended by a new "
        'one. If they mean "not yet", give no_event.'
    )
    return (Notice("new_cause", detail, "event"),)


def _fit_odds(
    training: TrainingSet,
    binner: Binner,
    classes: Indices,
    spans: Indices,
    n_spans: int,
    start: Floats,
    is_update: bool,
    seed: int,
) -> list[CauseOdds | None]:
    """The classifier, and then each fold's own. The log odds add to `start` (rows, causes)."""
    folds, weights, observed = training.folds, training.weights, np.eye(start.shape[1])[classes]
    embedding, points = Embedding.learn(training, observed[:, observed.sum(axis=0).argmax()])
    center, in_time = np.average(points, axis=0, weights=weights), _curves_in_time(n_spans)
    design = np.column_stack([points - center, in_time[spans]])

    def lines(of_features: float, of_time: float) -> tuple[float, Floats, Floats]:
        """The held-out loss, each fold's coefficients, and the held-out log odds."""
        ridges = np.r_[[of_features] * len(center), _RIDGE_OF_A_LEVEL, [of_time] * (_BENDS + 1)]
        found, logits = [], start.copy()
        for fold, train in enumerate(folds.train):
            own, held = thinned(np.flatnonzero(train), _ROWS_FOR_A_LINE), folds.held_by == fold
            found.append(_line(design[own], observed[own] * weights[own, None], start[own], ridges))
            logits[held] += design[held] @ found[-1]
        loss = -weights @ special.log_softmax(logits, axis=1)[observed > 0]
        return float(loss), np.array(found), logits

    of_time = _least(lambda ridge: lines(_RIDGES[3], ridge)[0])
    loss, each, logits = lines(_least(lambda ridge: lines(ridge, of_time)[0]), of_time)

    shares = (weights @ observed + 1) / (weights.sum() + observed.shape[1])
    basis = class_basis(shares, 0).values
    size = basis.shape[1]
    objective = DensityObjective(
        basis, logits.astype(np.float32), classes.astype(float), weights, np.zeros(size), size, 10.0
    )
    table = Binned(
        with_spans(training.table.codes, spans), np.r_[training.table.categorical, False]
    )
    boosted = boost(objective, table, folds, replace(_TREES, seed=seed), Runner())
    trees = boosted.ensemble.trees
    gain = loss - weights.sum() * objective.loss(boosted.held_out, np.arange(len(classes)))
    unchanged = -weights @ special.log_softmax(start, axis=1)[observed > 0]
    if is_update and unchanged - loss + max(gain, 0) < _NATS_TO_KEEP:
        return [None] * (len(folds) + 1)
    owner = np.arange(len(trees)) % len(folds)  # each round adds a tree for each fold

    def odds(coefficients: Floats, kept: Indices) -> CauseOdds:
        slopes, curves = coefficients[: len(center)], in_time @ coefficients[len(center) :]
        chosen = trees.select(np.isin(owner, kept) & (gain > _NATS_TO_KEEP))
        ensemble = Ensemble(boosted.ensemble.start * (gain > _NATS_TO_KEEP), chosen, 1 / len(kept))
        return CauseOdds(
            embedding, slopes, curves - center @ slopes, binner, basis.T.copy(), ensemble
        )

    every = np.arange(len(folds))
    return [odds(each.mean(axis=0), every), *(odds(each[k], every[[k]]) for k in every)]


def _least(loss: Callable[[float], float]) -> float:
    """The ridge at which the loss is least, of those down to where it has clearly risen."""
    losses: list[float] = []
    for ridge in _RIDGES:
        losses.append(loss(ridge))
        if losses[-1] > min(losses) + 1:
            break
    return _RIDGES[int(np.argmin(losses))]


def _curves_in_time(n_spans: int) -> Floats:
    """(spans, functions): a constant, a line and ever smaller waves, so a ridge smooths."""
    place, waves = (np.arange(n_spans)[:, None] + 0.5) / n_spans, np.arange(1, _BENDS + 1)
    return np.column_stack([place**0, 4 * place - 2, np.cos(np.pi * place * (waves + 1)) / waves])


def _line(design: Floats, counts: Floats, start: Floats, ridges: Floats) -> Floats:
    """Multinomial ridge regression: its coefficients (columns, causes)."""
    totals = counts.sum(axis=1, keepdims=True)
    units = 1 / np.sqrt(ridges[:, None] + (design**2).T @ totals / 4)  # of like curvature

    def loss(flat: Floats) -> tuple[float, Floats]:
        coefficients = flat.reshape(len(ridges), -1) * units
        logs = special.log_softmax(start + design @ coefficients, axis=1)
        prior = ridges[:, None] * coefficients
        slope = design.T @ (totals * np.exp(logs) - counts) + prior
        return float((prior * coefficients).sum() / 2 - (counts * logs).sum()), (
            slope * units
        ).ravel()

    flat = np.zeros(len(ridges) * counts.shape[1])
    found = optimize.minimize(loss, flat, jac=True, method="L-BFGS-B", options={"gtol": 1e-2})
    return np.asarray(found.x.reshape(len(ridges), -1) * units)
