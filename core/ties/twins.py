"""Rows that are copies of each other, which would let validation look its answers up."""

from dataclasses import replace

import numpy as np

from ..common.arrays import Floats, Indices
from ..common.errors import Notice
from ..common.hashing import Hashes, row_hashes
from ..data.observations import Observations, as_repeats

_LEAST_DISTINCT = 30  # with fewer different rows of features, rows agree by design
_SETS_MIXED = 8  # enough that the shuffle seldom brings true copies together again
_RARELY = 0.05  # as often as any two rows; replicates with any noise differ more often
_MANY = 0.25  # of the rows; fewer copies of a rating are cases that recur, as queries will too
_OVER_CHANCE = 2  # how many times the copies that chance gives there must be


def merge_twins(observations: Observations, values: Floats) -> tuple[Observations, Indices]:
    """With each set of copies as one row of their joint weight, and the places of the rows kept.

    A response with few values repeats by chance among rows with the same features. Such rows are
    told from copies by shuffling the responses among rows that are much alike.
    """
    every = np.arange(len(observations.y))
    keys = [
        key
        for key in (observations.arrangement.order, observations.arrangement.groups)
        if key is not None
    ]
    features = row_hashes(np.array(keys).reshape(len(keys), len(every))) ^ row_hashes(values, 1)
    if not _LEAST_DISTINCT <= len(np.unique(features)) < len(every):
        return observations, every
    known = observations.responses
    causes = known.endings.codes if known.endings and known.endings.causes else None
    parts = (known.lower, known.upper, known.entry, causes)
    responses = row_hashes(np.array([part for part in parts if part is not None]), 2)
    _, firsts, which = np.unique(features ^ responses, return_index=True, return_inverse=True)
    shuffled = responses[_among_the_like(features, observations.y)]
    n_copies, by_chance = len(every) - len(firsts), len(every) - len(np.unique(features ^ shuffled))
    is_copied = n_copies > _MANY * len(every)
    if is_copied and _differing(features, responses) < _RARELY * _differing(
        0 * features, responses
    ):
        by_chance = 0  # the shuffle mixes only equal responses, if each set has but one
    if n_copies < _OVER_CHANCE * by_chance + 0.02 * len(every) + 3:
        return observations, every
    kept = np.sort(firsts)
    weights = np.bincount(which, observations.weights)[which[kept]]
    detail = (
        f"{n_copies} rows are exact copies of others. Each row and its copies were taken as one "
        "heavier row, so that validation could not look the answer up."
    )
    merged = replace(
        observations.subset(kept),
        weights=as_repeats(weights.astype(float)),
        notices=(*observations.notices, Notice("repeated_rows", detail)),
    )
    return merged, kept


def _differing(sets: Hashes, responses: Hashes) -> float:
    """The share of the pairs within a set whose responses differ."""
    all_counts = (np.unique(keys, return_counts=True)[1] for keys in (sets, sets ^ responses))
    pairs, agreeing = (counts @ (counts - 1) for counts in all_counts)
    return float(1 - agreeing / pairs)


def _among_the_like(features: Hashes, y: Floats) -> Indices:
    """A shuffle of the rows that mixes only a few sets of equal features, of about one mean."""
    which = np.unique(features, return_inverse=True)[1]
    means = np.bincount(which, y) / np.bincount(which)
    places = np.argsort(np.argsort(means, kind="stable"))[which]  # the rank of each row's set
    shuffle = np.empty(len(y), np.intp)
    chance = np.random.default_rng(0).random(len(y))
    shuffle[np.argsort(places, kind="stable")] = np.lexsort((chance, places // _SETS_MIXED))
    return shuffle
