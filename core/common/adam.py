"""Trains several small networks at once by Adam (Kingma and Ba), one network a fold."""

from collections.abc import Iterator, Sequence

import numpy as np

from .arrays import Indices, Mask, Singles, blocks
from .runner import Runner

_WARM_UP = 25  # steps over which the rate rises, while the gradient's size is still unknown


def shared_zeros(count: int, shapes: Sequence[tuple[int, int]]) -> tuple[list[Singles], Singles]:
    """`count` matrices of zeros of each shape, and the one flat array that they are views of."""
    ends = np.cumsum([count * before * after for before, after in shapes])
    flat = np.zeros(ends[-1], np.float32)
    parts = zip(np.split(flat, ends[:-1]), shapes, strict=True)
    return [part.reshape(count, *shape) for part, shape in parts], flat


def batches(train: Mask, n_steps: int, size: int, rng: np.random.Generator) -> Indices:
    """Rows (folds, steps, size) of each fold's `train`, a whole shuffled pass at a time."""

    def shuffled(rows: Indices) -> Indices:
        passes = np.tile(rows, (n_steps * size // len(rows) + 1, 1))
        return rng.permuted(passes, axis=1).ravel()[: n_steps * size].reshape(n_steps, size)

    return np.array([shuffled(np.flatnonzero(each)) for each in train])


def descend(
    weights: Singles, gradient: Singles, rows: Indices, rate: float, decay: float, runner: Runner
) -> Iterator[Indices]:
    """Yield each of the batches of `rows`, for the caller to fill in its `gradient`, and step.

    The rate falls to 0 over the last two thirds. The weights also shrink, by `decay` times it.
    """
    momentum, squares = np.zeros((2, len(weights)), np.float32)
    n_steps = rows.shape[1]
    for step, batch in enumerate(blocks(n_steps, 1), 1):
        yield rows[:, batch.start]
        now = rate * min(step / _WARM_UP, 1, 1.5 * (1 - step / n_steps))
        # Averages that fade by 0.9 and 0.98. Their factors, 0.1 and 0.02, come in with the step.
        momentum *= 0.9
        momentum += gradient
        squares *= 0.98
        squares += gradient * gradient + 1e-12
        weights *= 1 - now * decay
        weights -= momentum / np.sqrt(squares) * (now * 0.1 * ((1 - 0.98**step) / 0.02) ** 0.5)
        runner.report(step / n_steps)
        if runner.is_late:
            return
