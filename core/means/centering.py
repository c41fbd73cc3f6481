"""The conditional mean that is taken off the response (the paper's section 6.2, algorithm 3)."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Codes, Floats, Indices, require
from ..data.binning import Binner
from .embedding import Embedding
from .kind import Covariates
from .kinds import StoredMean


@dataclass(frozen=True)
class Centering:
    """A weighted sum of mean models, whose outputs also serve as derived covariates."""

    embedding: Embedding | None
    means: tuple[StoredMean, ...]
    intercept: float
    weights: Floats  # (means,)
    binner: Binner  # of the derived covariates

    def predict(self, values: Floats, codes: Codes) -> tuple[Floats, Codes]:
        """The mean (rows,), and `codes` with the derived covariates after them."""
        points = self.embedding.points(values) if self.embedding else values[:0].T
        covariates = Covariates(values, codes, points)
        outputs = [mean.predict(covariates) for mean in self.means]
        mean, derived = combine(outputs, self.intercept, self.weights)
        return mean, np.concatenate([codes, self.binner.codes(derived)])

    def fits(self, n_levels: Indices) -> bool:
        """Whether it reads a table whose columns have these numbers of levels."""
        embeds = self.embedding is None or self.embedding.fits(n_levels)
        return embeds and all(mean.reads(n_levels) for mean in self.means)

    def check(self) -> None:
        """Refuse stored weights that do not match the means."""
        require(self.weights.shape == (len(self.means),), "centering")


def combine(outputs: list[Floats], intercept: float, weights: Floats) -> tuple[Floats, Floats]:
    """The weighted mean (rows,), and the derived covariates (derived, rows).

    Those are the mean itself, how far each model is from it, and the models' other outputs.
    """
    each = np.array([output[0] for output in outputs])
    mean = intercept + weights @ each
    departures = each - mean if len(outputs) > 1 else each[:0]
    return mean, np.concatenate([mean[None], departures, *(output[1:] for output in outputs)])
