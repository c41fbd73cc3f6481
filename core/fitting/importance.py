"""What each feature is worth: the log score that the model expects to lose without it.

A row is asked about with one feature's value taken from several other rows in turn. Without the
feature, the answer would be the average of those answers. What that average loses to each of them
is the mutual information of the feature and the response, in nats, whichever part of the model
reads the feature. No training response is looked at, so a model gains nothing by memorising them.
"""

import numpy as np
from scipy import special

from ..common.arrays import Array, Floats, Indices
from ..data.columns import Columns
from ..data.features import Feature, plain_column
from ..models.background_rows import SIZE
from ..models.model import Model
from ..models.rows import Rows

_ROWS = 12  # that each feature is varied in
_DONORS = 2000  # rows to take values from; enough to hold a flag that is set on one day a year
_STRATA = np.array([0.02, 0.1, 0.22, 0.36, 0.5, 0.64, 0.78, 0.9, 0.98, 1])  # of a feature's values
_CUTS = (0.03, 0.3, 0.7, 0.97)  # each answer's quantiles at these cut the response into cells
_GROUPS = 20  # more features are tried in groups, and the best groups are then halved
_HALVINGS = 24


def importance(model: Model, rows: Rows, weights: Floats, seed: int) -> dict[str, float]:
    """Each feature's share, among the training `rows` and those of any base model."""
    rng, features = np.random.default_rng(seed), model.features
    donors = rng.choice(len(weights), _DONORS, p=weights / weights.sum())
    older: Columns = {}
    for base in (each.model for each in model.bases):
        older = base.reference.columns(base.features)
        is_older = rng.random(_DONORS) * (len(rows) + base.report.n_rows) > len(rows)

    def column(feature: Feature, places: Indices) -> Array:
        own = plain_column(feature, rows.columns[feature.name][donors[places]])
        if feature.name not in older:
            return own
        return np.where(is_older[places], older[feature.name][places % SIZE], own)

    some = {feature.name: column(feature, np.arange(_ROWS)) for feature in features}

    def loss(group: Indices) -> float:
        varied, keys = [features[index] for index in group.tolist()], rng.random(_DONORS)
        if len(varied) == 1:
            keys = varied[0].numbers(column(varied[0], np.arange(_DONORS))).ravel()[:_DONORS]
        chosen, shares = _stratified(np.nan_to_num(keys, nan=np.inf), rng)
        table = {name: each.repeat(len(shares)) for name, each in some.items()}
        table |= {feature.name: column(feature, chosen) for feature in varied}
        return _information(model, table, shares) if len(shares) > 1 else 0.0

    names = [feature.name for feature in features]
    free = np.flatnonzero([name != model.exposure_name for name in names])
    groups = np.array_split(free, min(len(free), _GROUPS)) if len(free) else []
    found = [(loss(group), group) for group in groups]
    for _ in range(_HALVINGS):
        found.sort(key=lambda each: (len(each[1]) > 1, each[0]))
        if found and len(found[-1][1]) > 1:
            found += [(loss(half), half) for half in np.array_split(found.pop()[1], 2)]
    losses = np.zeros(len(names))
    for lost, group in found:
        losses[group] = abs(round(lost, 9)) / len(group)
    losses[free] += not losses.any()  # equal shares, if none is used
    return dict(zip(names, (losses / (losses.sum() or 1)).tolist(), strict=True))


def _stratified(keys: Floats, rng: np.random.Generator) -> tuple[Indices, Floats]:
    """For each of `_ROWS`, a place in each stratum of the `keys`; and the strata's shares."""
    ordered, ends = np.argsort(keys, kind="stable"), np.unique(keys)
    if len(ends) > len(_STRATA):
        ends = np.unique(np.quantile(keys, _STRATA, method="lower"))
    counts = np.bincount(np.searchsorted(ends, keys))
    places = counts.cumsum() - 1 - rng.integers(counts, size=(_ROWS, len(counts)))
    return ordered[places.ravel()], counts / len(keys)


def _information(model: Model, table: Columns, shares: Floats) -> float:
    """The entropy of each row's average answer, less the average entropy of its answers."""
    predicted = model.forecast(table, _ROWS * len(shares)).distribution(model.domain).kept()
    cuts = np.sort(predicted.quantiles(_CUTS).reshape(_ROWS, -1)).repeat(len(shares), axis=0)
    cells = (
        np.diff(predicted.cdf(cuts), prepend=0, append=1).clip(0).reshape(_ROWS, len(shares), -1)
    )
    return float((special.entr(shares @ cells) - shares @ special.entr(cells)).sum() / _ROWS)
