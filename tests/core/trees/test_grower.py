"""The grower and the finished trees, against slow and obvious versions."""

import itertools

import numpy as np
import pytest

from core.data.binning import Binned
from core.trees.column_views import ColumnViewer
from core.trees.ensemble import FIRST_SUBSET, NO_SPLIT, Trees
from core.trees.grower import TreeLimits, grow


def problem(seed, n_rows=200, directions=3, gaps=True):
    rng = np.random.default_rng(seed)
    codes = rng.integers(0 if gaps else 1, 9, (4, n_rows)).astype(np.uint8)
    residuals = rng.normal(size=(n_rows, directions)) + (codes[seed % 4] % 5 > 2)[:, None]
    weights = rng.integers(1, 4, n_rows).astype(float)
    return codes, residuals, weights


def grown(codes, residuals, weights, limits, categorical=False, root=None, max_bins=255):
    targets = np.column_stack([residuals * weights[:, None], weights]).astype(np.float32)
    root = np.zeros(len(weights), np.intp) if root is None else root
    table = Binned(codes, np.broadcast_to(categorical, len(codes)))
    orderings = ColumnViewer(table, max_bins)
    rows, rng = np.arange(len(weights)), np.random.default_rng(0)
    return grow(orderings.draw(orderings.useful, rows, root, targets, rng), targets, root, limits)


def gain_of(right, residuals, weights, min_weight=1):
    n_left, n_right = weights[~right].sum(), weights[right].sum()
    if min(n_left, n_right) < min_weight:
        return 0
    left_mean, right_mean = (np.average(residuals[s], 0, weights[s]) for s in (~right, right))
    return n_left * n_right / (2 * weights.sum()) * ((left_mean - right_mean) ** 2).sum()


def every_split(codes):
    for column, threshold, missing_right in itertools.product(codes, range(9), (False, True)):
        yield np.where(column == 0, missing_right, column > threshold)


@pytest.mark.parametrize("seed", range(12))
def test_the_split_and_its_gain_are_those_of_an_exhaustive_search(seed):
    codes, residuals, weights = problem(seed)
    least = (1, 40, 150)[seed % 3]
    tree = grown(codes, residuals, weights, TreeLimits(2, 5, least, 0))
    best = max(every_split(codes), key=lambda right: gain_of(right, residuals, weights, least))
    assert tree.gain[0, 0] == pytest.approx(gain_of(best, residuals, weights), rel=1e-4)
    assert (tree.leaf_of_row == best).all()


@pytest.mark.parametrize("seed", range(4))
def test_every_split_of_a_deep_tree_is_the_best_for_its_rows(seed):
    codes, residuals, weights = problem(seed)
    tree = grown(codes, residuals, weights, TreeLimits(12, 8, 5, 0))
    leaves = np.zeros(len(weights), int)
    for split, (leaf, view, threshold, gain) in enumerate(
        zip(tree.leaf[0], tree.view[0], tree.threshold[0], tree.gain[0], strict=True)
    ):
        rows = leaves == leaf
        gains = [
            gain_of(right[rows], residuals[rows], weights[rows], 5) for right in every_split(codes)
        ]
        assert gain == pytest.approx(max(gains), rel=1e-3)
        leaves[rows & (tree.views.binned[:, view] > threshold)] = split + 1
    assert split == 10
    assert (leaves == tree.leaf_of_row).all()


def test_a_category_is_split_into_its_best_two_sets_of_levels():
    rng = np.random.default_rng(1)
    codes = np.tile(np.arange(4, dtype=np.uint8), 100)[None]  # 0 is missing
    residuals = np.array([1.0, -1, 1.2, -0.7])[codes[0], None] + rng.normal(size=(400, 1))
    weights = np.ones(400)
    tree = grown(codes, residuals, weights, TreeLimits(2, 5, 1, 0), categorical=True)
    sets = (np.array(sides)[codes[0]] for sides in itertools.product((False, True), repeat=4))
    assert tree.gain[0, 0] == pytest.approx(max(gain_of(s, residuals, weights) for s in sets), 1e-4)


def test_a_useless_category_of_many_levels_does_not_outbid_a_real_split():
    rng = np.random.default_rng(2)
    codes = np.array([rng.integers(1, 200, 1000), rng.integers(1, 3, 1000)], np.uint8)
    residuals = 0.4 * codes[1, :, None] + rng.normal(size=(1000, 1))
    tree = grown(codes, residuals, np.ones(1000), TreeLimits(2, 5, 1, 0), np.array([True, False]))
    assert tree.views.column[tree.view[0, 0]] == 1


def test_limits_stop_the_growth():
    codes, residuals, weights = problem(0)
    assert grown(codes, residuals, weights, TreeLimits(50, 2, 1, 0)).leaf_of_row.max() == 3
    assert grown(codes, residuals, weights, TreeLimits(50, 9, 1, 1e6)).leaf.size == 0
    tree = grown(codes, residuals, weights, TreeLimits(50, 9, 30, 0))
    assert np.bincount(tree.leaf_of_row, weights).min() >= 30


def test_trees_grown_together_are_those_grown_alone():
    codes, residuals, weights = problem(3, 300)
    root, limits = np.repeat(np.arange(3), 100), TreeLimits(6, 5, 4, 0)
    together = grown(codes, residuals, weights, limits, root=root)
    for index in range(3):
        rows = root == index
        alone = grown(codes[:, rows], residuals[rows], weights[rows], limits)
        assert together.gain[index] == pytest.approx(alone.gain[0], rel=1e-4)


def walk(trees, index, row):
    leaf = 0
    for split, (at, column, rule) in enumerate(
        zip(trees.leaf[index], trees.column[index], trees.rule[index], strict=True)
    ):
        if at == leaf and at != NO_SPLIT:
            code = row[column]
            if rule >= FIRST_SUBSET:
                right = np.unpackbits(trees.subsets[rule - FIRST_SUBSET])[code]
            else:
                right = rule >= 256 if code == 0 else code > rule % 256
            leaf = split + 1 if right else leaf
    return leaf


@pytest.mark.parametrize("max_bins", [4, 255])
def test_stored_trees_send_rows_where_the_grower_did(max_bins):
    parts, rng = [], np.random.default_rng(0)
    for seed, leaves in enumerate((2, 9, 300, 5)):
        codes, residuals, weights = problem(seed, 700)
        kinds = np.array([False, True, False, True])
        tree = grown(
            codes, residuals, weights, TreeLimits(leaves, 20, 1, 0), kinds, max_bins=max_bins
        )
        parts.append(tree.finish(rng.normal(size=(tree.n_leaves, 2))))
        assert (parts[-1].leaves(codes)[0] == tree.leaf_of_row).all()
    trees = Trees.join(parts, 2).select(np.array([False, True, True, True]))
    trees.check()
    expected = [
        sum(part.values[0, walk(part, 0, row)].astype(float) for part in parts[1:])
        for row in codes.T[:60]
    ]
    np.testing.assert_allclose(trees.predict(codes[:, :60]), expected, atol=1e-5)
    np.testing.assert_allclose(trees.predict(codes[:, :5]), expected[:5], atol=1e-5)
