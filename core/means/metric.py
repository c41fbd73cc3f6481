"""Learns the distance under which a row's neighbours best predict its response.

This is neighbourhood components analysis for regression: gradient steps on a linear map of the
covariates, with the neighbours looked up again every few steps.
"""

import numpy as np
from scipy import spatial

from ..common.arrays import Floats, Indices, Singles, thinned
from ..data.training_set import TrainingSet

_MOST_QUERIES = 2000  # rows whose error is lowered; enough for the map's few entries
_CANDIDATES = 20  # a few more than a prediction uses, so that their order can change
_SEARCHES, _STEPS = 6, 4
_RATE = 0.2  # about the share by which one step may stretch an axis
_ROWS_TO_ROTATE = 2500  # with fewer, axes are only stretched: a full map would fit noise
_ROWS_FOR_ONE_MAP = 6000

_Splits = list[tuple[Indices, Indices]]


def learn_metric(
    start: Floats, training: TrainingSet, points: Floats, y: Floats
) -> tuple[Floats, list[Floats]]:
    """The projection (width, dimensions) to keep, and the one with which to validate each fold.

    A map does too well on the rows that it was fitted to. So in a small table, alternate folds
    learn one each and are validated with the other's. In a large one, that hardly matters.
    """
    folds = list(range(len(training.folds)))[::-1]
    if len(training.used) >= _ROWS_FOR_ONE_MAP or len(folds) < 2:
        learned = _improved(start, _splits(training, folds), training, points, y)
        return learned, [learned] * len(folds)
    even, odd = (
        _improved(start, _splits(training, [f for f in folds if f % 2 == own]), training, points, y)
        for own in (0, 1)
    )
    return (even + odd) / 2, [even if fold % 2 else odd for fold in reversed(folds)]


def _improved(
    projection: Floats, splits: _Splits, training: TrainingSet, points: Floats, y: Floats
) -> Floats:
    """`projection`, followed by the map that lowers the error on the splits' validation rows."""
    size = projection.shape[1]
    free = np.ones((size, size)) if len(training.used) >= _ROWS_TO_ROTATE else np.eye(size)
    for search in range(_SEARCHES if size > 1 and splits else 0):
        projected = (points @ projection).astype(np.float32)
        found = [_nearest(projected, train, held) for train, held in splits]
        count = min(each.shape[1] for each in found)
        near = np.concatenate([each[:, :count] for each in found])
        rows = np.concatenate([held for _, held in splits])
        offsets, gaps = projected[near] - projected[rows, None], y[near] - y[rows, None]
        for _ in range(_STEPS):
            slopes = _slopes(offsets, gaps.astype(np.float32), training.weights[rows]) * free
            # Each axis moves at its own pace, so that one which starts short can still grow.
            lengths = np.sqrt((offsets**2).mean(axis=(0, 1))) + 1e-20
            slopes /= np.sqrt(np.outer(lengths, lengths))
            rate = _RATE * (1 - 0.7 * search / _SEARCHES)
            step = np.eye(size) - rate * slopes / (np.abs(slopes).max() + 1e-30)
            projection, offsets = projection @ step, offsets @ step.astype(np.float32)
    return projection


def _splits(training: TrainingSet, chosen: list[int]) -> _Splits:
    """The training rows and some validation rows of as many `chosen` folds as it takes."""
    folds, splits, wanted = training.folds, [], _MOST_QUERIES
    for fold in chosen:
        train = folds.train[fold]
        held = thinned(np.flatnonzero(folds.scored & (folds.held_by == fold)), wanted)
        if len(held) and train.sum() > 1:
            splits.append((np.flatnonzero(train), held))
            wanted -= len(held)
    return splits


def _nearest(projected: Singles, train: Indices, held: Indices) -> Indices:
    tree = spatial.cKDTree(projected[train], balanced_tree=False, compact_nodes=False)
    return np.asarray(train[tree.query(projected[held], min(_CANDIDATES, len(train)), eps=1)[1]])


def _slopes(offsets: Singles, gaps: Singles, weights: Floats) -> Floats:
    """The absolute error's gradient in the entries of a map that is now the identity.

    `offsets` (rows, neighbours, dimensions) and `gaps` (rows, neighbours) are each neighbour's
    covariates and response, less the row's own. A neighbour's share falls as its distance ^ -4.
    """
    squares = np.einsum("ijk,ijk->ij", offsets, offsets)
    squares += 1e-3 * squares[:, -1:] + 1e-18
    shares = (squares.min(axis=1, keepdims=True) / squares) ** 2
    shares /= shares.sum(axis=1, keepdims=True)
    errors = (shares * gaps).sum(axis=1, keepdims=True)
    pulls = -np.sign(errors) * shares * (gaps - errors) / squares * weights[:, None]
    flat = offsets.reshape(-1, offsets.shape[2])
    return np.asarray((flat * pulls.reshape(-1, 1).astype(np.float32)).T @ flat, float)
