"""What each feature is worth: the log score that the model expects to lose without it.

A row is asked about with one feature's value taken from several other rows in turn. Without the
feature, the answer would be the average of those answers. What that average loses to each of them
is the mutual information of the feature and the response, in nats, whichever part of the model
reads the feature. No training response is looked at, so a model gains nothing by memorising them.
"""

import numpy as np
from scipy import special

from ..common.arrays import Floats, Indices
from ..data.columns import Columns
from ..data.features import first_columns
from ..models.model import Model

_ROWS = 12  # that each feature is varied in
_DONORS = 2000  # rows to take values from; enough to hold a flag that is set on one day a year
_STRATA = np.array([0.02, 0.1, 0.22, 0.36, 0.5, 0.64, 0.78, 0.9, 0.98, 1])  # of a feature's values
_CUTS = (0.03, 0.3, 0.7, 0.97)  # each answer's quantiles at these cut the response into cells
_GROUPS = 20  # more features are tried in groups, and the best groups are then halved
_HALVINGS = 24


def importance(
    model: Model, columns: Columns, values: Floats, weights: Floats, seed: int
) -> dict[str, float]:
    """Each feature's share, from the training rows' `columns` and `values` (columns, rows)."""
    rng, names = np.random.default_rng(seed), [feature.name for feature in model.features]
    donors = rng.choice(len(weights), _DONORS, p=weights / weights.sum())
    some, firsts = (
        {name: columns[name][donors[:_ROWS]] for name in names},
        first_columns(model.features),
    )

    def loss(group: Indices) -> float:
        keys = values[firsts[group[0]], donors] if len(group) == 1 else rng.random(_DONORS)
        chosen, shares = _stratified(np.nan_to_num(keys, nan=np.inf), rng)
        table = {name: column.repeat(len(shares)) for name, column in some.items()}
        table |= {names[each]: columns[names[each]][donors[chosen]] for each in group}
        return _information(model, table, shares) if len(shares) > 1 else 0.0

    free = np.flatnonzero([name != model.exposure_name for name in names])
    groups = np.array_split(free, min(len(free), _GROUPS)) if len(free) else []
    found = [(loss(group), group) for group in groups]
    for _ in range(_HALVINGS):
        found.sort(key=lambda each: (len(each[1]) > 1, each[0]))
        if found and len(found[-1][1]) > 1:
            found += [(loss(half), half) for half in np.array_split(found.pop()[1], 2)]
    losses = np.zeros(len(names))
    for lost, group in found:
        losses[group] = max(lost, 1e-9) / len(group)  # equal shares, if none is used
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
    predicted = model.predict(table, _ROWS * len(shares)).kept()
    cuts = np.sort(predicted.quantiles(_CUTS).reshape(_ROWS, -1)).repeat(len(shares), axis=0)
    cells = (
        np.diff(predicted.cdf(cuts), prepend=0, append=1).clip(0).reshape(_ROWS, len(shares), -1)
    )
    return float((special.entr(shares @ cells) - shares @ special.entr(cells)).sum() / _ROWS)
