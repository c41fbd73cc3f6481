"""Chooses each column's rule from its survey, or says which option would settle it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import permutations
from typing import NamedTuple

from lincde.spelling import BOOLEAN_PAIRS, CLOCK, describe_order, full_year, read_value

from ..errors import InvalidInputError
from .calendars import choose_last_year, is_monthly, may_count_time
from .clocks import date_of
from .rules import Alternative, ColumnRule, ColumnType
from .source import Cell, Source, listed
from .strays import is_nearly, note_strays, refuse_strays
from .survey import Survey, Trial
from .text import UnreadableError, option, quote

Spellings = dict[ColumnType, dict[str, list[str]]]
"""For each type and spelling, such as `comma`, the columns that can be read in no other."""


class Choice(NamedTuple):
    """A column's rule, whether its numbers are all whole, and what a category could be instead."""

    rule: ColumnRule
    is_whole: bool = False
    alternative: Alternative | None = None


def choose_rules(surveys: Sequence[Survey], source: Source) -> list[Choice]:
    """A column that fits two spellings takes the one that the file's other columns show."""
    best = [_best_trials(survey) for survey in surveys]
    shown: Spellings = {"number": {}, "datetime": {}}
    for trials in best:
        is_sure = len(trials) == 1 and not trials[0].n_failed and trials[0].rule.unit != CLOCK
        if is_sure and (rule := trials[0].rule).type in shown:
            shown[rule.type].setdefault(_spelling(rule), []).append(rule.name)
    _note_spellings(shown, source)
    choices = {s.name: _choose(s, t, shown, source) for s, t in zip(surveys, best, strict=True)}
    _join_clocks(choices, surveys, source)
    return list(choices.values())


def _join_clocks(choices: dict[str, Choice], surveys: Sequence[Survey], source: Source) -> None:
    """Give each column of times of day to its column of dates, the nearest before it at best."""
    timed = {survey.name for survey in surveys if any(t.has_times for t in survey.trials)}
    names = list(choices)
    for place, name in enumerate(names):
        if not surveys[place].is_clock or choices[name].rule.type != "category":
            continue
        dates = [n for n in names[place:] + names[:place] if choices[n].rule.type == "datetime"]
        if day := date_of(name, [n for n in dates if n not in timed]):
            timed.add(day)
            choices[day] = choices[day]._replace(rule=choices[day].rule.but(time_column=name))
            detail = f"Added the times in {quote(name)} to the dates in {quote(day)}. To keep them "
            source.note("time_of_day", f"{detail}apart, use {option('number', name)}.", day)
        elif choices[name].alternative:
            detail = f"{quote(name)} has times of day, and is a category. To make them hours, use "
            source.note("time_of_day", f"{detail}{option('number', name)}.", name)


def _best_trials(survey: Survey) -> list[Trial]:
    """The trials that fail least, of the first type that does so; none for a plain category."""
    trials = [t for t in survey.trials if survey.given_type or _is_plausible(t, survey)]
    least = min((trial.n_failed for trial in trials), default=0)
    best = [trial for trial in trials if trial.n_failed == least]
    return [trial for trial in best if trial.rule.type == best[0].rule.type]


def _is_plausible(trial: Trial, survey: Survey) -> bool:
    if not trial.n_read:  # A column with nothing in it is one of numbers.
        return not (trial.n_failed or survey.gaps)
    return trial.rule.type != "boolean" or (not trial.n_failed and _is_boolean(survey.words))


def _is_boolean(words: set[str]) -> bool:
    """One letter can mean anything, so it counts only beside its opposite."""
    letters = {word for word in words if len(word) == 1 and word.isalpha()}
    initials = {word[:1] for word in words}
    return not letters or any(letters <= set(pair) <= initials for pair in BOOLEAN_PAIRS)


def _choose(survey: Survey, trials: list[Trial], shown: Spellings, source: Source) -> Choice:
    if not trials:
        return Choice(_category(survey, source))
    if survey.given_type:
        refuse_strays(trials[0])
    is_code = survey.code is not None and survey.given_type is None
    is_clock = trials[0].rule.unit == CLOCK and survey.given_type is None
    is_category = is_code or is_clock or bool(trials[0].n_failed and not is_nearly(trials[0]))
    try:
        trial = _settle(survey, trials, set(shown.get(trials[0].rule.type, ())), source)
    except InvalidInputError:
        if not is_category:
            raise
        return Choice(_category(survey, source))
    rule = _with_century(trial, source)
    if is_category:
        if not (is_code or is_clock):
            note_strays(trial, source)
        alternative = Alternative(rule=rule) if trial.is_mostly_read else None
        return Choice(_category(survey, source), alternative=alternative)
    _note_gaps(survey, source)
    if trial.n_failed:
        alternative = Alternative(rule=rule, doubt=note_strays(trial, source))
        return Choice(_category(survey, source).but(gaps=survey.gaps), alternative=alternative)
    _note_meaning(survey, trial, source)
    return Choice(rule, trial.is_whole)


