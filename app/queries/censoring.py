"""Reads the columns that say what is known of the responses: events, causes, bounds and entries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

import lincde

from ..errors import InvalidInputError
from ..model_cache import LoadedModel
from ..tables import Censoring, ColumnRule
from ..tables.censoring import as_cells, entry_stored_in
from .reading import Source
from .requests import KnownQuery

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Marks:
    """What is known of each row's response beside its value."""

    censoring: Censoring | None
    values: Floats  # 1 for an event and 0 for none; or the upper bounds; or the responses
    labels: NDArray[Any] | None = None  # of the events, where they are the model's causes
    entry: Floats | None = None
    entry_rule: ColumnRule | None = None

    def __getitem__(self, rows: Any) -> Self:
        labels, entry = (None if each is None else each[rows] for each in (self.labels, self.entry))
        return replace(self, values=self.values[rows], labels=labels, entry=entry)

    def keywords(self, predictor: lincde.Predictor) -> dict[str, Any]:
        """For `score_rows` and `advance`."""
        found = {self.censoring.keyword: self.values} if self.censoring else {}
        if (
            self.labels is not None
            and (no_event := getattr(predictor, "no_event", None)) is not None
        ):
            return {"event": self.labels, "no_event": no_event, "entry": self.entry}
        return found | {"entry": self.entry}


def read_marks(
    source: Source, query: KnownQuery, target: str, y: Floats, models: Sequence[LoadedModel]
) -> tuple[Marks, list[lincde.Notice]]:
    """By the columns that the query names, or else those that a model was fitted with."""
    for role in ("event", "target_upper", "entry"):
        if getattr(query, role) == target:
            detail = f"{target!r} is the target, so it cannot also be the {role}."
            raise InvalidInputError("duplicate_column", detail, target)
    # A joint model's columns are about its first target.
    models = [each for each in models if each.model.targets[0] == target]
    fits = [fit for each in models if isinstance(fit := each.model.marginal(target), lincde.Model)]
    marks = Marks(_censoring(query, models, fits), y)
    if marks.censoring and marks.censoring.role == "event":
        marks = _read_events(source, marks.censoring, y, query, fits)
    elif marks.censoring:
        name = marks.censoring.rule.name
        marks = replace(marks, values=source.read([marks.censoring.rule], "missing_target")[name])
        _refuse(marks.values < y, name, f"is below {target!r}")
    if rule := _entry_rule(source, query, models):
        entry = source.read([rule], "missing_target")[rule.name]
        may_meet = (
            marks.values != y if marks.censoring and marks.censoring.role != "event" else False
        )
        _refuse(np.where(may_meet, entry > y, entry >= y), rule.name, f"is at or past {target!r}")
        return replace(marks, entry=entry, entry_rule=rule), []
    if any(fit.late_entry for fit in fits) and not getattr(query, "id", None):
        detail = (
            "The model was fitted with entries, and does not name their column. These rows were "
            "scored as if watched from their start. If they were not, give entry."
        )
        return marks, [lincde.Notice("no_entry", detail)]
    return marks, []


def _censoring(
    query: KnownQuery, models: Sequence[LoadedModel], fits: Sequence[lincde.Model]
) -> Censoring | None:
    stored = [each.censoring for each in models if each.censoring]
    given = query.model_dump(include={"event", "target_upper"}, exclude_none=True)
    has_labels = query.no_event is not None or any(fit.causes for fit in fits)
    for role, name in given.items():
        kind: Any = "number" if role != "event" else "category" if has_labels else "boolean"
        named = Censoring(role=role, rule=ColumnRule(name=name, type=kind))
        alike = [each for each in stored if each.as_field() == given and query.no_event is None]
        return next(iter(alike), named)
    if not stored and any(fit.censored or fit.causes for fit in fits):
        detail = (
            "The model was fitted on censored responses, and does not name their column. "
            "Give event or target_upper, so that no censored response is scored as an exact one."
        )
        raise InvalidInputError("censoring_required", detail)
    return next(iter(stored), None)


def _read_events(
    source: Source, censoring: Censoring, y: Floats, query: KnownQuery, fits: Sequence[lincde.Model]
) -> Marks:
    """Causes are scored where every model tells the same ones apart, and the rows name those."""
    rule, is_needed = censoring.rule, ~np.isnan(y)
    cells = source.read([rule], "missing_target")[rule.name]
    is_missing = np.array([cell is None or cell != cell for cell in cells.tolist()])
    named = next((fit for fit in fits if fit.no_event is not None), None)
    if query.no_event is None and (named is None or _is_plain(rule, named)):
        _refuse(is_missing & is_needed, rule.name, "must be true or false")
        return Marks(censoring, cells.astype(float))
    _refuse(is_missing & is_needed, rule.name, "is missing")

    def among(values: Any) -> NDArray[np.bool_]:
        wanted = set(as_cells(values, rule))
        return np.array([cell in wanted for cell in cells.tolist()])

    waiting = among(named.no_event if named and query.no_event is None else query.no_event)
    if query.no_event is not None or named is None:
        return Marks(censoring, (~waiting).astype(float))
    causes = ", ".join(map(repr, named.causes))
    fault = f"is neither the model's no_event nor one of its causes, {causes},"
    _refuse(is_needed & ~waiting & ~among(named.causes), rule.name, fault)
    are_alike = all(fit.causes == named.causes for fit in fits)
    return Marks(censoring, (~waiting).astype(float), cells if are_alike else None)


def _is_plain(rule: ColumnRule, fit: lincde.Model) -> bool:
    """Whether the column is of booleans that say "ended", beside a model whose events had names."""
    return rule.type == "boolean" and not {*fit.causes} & {"true", "false"}


def _entry_rule(
    source: Source, query: KnownQuery, models: Sequence[LoadedModel]
) -> ColumnRule | None:
    stored = [rule for each in models if (rule := entry_stored_in(each.model.metadata))]
    if query.entry is not None:
        named = ColumnRule(name=query.entry, type="number")
        return next((rule for rule in stored if rule.name == query.entry), named)
    if getattr(query, "id", None) and isinstance(rows := source.rows, list):
        # Such rows may leave it out: they are scored given what their prediction was given.
        stored = [rule for rule in stored if any(rule.name in row for row in rows)]
    return next(iter(stored), None)


def _refuse(is_bad: NDArray[np.bool_], name: str, fault: str) -> None:
    if is_bad.any():
        row = int(is_bad.argmax())
        raise InvalidInputError("invalid_value", f"{name!r} {fault} in row {row}.", name, row)
