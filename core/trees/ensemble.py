"""Finished trees as flat arrays, and the two ways of sending rows down them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..common.arrays import Array, Codes, Floats, Mask, Singles, blocks, require

NO_SPLIT = np.iinfo(np.uint16).max
MISSING_GOES_RIGHT = 256
FIRST_SUBSET = 512
_THRESHOLDS = np.tile(np.arange(256) > np.arange(256)[:, None], (2, 1))
_THRESHOLDS[MISSING_GOES_RIGHT:, 0] = True


def _sides(goes_right: Mask) -> Codes:
    """(256, rules): 1 where a rule sends a code to the left, and 2 to the right."""
    return np.asarray(np.add(goes_right.T, 1, dtype=np.uint8, order="C"))


_THRESHOLD_SIDES = _sides(_THRESHOLDS)  # shared by all the trees that split on no category
_FEW_ROWS = 24


@dataclass(frozen=True)
class Trees:
    """Trees as lists of splits, whose leaves hold vectors that are summed.

    A tree starts as leaf 0. Its split s divides the leaf `leaf[s]`: rows that go left keep that
    number and rows that go right become leaf s + 1. So no stored tree can hold a cycle.

    A rule r below 256 sends codes above r to the right. From 256 it does the same for r - 256 and
    sends missing values right too. From 512 it sends right the codes in `subsets[r - 512]`.
    """

    leaf: NDArray[np.uint16]  # (trees, splits), padded with NO_SPLIT
    column: NDArray[np.uint16]  # (trees, splits)
    rule: NDArray[np.int32]  # (trees, splits)
    subsets: Codes  # (subsets, 32) a bit a code
    values: NDArray[np.float16]  # (trees, splits + 1, outputs)

    @classmethod
    def join(cls, parts: Sequence[Self], n_outputs: int) -> Self:
        """All the trees of `parts`, in order."""
        n_trees = sum(len(part) for part in parts)
        most = max((part.leaf.shape[1] for part in parts), default=0)
        leaf = np.full((n_trees, most), NO_SPLIT, np.uint16)
        column, rule = np.zeros_like(leaf), np.zeros(leaf.shape, np.int32)
        values = np.zeros((n_trees, most + 1, n_outputs), np.float16)
        start = n_subsets = 0
        for part in parts:
            here, width = slice(start, start + len(part)), part.leaf.shape[1]
            leaf[here, :width], column[here, :width] = part.leaf, part.column
            rule[here, :width] = part.rule + n_subsets * (part.rule >= FIRST_SUBSET)
            values[here, : width + 1] = part.values
            start, n_subsets = here.stop, n_subsets + len(part.subsets)
        subsets = np.concatenate([np.zeros((0, 32), np.uint8), *(part.subsets for part in parts)])
        return cls(leaf, column, rule, subsets, values)

    def select(self, chosen: Mask) -> Self:
        """Only the chosen trees."""
        rule = self.rule[chosen]
        is_subset = rule >= FIRST_SUBSET
        subsets = self.subsets[rule[is_subset] - FIRST_SUBSET]
        rule[is_subset] = FIRST_SUBSET + np.arange(len(subsets))
        leaf, column, values = self.leaf[chosen], self.column[chosen], self.values[chosen]
        return type(self)(leaf, column, rule, subsets, values)

    def times(self, factor: float) -> Self:
        """With every leaf's value multiplied."""
        return replace(self, values=(self.values.astype(float) * factor).astype(np.float16))

    def __len__(self) -> int:
        return len(self.leaf)

    def predict(self, codes: Codes) -> Singles:
        """The sum over trees (rows, outputs) for codes (columns, rows)."""
        n_rows, (n_trees, n_leaves, n_outputs) = codes.shape[1], self.values.shape
        if n_rows <= _FEW_ROWS:
            reached = self._flat_values.take(self._linked.leaves(codes), axis=0)
            return self._linked.ones @ reached
        total = np.zeros((n_rows, n_outputs), np.float32)
        for rows in blocks(n_rows, 4096):
            block = np.ascontiguousarray(codes[:, rows])
            for trees in blocks(n_trees, 2**18 // block.shape[1]):
                first = np.arange(trees.start, trees.stop, dtype=np.int32) * n_leaves
                reached = np.add(self.leaves(block, trees).T, first, order="C")
                total[rows] += _sum_rows(self._flat_values, reached)
        return total

    def leaves(self, codes: Codes, trees: slice = slice(None)) -> Array:
        """The leaf (trees, rows) of each row, by applying each split to whole columns of codes."""
        leaf, column, rule = self.leaf[trees], self.column[trees], self.rule[trees]
        kind = np.uint8 if leaf.shape[1] < 255 else np.uint16
        leaf, threshold = leaf.astype(kind), rule.astype(np.uint8)
        special = rule >= MISSING_GOES_RIGHT
        reached = np.zeros((len(leaf), codes.shape[1]), kind)
        for split, n_special in enumerate(special.sum(axis=0).tolist()):
            split_codes = codes.take(column[:, split], axis=0)
            right = split_codes > threshold[:, split, None]
            if n_special:
                which = special[:, split]
                right[which] = self._goes_right.take(
                    rule[which, split, None] * 256 + split_codes[which]
                )
            right &= reached == leaf[:, split, None]
            np.maximum(reached, right.view(np.uint8) * kind(split + 1), out=reached)
        return reached

    @property
    def nbytes(self) -> int:
        """With what queries add: float32 values, linked nodes, and a category's tables of rules."""
        tables = 2 * 256 * (FIRST_SUBSET + len(self.subsets)) if len(self.subsets) else 0
        return int(3 * self.values.nbytes + 72 * self.leaf.size + self.subsets.nbytes + tables)

    @cached_property
    def _goes_right(self) -> Mask:
        """(rules, 256): whether a rule sends a code to the right."""
        if len(self.subsets) == 0:
            return _THRESHOLDS
        return np.concatenate([_THRESHOLDS, np.unpackbits(self.subsets, axis=1).view(bool)])

    @cached_property
    def _flat_values(self) -> Singles:
        return self.values.reshape(-1, self.values.shape[2]).astype(np.float32)

    @cached_property
    def _linked(self) -> "_LinkedTrees":
        return _LinkedTrees(self, self._goes_right)

    def check(self) -> None:
        """Refuse stored trees with a split or a rule that does not exist."""
        n_trees, n_splits = self.leaf.shape
        require(self.column.shape == self.rule.shape == self.leaf.shape, "tree shapes")
        require(self.values.ndim == 3 and n_splits < 1024, "tree shapes")
        require(self.values.shape[:2] == (n_trees, n_splits + 1), "tree shapes")
        require(self.subsets.ndim == 2 and self.subsets.shape[1] == 32, "tree shapes")
        unused = self.leaf == NO_SPLIT
        require((unused | (self.leaf <= np.arange(n_splits))).all(), "tree splits")
        require((unused[:, 1:] >= unused[:, :-1]).all(), "tree splits")
        n_rules = FIRST_SUBSET + len(self.subsets)
        require(((self.rule >= 0) & (self.rule < n_rules)).all(), "tree rules")


def _sum_rows(values: Singles, chosen: Array) -> Singles:
    """For each row of `chosen`, the sum of the rows of `values` that it names."""
    n_rows, width = chosen.shape
    starts = np.arange(n_rows + 1, dtype=np.int32) * np.int32(width)
    picks = (np.ones(chosen.size, np.float32), chosen.ravel(), starts)
    sums: Singles = sparse.csr_array(picks, shape=(n_rows, len(values))) @ values
    return sums


class _LinkedTrees:
    """The trees as linked nodes, stepped together a level at a time: quicker for a few rows.

    Node k is known by 3k, where `nodes` holds its question, and then its left and its right child.
    The leaves are nodes 0 onwards, in the order of the flat values, and lead to themselves. Many
    splits ask the same question, so a row answers each distinct one once, before it sets out.
    """

    def __init__(self, trees: Trees, goes_right: Mask) -> None:
        n_trees, n_splits = trees.leaf.shape
        n_leaves = n_trees * (n_splits + 1)
        asked = trees.column.ravel().astype(np.intp) * len(goes_right) + trees.rule.ravel()
        questions, of_split = np.unique(np.r_[0, asked], return_inverse=True)
        self.column, self.rule = np.divmod(questions, len(goes_right))
        self.sides = _sides(goes_right) if len(trees.subsets) else _THRESHOLD_SIDES
        self.nodes = np.arange(0, 3 * (n_leaves + len(asked)), 3).repeat(3)
        self.nodes[::3] = np.r_[np.zeros(n_leaves, np.intp), of_split[1:]]
        splits = self.nodes[3 * n_leaves :].reshape(n_trees, n_splits, 3)
        following = 3 * np.arange(n_leaves).reshape(n_trees, n_splits + 1)
        height = np.zeros(following.shape, np.int32)
        for split in reversed(range(n_splits)):
            tree = np.flatnonzero(trees.leaf[:, split] != NO_SPLIT)
            leaf = trees.leaf[tree, split]
            splits[tree, split, 1] = following[tree, leaf]
            splits[tree, split, 2] = following[tree, split + 1]
            following[tree, leaf] = 3 * (n_leaves + tree * n_splits + split)
            height[tree, leaf] = np.maximum(height[tree, leaf], height[tree, split + 1]) + 1
        self.roots = following[:, 0].copy()
        self.depth = int(height.max(initial=0))
        self.ones = np.ones(n_trees, np.float32)

    def leaves(self, codes: Codes) -> Array:
        """The leaf (rows, trees) of each row."""
        n_rows, nodes, node = codes.shape[1], self.nodes, self.roots[None]
        if self.depth == 0:
            return np.asarray(node.repeat(n_rows, axis=0) // 3)
        places = (codes.T.astype(np.intp) * self.sides.shape[1]).take(self.column, axis=1)
        side = self.sides.take(places + self.rule).ravel().astype(np.intp)
        row_start = np.arange(0, len(side), len(self.rule))[:, None]
        for _ in range(self.depth):
            question = nodes[node] if n_rows == 1 else nodes[node] + row_start
            node = nodes[node + side[question]]
        return np.asarray(node // 3)


@dataclass(frozen=True)
class Ensemble:
    """A starting vector plus a multiple of the trees' sum; the multiple averages over folds."""

    start: Floats  # (outputs,)
    trees: Trees
    share: float

    def predict(self, codes: Codes) -> Floats:
        """(rows, outputs) for codes (columns, rows)."""
        return self.start + self.share * self.trees.predict(codes)

    def reads_within(self, n_columns: int) -> bool:
        """Whether every split is on one of the first `n_columns` columns."""
        return bool((self.trees.column < n_columns).all())

    def check(self) -> None:
        """Refuse a start that does not match the leaves."""
        require(self.start.shape == self.trees.values.shape[2:], "tree outputs")