def _category(survey: Survey, source: Source) -> ColumnRule:
    rule, name = survey.as_category, survey.name
    if (cell := survey.code) is not None:
        detail = f"{cell} looks like a code, so the column is a category. "
        source.note("code", f"{detail}To change that, use {option('number', name)}.", *cell.place)
    names = sorted(survey.names - {*rule.missing, *rule.keep})
    for text in names:
        detail = f"Kept {quote(text)} in {quote(name)} as a name. If it is a gap, use "
        source.note("kept_name", f"{detail}{option('missing', text)}.", name)
    return rule.but(keep=(*rule.keep, *names))


def _settle(survey: Survey, trials: list[Trial], shown: set[str], source: Source) -> Trial:
    """The one trial to go by, among those of one type that fare alike."""
    first = trials[0]
    if len(trials) == 1:
        return first
    cell = survey.disputed.get(first.rule.type)
    agreed = next((trial for trial in trials if {_spelling(trial.rule)} == shown), None)
    if cell is None:  # All read every value alike, so the choice only bears on queries.
        return agreed or replace(first, rule=first.rule.but(decimal=None, date_order=None))
    if first.rule.type == "number" and "," not in str(cell.value):
        # 1.234 is in doubt only where there is a sign of decimal commas.
        if shown == {"point"} or not (shown or source.separator == ";"):
            return first
        if source.separator == ",":
            agreed = None
    reason = "going by the file's other columns"
    if agreed is None and (agreed := _monthly(trials)):
        other = next(trial for trial in trials if trial is not agreed)
        reason = "which spaces the dates evenly by months. If that is wrong, use "
        reason += f"date_order={_spelling(other.rule)}"
    if agreed is None:
        raise _ambiguous(cell, trials)
    source.note("spelling", f"{cell} was read as {_shown(cell, agreed)}, {reason}.", *cell.place)
    return agreed


def _monthly(trials: list[Trial]) -> Trial | None:
    pairs = permutations(trials, 2) if len(trials) == 2 else []
    return next((one for one, other in pairs if is_monthly(one.some_days, other.some_days)), None)


def _ambiguous(cell: Cell, trials: list[Trial]) -> InvalidInputError:
    is_number = trials[0].rule.type == "number"
    name = "decimal" if is_number else "date_order"
    ways = [f"{name}={_spelling(trial.rule)} for {_shown(cell, trial)}" for trial in trials]
    detail = f"{cell} can be read in two ways. Upload with {' or '.join(ways)}."
    code = "ambiguous_number" if is_number else "ambiguous_date"
    return InvalidInputError(code, detail, *cell.place)


def _with_century(trial: Trial, source: Source) -> ColumnRule:
    """The trial's rule, with the century that its years of two digits belong in."""
    if not trial.short_years or source.options.last_year is not None:
        return trial.rule
    rule = trial.rule.but(last_year=choose_last_year(trial.short_years, trial.full_years))
    years = sorted(full_year(year, rule.last_year) for year in trial.short_years)
    if rule.month_years or years[0] < 2000 or years[-1] > date.today().year:
        other = years[-1] + (100 if years[-1] < 2000 else -100)
        detail = (
            f"Read the two-digit years in {quote(rule.name)} as {years[0]} to {years[-1]}. "
            f"If they end in {other}, use last_year={other}."
        )
        source.note("century", detail, rule.name)
    return rule


def _note_gaps(survey: Survey, source: Source) -> None:
    if survey.gaps:
        marks = listed(map(quote, survey.gaps))
        source.note("gap_mark", f"Read {marks} in {quote(survey.name)} as missing.", survey.name)


def _note_meaning(survey: Survey, trial: Trial, source: Source) -> None:
    name = survey.name
    if trial.rule.unit is not None:
        unit = "hours" if trial.rule.unit == CLOCK else trial.rule.unit
        source.note("unit", f"Read {quote(name)} as numbers in {unit}.", name)
    elif trial.some_numbers and survey.given_type is None:
        spell_dates = any(t.rule.type == "datetime" and not t.n_failed for t in survey.trials)
        if spell_dates or may_count_time(trial.some_numbers, name):
            detail = f"Read {quote(name)} as numbers. If they are dates, use "
            source.note("maybe_dates", f"{detail}{option('datetime', name)}.", name)


def _note_spellings(shown: Spellings, source: Source) -> None:
    if source.options.decimal is None and (names := shown["number"].get("comma")):
        source.note("decimal", f"Read with a decimal comma: {listed(map(quote, names))}.")
    for order in ("dmy", "mdy", "ymd"):
        if source.options.date_order is None and (names := shown["datetime"].get(order)):
            detail = f"Dates have the {describe_order(order)}: {listed(map(quote, names))}."
            source.note("date_order", detail)


def _spelling(rule: ColumnRule) -> str:
    return str(rule.decimal or rule.date_order)


def _shown(cell: Cell, trial: Trial) -> str:
    try:
        value = read_value(cell.value, trial.rule)
    except UnreadableError:  # Of three readings, only two need differ on this cell.
        return "another"
    return str(value).removesuffix(".0").removesuffix(" 00:00:00")
