"""Chooses which of the fitted means to keep, on their out-of-fold predictions."""

from ..common.arrays import Floats, Indices
from .kind import FittedMean
from .kinds import MEAN_KINDS
from .robust_weights import RobustWeights

_LEAST_WEIGHT = 0.1  # a mean with less changes the error too little to pay for its time in a query
_CHANCE_GAIN = 2.0  # the nats over all the rows that a useless mean gains


def weigh(
    fitted: dict[str, FittedMean], y: Floats, weights: Floats, rows: Indices, modal: bool
) -> RobustWeights:
    """The best blend of these means on `rows`."""
    means = [fit.outputs[0, rows] for fit in fitted.values()]
    return RobustWeights.of(means, y[rows], weights[rows], modal)


def select(
    fitted: dict[str, FittedMean], y: Floats, weights: Floats, rows: Indices, modal: bool
) -> tuple[dict[str, FittedMean], RobustWeights]:
    """Drop the means that earn little weight, or all if they are no better than a constant."""
    best, constant = (weigh(each, y, weights, rows, modal) for each in (fitted, {}))
    if constant.error * (1 - min(_CHANCE_GAIN / len(rows), 0.5)) <= best.error:
        return {}, constant
    for name in [name for name in fitted if MEAN_KINDS[name].least_gain]:
        others = {other: fit for other, fit in fitted.items() if other != name}
        without = weigh(others, y, weights, rows, modal)
        if others and without.error * (1 - MEAN_KINDS[name].least_gain / len(rows)) <= best.error:
            fitted, best = others, without
    while len(fitted) > 1 and best.weights.min() < _LEAST_WEIGHT * best.weights.sum():
        lightest = list(fitted)[best.weights.argmin()]
        fitted = {name: fit for name, fit in fitted.items() if name != lightest}
        best = weigh(fitted, y, weights, rows, modal)
    return fitted, best
