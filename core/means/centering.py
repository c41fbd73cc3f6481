"""The conditional mean that is taken off the response (the paper's section 6.2)."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Codes, Floats, Indices, require
from ..data.binning import Binner
from .additive import AdditiveMean
from .embedding import Embedding
from .kernel import KernelMean
from .kind import Covariates
from .linear import LinearMean
from .neighbors import NeighborMean
from .network import NetworkMean
from .trees import TreeMean

Mean = LinearMean | AdditiveMean | TreeMean | KernelMean | NetworkMean | NeighborMean


@dataclass(frozen=True)
class Centering:
    """A weighted sum of mean models, whose outputs also serve as further covariates."""

    embedding: Embedding | None
    means: tuple[Mean, ...]
    intercept: float
    weights: Floats  # (means,)
    binner: Binner  # of the further covariates

    def predict(self, values: Floats, codes: Codes) -> tuple[Floats, Codes]:
        """The mean (rows,), and `codes` with the further covariates after them."""
        points = self.embedding.points(values) if self.embedding else values[:0].T
        outputs = [mean.predict(Covariates(values, codes, points)) for mean in self.means]
        further = combine(outputs, self.intercept, self.weights)
        return further[0], np.concatenate([codes, self.binner.codes(further)])

    def fits(self, n_levels: Indices) -> bool:
        """Whether it reads a table whose columns have these numbers of levels."""
        ensembles = [mean.ensemble for mean in self.means if isinstance(mean, TreeMean)]
        embeds = self.embedding is None or self.embedding.fits(n_levels)
        inner = [mean.additive if isinstance(mean, NetworkMean) else mean for mean in self.means]
        adds = all(mean.terms.fits(n_levels) for mean in inner if isinstance(mean, AdditiveMean))
        return embeds and adds and all(each.reads_within(len(n_levels)) for each in ensembles)

    def check(self) -> None:
        """Refuse stored weights that do not match the means."""
        require(self.weights.shape == (len(self.means),), "centering")


def combine(outputs: list[Floats], intercept: float, weights: Floats) -> Floats:
    """(further, rows): the mean, how far each model is from it, and the models' other outputs."""
    each = np.array([output[0] for output in outputs])
    mean = intercept + weights @ each
    departures = each - mean if len(outputs) > 1 else each[:0]
    return np.concatenate([mean[None], departures, *(output[1:] for output in outputs)])
