"""Hashes of the rows that a model was fitted on, by which they are known when they come again.

They are kept in the model's record, and so outlast its dataset and never leave in its file.
"""

from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray
from scipy.special import pdtrc

import lincde

from ..context import Context
from ..datasets import service as datasets
from ..tables import frame_to_arrays, rules_for
from ..tables.arrays import Arrays

# The smallest hashes are kept: a random sample, in which the same row always is or is not.
KEPT = 2**15
# Fewer matches say too little, or would tell a caller about one row of the training table.
FEWEST_MATCHES = 5
LEAST_SHARE = 0.05  # of the rows: fewer hardly change a score
_CHANCE = 1e-5  # that new rows match so often
_PART_CELLS = 2_000_000

Hashes = NDArray[np.uint64]


def hashed_targets(model: lincde.Model | lincde.JointModel) -> tuple[str, ...]:
    """They are hashed with the features. Rows to score need only one of a joint model's."""
    return model.targets if len(model.targets) == 1 else ()


def of_dataset(
    context: Context,
    dataset_id: str,
    model: lincde.Model | lincde.JointModel,
    inherited: bytes | None,
) -> bytes:
    """The fingerprints of a dataset's rows, with those of the model that it continues."""
    rules = rules_for(model.features, model.metadata, hashed_targets(model))
    dataset, kept = datasets.get_dataset(context, dataset_id), np.empty(0, np.uint64)
    for part in datasets.read_batches(context, dataset, _PART_CELLS // len(dataset.columns) + 1):
        kept = np.sort(np.r_[kept, row_hashes(frame_to_arrays(part, rules), part.height)])[:KEPT]
    older = np.frombuffer(inherited or b"", "<u8")
    return np.sort(np.r_[kept, older[~np.isin(older, kept)]])[:KEPT].astype("<u8").tobytes()


def are_among(fingerprints: bytes, hashes: Hashes) -> bool:
    """Whether these rows repeat the training rows far more often than new rows would."""
    kept = np.frombuffer(fingerprints, "<u8")
    if len(kept) == KEPT:
        hashes = hashes[hashes <= kept[-1]]
    if len(hashes) < FEWEST_MATCHES:
        return False
    if np.array_equal(np.sort(hashes)[:KEPT], kept):
        return True
    # In a table of categories and counts, new rows repeat old ones too. By Good and Turing, those
    # seen once come again as often as there are rows among those seen twice.
    values, counts = np.unique(kept, return_counts=True)
    expected = len(hashes) * (2 * (counts == 2).sum() + 1) / len(kept)
    n_matches = np.isin(values[counts == 1], hashes).sum()
    is_many = n_matches >= max(FEWEST_MATCHES, expected + LEAST_SHARE * len(hashes))
    return bool(is_many and pdtrc(n_matches - 1, expected) < _CHANCE)


def row_hashes(columns: Arrays, n_rows: int) -> Hashes:
    """One for each row. They are stored, so this must never change."""
    hashes = np.zeros(n_rows, np.uint64)
    for name in sorted(columns):
        hashes = hashes * np.uint64(0x9E3779B97F4A7C15) + _codes(columns[name])
        for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # as SplitMix64 mixes its bits
            hashes = (hashes ^ (hashes >> np.uint64(30))) * np.uint64(factor)
    return hashes


def _codes(values: NDArray[np.generic]) -> Hashes:
    if values.dtype.kind == "M":
        return values.astype("datetime64[s]").view(np.uint64)
    if values.dtype.kind == "O":
        texts = list(map(str, values))
        codes = {t: blake2b(t.encode(errors="replace"), digest_size=8).digest() for t in set(texts)}
        return np.frombuffer(b"".join(map(codes.__getitem__, texts)), "<u8")
    # Seven digits, since a number's last bits may not survive its way through another file.
    with np.errstate(over="ignore"):
        rounded = values.astype(np.float32) + np.float32(0)
    return np.where(np.isnan(rounded), 1, rounded.view(np.uint32)).astype(np.uint64)
