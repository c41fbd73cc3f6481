"""Warns of numbers that mislead a fit: a formula of the response, and codes."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from ..common.arrays import Floats, Indices
from ..common.errors import Notice
from ..data.features import Feature, first_columns

LEAKING_CORRELATION = 0.999
_LEAKING_ERROR = (1 - LEAKING_CORRELATION**2) ** 0.5  # as a share of the response's spread
_MOST_TERMS = 4  # A formula of more columns is more likely a law than a slip.
_ROWS, _COLUMNS = 5000, 200  # that are searched, to keep this a small part of any fit
_LEAST_ROWS = 30
_LEAST_CODES = 10  # with fewer values, a few splits tell them all apart anyway
_CODE_NAME = re.compile(r"(?:^|[\W_])(?:id|sku|plz|zip|(?:zip|post|postal)?code)$", re.IGNORECASE)


def about_numbers(features: Sequence[Feature], values: Floats, y: Floats) -> Iterator[Notice]:
    """`values` are the training rows' (columns, rows)."""
    places = [place for place, feature in enumerate(features) if feature.type != "category"]
    if not places or len(y) < _LEAST_ROWS:
        return
    rows = np.random.default_rng(0).permutation(len(y))[:_ROWS]
    numbers, y = values[np.ix_(first_columns(features)[places], rows)], y[rows]
    own = [features[place] for place in places]
    # A product or a ratio is a sum of logarithms.
    logs = [np.log(np.where(each > 0, each, np.nan)) for each in (numbers, y)]
    if terms := _formula(numbers, y) or _formula(*logs):
        *others, last = (repr(own[term].name) for term in terms)
        detail = (
            f"Columns {', '.join(others)} and {last} together all but give the target. If one of "
            "them is not known when a forecast is made, leave it out."
        )
        yield Notice("leaking_column", detail, own[terms[0]].name)
    ranks = np.searchsorted(np.sort(y), y).astype(float)
    points = _standard(numbers[_closest(numbers, ranks)[: len(y) // 10]])
    residuals = _errors(points, ranks)
    for feature, column in zip(own, numbers, strict=True):
        if feature.type == "number" and _is_code(feature.name, column, residuals):
            detail = (
                f"Column {feature.name!r} holds whole numbers that look like codes, but was used "
                "as an amount. If they are codes, name it in categorical to make it a category."
            )
            yield Notice("code_like_column", detail, feature.name)


def _formula(numbers: Floats, y: Floats) -> list[int]:
    """Two to four columns of which `y` is all but a weighted sum, or none.

    The search starts from the best pair, since neither of a start and an end need tell a duration.
    """
    numbers, y = numbers[:, ~np.isnan(y)], y[~np.isnan(y)]
    if len(numbers) < 2 or len(y) < _LEAST_ROWS:
        return []
    searched = _closest(numbers, y)
    points, scores = _standard(numbers[searched]), _standard(y[None])[0]
    among, with_y = points @ points.T / len(y), points @ scores / len(y)
    # The share of the variance that each pair explains, from the correlations alone.
    explained = with_y**2 + (with_y[:, None] - among * with_y) ** 2 / (1 + 1e-12 - among**2)
    np.fill_diagonal(explained, -1)
    terms = sorted(map(int, np.unravel_index(explained.argmax(), explained.shape)))
    while not _gives(numbers[searched[terms]], y):
        if len(terms) == min(_MOST_TERMS, len(points)):
            return []
        rest = _errors(points[terms], points.T)
        gains = (scores @ rest) ** 2 / ((rest**2).sum(axis=0) + 1e-9)
        gains[terms] = -1
        terms.append(int(gains.argmax()))
    for term in terms[::-1]:  # An early guess may have turned out needless.
        if (fewer := [t for t in terms if t != term]) and _gives(numbers[searched[fewer]], y):
            terms = fewer
    return sorted(searched[terms].tolist()) if len(terms) > 1 else []


def _gives(numbers: Floats, y: Floats) -> bool:
    """Whether a straight fit leaves next to nothing, on the rows that have all these columns."""
    whole = ~np.isnan(numbers).any(axis=0)
    if whole.sum() < max(len(y) / 2, _LEAST_ROWS):
        return False
    errors, distances = _errors(_standard(numbers[:, whole]), y[whole]), y[whole] - np.median(y)
    # By the median too, since a line passes through a few huge values whatever they are.
    typical = np.median(np.abs(distances[distances != 0])) if distances.any() else 0
    is_close = np.median(np.abs(errors)) < _LEAKING_ERROR * typical
    return bool(is_close and errors.std() < _LEAKING_ERROR * distances.std())


def _is_code(name: str, column: Floats, residuals: Floats) -> bool:
    """Whole numbers that repeat, and either are named as codes or act in no order."""
    present = ~np.isnan(column)
    if not (column[present] == column[present].round()).all():
        return False
    _, groups, counts = np.unique(column[present], return_inverse=True, return_counts=True)
    if not _LEAST_CODES <= len(counts) <= len(groups) / 2:
        return False
    if _CODE_NAME.search(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name)):
        return True
    residuals = residuals[present] - residuals[present].mean()
    means = np.bincount(groups, residuals) / counts
    noise = ((residuals - means[groups]) ** 2).sum() / (len(groups) - len(counts))
    between = counts @ means**2 / (len(counts) - 1)
    by_chance = special.fdtrc(
        len(counts) - 1, len(groups) - len(counts), between / (noise + 1e-300)
    )
    matters = by_chance < 1e-6 and (between - noise) * len(counts) / len(groups) > 0.1 * noise
    # Neighbouring amounts act alike, while neighbouring codes differ as much as any two.
    steps = np.diff(means) ** 2 / (1 / counts[1:] + 1 / counts[:-1])
    return bool(matters and steps.mean() - noise > 0.6 * (between - noise))


def _closest(numbers: Floats, y: Floats) -> Indices:
    """The columns to search, by their correlation with `y`."""
    return np.argsort(-np.abs(_standard(numbers) @ _standard(y[None])[0]), kind="stable")[:_COLUMNS]


def _standard(numbers: Floats) -> Floats:
    """Each of the (columns, rows) with a mean of 0 and a variance of 1, and 0 in its gaps."""
    present = ~np.isnan(numbers)
    means = np.nansum(numbers, axis=1) / np.maximum(present.sum(axis=1), 1)
    centered = np.where(present, numbers - means[:, None], 0)
    return np.asarray(centered / (np.sqrt(np.mean(centered**2, axis=1, keepdims=True)) + 1e-150))


def _errors(points: Floats, y: Floats) -> Floats:
    """What least squares on standard `points` (columns, rows) leaves of `y` (rows, ...)."""
    centered = y - y.mean(axis=0)
    return np.asarray(centered - points.T @ np.linalg.lstsq(points.T, centered)[0])
