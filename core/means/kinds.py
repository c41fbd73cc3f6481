"""The table of the kinds of mean."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING

from . import additive, kernel, linear, neighbors, network, trees
from .kind import Mean

MEAN_KINDS = {
    "linear": linear.KIND,
    "additive": additive.KIND,
    "network": network.KIND,
    "boosting": trees.BOOSTING,
    "forest": trees.FOREST,
    "kernel": kernel.KIND,
    "neighbors": neighbors.KIND,
}

if TYPE_CHECKING:
    StoredMean = Mean
else:  # A model file may hold just these classes.
    StoredMean = reduce(or_, (kind.model for kind in MEAN_KINDS.values()))
