"""Grows one tree for each of several roots at once, many leaves at a step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats, Indices, Singles
from .column_views import Views
from .ensemble import NO_SPLIT, Trees
from .splitting import Histograms, best_splits

# A step splits every leaf whose gain is at least this share of its tree's best. That is nearly
# best-first growth, for a few NumPy calls a level instead of a few a node.
_WORTH_SPLITTING_NOW = 0.25

Rewhiten = Callable[[Singles], Singles]


@dataclass(frozen=True)
class TreeLimits:
    """When a tree stops growing (the paper's appendix on stopping)."""

    max_leaves: int
    max_depth: int
    min_samples_leaf: float
    min_gain: float


@dataclass(frozen=True)
class GrownTrees:
    """Trees whose leaves have no values yet. The arrays of splits are (roots, splits)."""

    views: Views
    leaf: Indices
    view: Indices
    threshold: Indices
    gain: Floats
    leaf_of_row: Indices  # (rows,) numbered through all the trees, `n_leaves` a tree

    @property
    def n_leaves(self) -> int:
        """Places for leaves in all the trees; a small tree leaves some empty."""
        return self.leaf.size + len(self.leaf)

    def finish(self, values: Floats) -> Trees:
        """The trees, given values (n_leaves, outputs)."""
        rule, subsets = self.views.rules(self.view, self.threshold)
        column = self.views.column[self.view].astype(np.uint16)
        stored = values.clip(-6e4, 6e4).astype(np.float16)
        stored = stored.reshape(len(self.leaf), -1, values.shape[1])
        return Trees(self.leaf.astype(np.uint16), column, rule, subsets, stored)

    def gains(self, n_columns: int, chance: float) -> Floats:
        """The gain of each column, counting each split for what it has beyond `chance`."""
        earned = np.maximum(self.gain - chance, self.gain / 100)
        return np.bincount(self.views.column[self.view].ravel(), earned.ravel(), n_columns).astype(
            float
        )


def grow(
    views: Views,
    targets: Singles,
    root: Indices,
    limits: TreeLimits,
    rewhiten: Rewhiten | None = None,
    column_penalty: Singles | None = None,
) -> GrownTrees:
    """Grow a tree on the rows of each `root`, to separate their `targets` (see `Histograms`).

    `rewhiten` maps nodes' cumulative histograms to a metric of their own. `column_penalty`
    (roots, views) is taken off the gain of every split on a view.
    """
    growth = _Growth(views, targets, root, limits, rewhiten, column_penalty)
    while growth.step():
        pass
    return growth.result()


class _Growth:
    """Trees in the making. Leaf l of root r lives in slot r * max_leaves + l."""

    def __init__(
        self,
        views: Views,
        targets: Singles,
        root: Indices,
        limits: TreeLimits,
        rewhiten: Rewhiten | None,
        column_penalty: Singles | None,
    ) -> None:
        self.views, self.root, self.limits = views, root, limits
        self.rewhiten, self.column_penalty = rewhiten, column_penalty
        self.n_roots = len(views.bin_of_code)
        self.width = min(limits.max_leaves, 2**limits.max_depth, max(len(root), 2))
        n_slots = self.n_roots * self.width
        self.slot_of_row = root * self.width
        self.n_leaves = np.ones(self.n_roots, np.intp)
        # Of each leaf: its depth and its best split.
        self.depth, self.view, self.threshold = np.zeros((3, n_slots), np.intp)
        self.gain, self.left_is_smaller = np.zeros(n_slots), np.zeros(n_slots, bool)
        # Of each split made, by the slot of its right child: leaf, view, threshold and gain.
        self.splits, self.split_gain = np.zeros((3, n_slots), np.intp), np.zeros(n_slots)
        self.splits[0] = NO_SPLIT
        self.histograms = Histograms(views.binned, views.n_bins, targets)
        at_roots = self.histograms.cumulative(None, root, self.n_roots)
        self.root_weight = at_roots[:, -1, 0, -1].mean()
        self.cumulative = np.empty((n_slots, *at_roots.shape[1:]), np.float32)
        self._search(np.arange(self.n_roots) * self.width, at_roots)

    def _search(self, slots: Indices, cumulative: Singles) -> None:
        self.cumulative[slots] = cumulative
        gain_penalty = (
            None if self.column_penalty is None else self.column_penalty[slots // self.width]
        )
        if self.views.chance_gain is not None:
            share = cumulative[:, -1, :1, -1] / self.root_weight
            gain_penalty = share * self.views.chance_gain + (
                0 if gain_penalty is None else gain_penalty
            )
        if self.rewhiten:
            cumulative = self.rewhiten(cumulative)
        best = best_splits(cumulative, self.limits.min_samples_leaf, gain_penalty)
        self.gain[slots] = best.gain * (self.depth[slots] < self.limits.max_depth)
        self.view[slots], self.threshold[slots] = best.column, best.threshold
        self.left_is_smaller[slots] = best.left_is_smaller

    def _choose(self) -> tuple[Indices, Indices]:
        """The slots to split now, and the slots of their right children."""
        gain = self.gain.reshape(self.n_roots, self.width)
        order = np.argsort(-gain, axis=1, kind="stable")
        gain = gain[np.arange(self.n_roots)[:, None], order]
        least = np.maximum(_WORTH_SPLITTING_NOW * gain[:, :1], max(self.limits.min_gain, 1e-6))
        room = np.arange(self.width) < self.width - self.n_leaves[:, None]
        root, rank = np.nonzero((gain >= least) & room)
        children = root * self.width + self.n_leaves[root] + rank
        self.n_leaves += np.bincount(root, minlength=self.n_roots)
        return root * self.width + order[root, rank], children

    def step(self) -> bool:
        """Split the best leaves; say whether another step may follow."""
        parents, children = self._choose()
        if len(parents) == 0:
            return False
        view, threshold = self.view[parents], self.threshold[parents]
        self.splits[:, children] = parents % self.width, view, threshold
        self.split_gain[children] = self.gain[parents]
        self.depth[children] = self.depth[parents] = self.depth[parents] + 1

        pair_of_slot = np.full(len(self.gain), -1)
        pair_of_slot[parents] = np.arange(len(parents))
        pair = pair_of_slot.take(self.slot_of_row)
        rows = np.flatnonzero(pair >= 0)
        pair, binned = pair.take(rows), self.views.binned
        right = binned.take(rows * binned.shape[1] + view.take(pair)) > threshold.take(pair)
        side = 2 * pair + right
        slot_of_side = np.column_stack([parents, children])
        self.slot_of_row[rows] = slot_of_side.take(side)
        if (self.n_leaves == self.width).all():
            return False

        # Only the smaller child is summed: the larger is what remains of the parent.
        left_is_smaller = self.left_is_smaller[parents]
        few = np.flatnonzero(right != left_is_smaller.take(pair))
        smaller = self.histograms.cumulative(rows.take(few), pair.take(few), len(parents))
        slots = np.where(left_is_smaller, [parents, children], [children, parents]).ravel()
        self._search(slots, np.concatenate([smaller, self.cumulative[parents] - smaller]))
        return True

    def result(self) -> GrownTrees:
        """The trees, cut to the width of the largest."""
        most = int(self.n_leaves.max())
        leaf, view, threshold = self.splits.reshape(3, self.n_roots, self.width)[:, :, 1:most]
        gain = self.split_gain.reshape(self.n_roots, self.width)[:, 1:most]
        leaf_of_row = self.slot_of_row - self.root * (self.width - most)
        return GrownTrees(self.views, leaf, view, threshold, gain, leaf_of_row)
