"""Says what to make of the values that are not of their column's type."""

import json
import re

from ..errors import InvalidInputError
from ..schemas import Notice
from .source import Source
from .survey import FEW_WORDS, MANY_VALUES, Trial
from .text import NUMBER_MARK, option, tidy

_STRAY_SHARE = 0.1
_FEW_LEVELS = 10
_LONGEST_OPTION = 1000  # A longer value may not fit in an address.
_CLASS = re.compile(r"\d+ ?(?:\+|or \w+|and \w+|plus|- ?\d+)|[<>≤≥]=? ?\d+", re.IGNORECASE)


def is_nearly(trial: Trial) -> bool:
    """Whether few values fail, or a few words stand among many different numbers."""
    if len(trial.some_numbers) > MANY_VALUES and len(trial.some_failed) <= FEW_WORDS:
        return True
    return trial.is_mostly_read and trial.n_failed <= max(1, _STRAY_SHARE * trial.n_read)


def note_strays(trial: Trial, source: Source) -> Notice | None:
    """Tell why the column is a category. Returns the fault if that reading is in doubt."""
    if trial.failure is None:
        return None
    cell, kind = trial.failure[0], "numbers" if trial.rule.type == "number" else "dates"
    fault = f"{_describe(trial)}, though {trial.n_read:,} values are {kind}."
    read_as = f'"read_as": {json.dumps({cell.column: trial.rule.type}, ensure_ascii=False)}'
    if is_nearly(trial) and not _are_levels(trial):
        detail = (
            f"{fault} The column is kept as text, and a job that uses it must say how to read "
            f"it: with {read_as} such values are missing."
        )
        source.note("stray_value", detail, *cell.place)
        return Notice(code="stray_value", detail=fault, column=cell.column, row=cell.row)
    if trial.rule.unit is None:
        detail = f"{fault} So the column is a category."
        if trial.is_mostly_read or is_nearly(trial):
            detail += f" To fit it as {kind}, give a job {read_as}."
        source.note("mixed_column", detail, *cell.place)
    return None


def refuse_strays(trial: Trial) -> None:
    """For a column whose type was given."""
    if trial.failure is None:
        return
    cell = trial.failure[0]
    texts = [tidy(str(value).removeprefix(NUMBER_MARK)) for value in trial.some_failed]
    fix = f"without {trial.rule.type}= for this column"
    can_be_named = all(type(value) in (str, int, float) for value in trial.some_failed)
    if can_be_named and len(texts) <= FEW_WORDS and sum(map(len, texts)) <= _LONGEST_OPTION:
        missing = "&".join(option("missing", text) for text in texts)
        fix = f"with {missing} to read such values as missing, or {fix}"
    detail = f"{_describe(trial)}. Mend it, or upload {fix}."
    raise InvalidInputError("invalid_value", detail, *cell.place)


def _describe(trial: Trial) -> str:
    assert trial.failure is not None
    cell, reason = trial.failure
    more = f", and {trial.n_failed - 1:,} more fail too" if trial.n_failed > 1 else ""
    return f"{cell} {reason}{more}"


def _are_levels(trial: Trial) -> bool:
    """A few numbers that recur, beside words that recur or are classes such as `3+`."""
    if not 0 < len(trial.some_numbers) <= min(_FEW_LEVELS, trial.n_read / 2):
        return False
    are_classes = all(_CLASS.fullmatch(tidy(str(value))) for value in trial.some_failed)
    recur = len(trial.some_failed) <= min(FEW_WORDS, trial.n_failed / 2)
    return are_classes or recur
