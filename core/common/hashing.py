"""Hashes of rows, and random numbers that depend on nothing but a row's hash."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, blocks

Hashes = NDArray[np.uint64]
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _scrambled(numbers: Hashes) -> Hashes:
    """The mixing step of Steele, Lea and Flood's SplitMix64."""
    numbers = (numbers ^ (numbers >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    numbers = (numbers ^ (numbers >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(numbers ^ (numbers >> np.uint64(31)))


def row_hashes(values: Floats, start: int = 0) -> Hashes:
    """A hash of each row of `values` (columns, rows). Missing values are all alike."""
    hashes = np.full(values.shape[1], start, np.uint64)
    for column in values:
        plain = np.where(np.isnan(column), np.inf, column + 0.0)  # -0.0 + 0.0 is 0.0
        hashes = _scrambled((hashes + _GOLDEN) ^ plain.view(np.uint64))
    return hashes


def text_hash(text: str) -> int:
    """A hash that is the same in every process, which Python's own is not."""
    return int.from_bytes(hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest())


def told_apart(hashes: Hashes) -> Hashes:
    """With the second, third and later of equal hashes each made different."""
    order = np.argsort(hashes, kind="stable")
    earlier = np.empty(len(hashes), np.uint64)
    earlier[order] = np.arange(len(hashes)) - np.searchsorted(hashes[order], hashes[order])
    return _scrambled(hashes + earlier * _GOLDEN)


def uniforms(hashes: Hashes, count: int, seed: int) -> Floats:
    """Numbers (rows, count) strictly between 0 and 1, from a stream of each row's own."""
    starts = _scrambled(hashes ^ np.uint64(text_hash(str(seed))))
    found = np.empty((len(hashes), count))
    for rows in blocks(len(hashes), 2**16 // max(count, 1)):
        for part in blocks(count, 2**16):
            steps = np.arange(part.start + 1, part.stop + 1, dtype=np.uint64) * _GOLDEN
            bits = _scrambled(starts[rows, None] + steps) >> np.uint64(12)
            found[rows, part] = (bits + 0.5) / 2**52
    return found
