"""Chooses each column's rule from its survey, or says which option would settle it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InvalidInputError
from .dates import describe_order
from .rules import ColumnRule, ColumnType
from .source import Source, listed
from .survey import FEW_WORDS, MANY_VALUES, Cell, Survey, Trial
from .text import option, quote, tidy
from .values import BOOLEAN_PAIRS, read_value

_STRAY_SHARE = 0.1
_DATE_NAME = re.compile("dat[eu]|day|time|when|month|week", re.IGNORECASE)
# A spreadsheet's days, 20240131, and Unix seconds and milliseconds.
_DATE_NUMBERS = ((2e4, 7e4), (1.9e7, 2.2e7), (5e8, 3e9), (5e11, 3e12))


class Choice(NamedTuple):
    """A column's rule, and whether its numbers are all whole."""

    rule: ColumnRule
    is_whole: bool = False


def choose_rules(surveys: Sequence[Survey], source: Source) -> list[Choice]:
    """A column that fits two spellings takes the one that the file's other columns show."""
    fitting = [_fitting_trials(survey, source) for survey in surveys]
    shown: dict[ColumnType, dict[str, list[str]]] = {"number": {}, "datetime": {}}
    for trials in fitting:
        if len(trials) == 1 and (rule := trials[0].rule).type in shown:
            shown[rule.type].setdefault(_spelling(rule), []).append(rule.name)
    _note_spellings(shown, source)
    choices = []
    for survey, trials in zip(surveys, fitting, strict=True):
        if not trials:
            choices.append(Choice(survey.as_category))
            continue
        choice = _settle(survey, trials, set(shown.get(trials[0].rule.type, ())), source)
        _note_meaning(survey, trials[0], source)
        choices.append(choice)
    return choices


def _spelling(rule: ColumnRule) -> str:
    return str(rule.decimal or rule.date_order)


def _fitting_trials(survey: Survey, source: Source) -> list[Trial]:
    """The trials of the first type that reads every value; none for a category."""
    if survey.code is not None and survey.given_type is None:
        cell = survey.code
        detail = f"{cell} looks like a code, so the column is a category. "
        source.note(
            "code", detail + f"To change that, use {option('number', cell.column)}.", *_at(cell)
        )
        return []
    perfect = [
        trial
        for trial in survey.trials
        if not trial.n_failed
        and (trial.rule.type != "boolean" or survey.given_type or _is_boolean(survey.words))
    ]
    if perfect:
        return [trial for trial in perfect if trial.rule.type == perfect[0].rule.type]
    failed = [
        t for t in survey.trials if t.n_failed and (survey.given_type or t.rule.type != "boolean")
    ]
    if failed:
        _check_strays(survey, min(failed, key=lambda trial: trial.n_failed), source)
    return []


def _is_boolean(words: set[str]) -> bool:
    """One letter can mean anything, so it counts only beside its opposite."""
    letters = {word for word in words if len(word) == 1 and word.isalpha()}
    initials = {word[:1] for word in words}
    return not letters or any(letters <= set(pair) <= initials for pair in BOOLEAN_PAIRS)


def _check_strays(survey: Survey, trial: Trial, source: Source) -> None:
    """Refuse a column that is nearly numbers or dates; note one that is partly so."""
    if trial.failure is None or not (trial.n_read or survey.given_type):
        return
    cell, reason = trial.failure
    kind = "numbers" if trial.rule.type == "number" else "dates"
    if survey.given_type or _is_nearly(trial):
        others = f", and {trial.n_failed - 1:,} more values fail too" * (trial.n_failed > 1)
        fixes = [f"{option('missing', tidy(str(cell.value))[:60])} to read it as missing"]
        if cell.line is not None:
            fixes.append(f"skip_line={cell.line} to leave its line out")
        if survey.given_type is None:
            others += f", though {trial.n_read:,} values are {kind}"
            fixes.append(f"{option('category', cell.column)} to read the column as text")
        detail = f"{cell} {reason}{others}. Mend it, or upload with {', or '.join(fixes)}."
        raise InvalidInputError("invalid_value", detail, *_at(cell))
    if trial.rule.unit is None:
        detail = f"{cell} {reason}, so the column is a category, though it also holds {kind}."
        source.note("mixed_column", detail, *_at(cell))


def _is_nearly(trial: Trial) -> bool:
    """Few values fail, or a few words stand among many different numbers."""
    if len(trial.some_read) > MANY_VALUES and len(trial.some_failed) <= FEW_WORDS:
        return True
    return trial.n_failed < trial.n_read and trial.n_failed <= max(1, _STRAY_SHARE * trial.n_read)


def _settle(survey: Survey, trials: list[Trial], shown: set[str], source: Source) -> Choice:
    first = trials[0]
    if len(trials) == 1:
        return Choice(first.rule, first.is_whole)
    cell = survey.disputed.get(first.rule.type)
    agreed = next((trial for trial in trials if {_spelling(trial.rule)} == shown), None)
    if cell is None:  # Both read every value alike, so the choice only bears on queries.
        rule = agreed.rule if agreed else first.rule.but(decimal=None, date_order=None)
        return Choice(rule, first.is_whole)
    if first.rule.type == "number" and "," not in str(cell.value):
        # 1.234 is in doubt only where there is a sign of decimal commas.
        if shown == {"point"} or not (shown or source.separator == ";"):
            return Choice(first.rule, first.is_whole)
        if source.separator == ",":
            agreed = None
    if agreed is None:
        raise _ambiguous(cell, trials)
    detail = f"{cell} was read as {_shown(cell, agreed)}, going by the file's other columns."
    source.note("spelling", detail, *_at(cell))
    return Choice(agreed.rule, agreed.is_whole)


def _ambiguous(cell: Cell, trials: list[Trial]) -> InvalidInputError:
    is_number = trials[0].rule.type == "number"
    name = "decimal" if is_number else "date_order"
    ways = [f"{name}={_spelling(trial.rule)} for {_shown(cell, trial)}" for trial in trials]
    detail = f"{cell} can be read in two ways. Upload with {' or '.join(ways)}."
    code = "ambiguous_number" if is_number else "ambiguous_date"
    return InvalidInputError(code, detail, *_at(cell))


def _note_meaning(survey: Survey, trial: Trial, source: Source) -> None:
    name = survey.name
    if trial.rule.unit is not None:
        source.note("unit", f"Read {quote(name)} as numbers in {trial.rule.unit}.", name)
    elif trial.some_read and survey.given_type is None and _DATE_NAME.search(name):
        least, most = min(trial.some_read), max(trial.some_read)
        if any(low < least and most < high for low, high in _DATE_NUMBERS):
            detail = f"Read {quote(name)} as numbers. If they are dates, use "
            source.note("maybe_dates", f"{detail}{option('datetime', name)}.", name)


def _note_spellings(shown: dict[ColumnType, dict[str, list[str]]], source: Source) -> None:
    if source.options.decimal is None and (names := shown["number"].get("comma")):
        source.note("decimal", f"Read with a decimal comma: {listed(map(quote, names))}.")
    for order in ("dmy", "mdy"):
        if source.options.date_order is None and (names := shown["datetime"].get(order)):
            detail = f"Dates have the {describe_order(order)}: {listed(map(quote, names))}."
            source.note("date_order", detail)


def _shown(cell: Cell, trial: Trial) -> str:
    return str(read_value(cell.value, trial.rule)).removesuffix(".0").removesuffix(" 00:00:00")


def _at(cell: Cell) -> tuple[str, int]:
    return cell.column, cell.row
