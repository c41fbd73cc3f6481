"""Puts the fits for several situations together as one model."""

from collections.abc import Sequence
from dataclasses import replace

from ..common.errors import Notice
from ..common.report import MemberReport, Report, SituationScores
from ..data.features import owners
from ..data.keys import Key
from ..models.fit import AnyRow, Fit, LaterDates, NewSubjects
from ..models.model import Model
from ..ties.subjects import within_correlation
from .importance import importance
from .probing import learn_widening
from .problem import Fitted, Problem
from .situations import Situation


def assemble(problem: Problem, fits: Sequence[tuple[Situation, Fitted]], seed: int) -> Model:
    """The first fit answers for any row that the others are not for."""
    first, rows = fits[0][1].model, problem.rows
    shares = importance(first, rows, problem.observations.weights, seed)
    finished: list[Fit] = []
    for situation, fitted in fits:
        # These act in a promised way at any value, or are a time that the forecast allows for.
        exempt = [*problem.constrained, *(situation.hidden if situation.clock else ())]
        if situation.clock and problem.exposure is None:  # as it does for a new series
            exempt += situation.clock.series_columns
        widening = learn_widening(fitted.model, rows, shares, owners(rows.features)[exempt], seed)
        scope = _scope(problem, situation, fitted) if finished else AnyRow()
        finished.append(replace(fitted.model.fits[0], scope=scope, widening=widening))
    report = replace(_report(problem, fits), importance=shares)
    return replace(first, fits=tuple(finished), report=report)


def _scope(problem: Problem, situation: Situation, fitted: Fitted) -> AnyRow:
    if subjects := situation.subjects:
        shared = within_correlation(fitted.errors, subjects.groups[fitted.rows])[0]
        return NewSubjects(Key.learn(problem.values, subjects.columns), shared)
    assert situation.clock and situation.clock.column is not None
    return LaterDates(situation.clock.column, float(situation.clock.time.max()))


def _report(problem: Problem, fits: Sequence[tuple[Situation, Fitted]]) -> Report:
    """The main fit's, with the scores and the warnings of the situation that is reported."""
    names = [problem.features[owner].name for owner in owners(problem.features)]
    reports = [fitted.model.report for _, fitted in fits]
    reported = next(
        r for (situation, _), r in zip(fits, reports, strict=True) if situation.is_reported
    )
    scores, members, warnings = [], [], [*problem.notices, *reported.warnings]
    for place, ((situation, _), report) in enumerate(zip(fits, reports, strict=True)):
        subjects, clock = situation.subjects, situation.clock
        columns = subjects.columns if subjects else [clock.column] if clock else ()
        assert report.validation is not None
        own = tuple(names[column] for column in columns if column is not None)
        scores.append(SituationScores(situation.kind, own, report.validation))
        warnings += [each for each in report.warnings if each.code != "no_better_than_baseline"]
        if place:
            has_attributes = bool(subjects and not subjects.hidden)  # their hashes are kept
            keeps = has_attributes or any(m.keeps_training_rows for m in report.members)
            kind = f"variant_{situation.kind}"
            members.append(MemberReport(kind, 1.0, report.members[0].params, keeps))
    return replace(
        reports[0],
        n_rows=problem.n_rows,
        members=(*reports[0].members, *members),
        validation=reported.validation,
        baseline=reported.baseline,
        forecasts=reported.forecasts,
        candidates=reported.candidates,
        warnings=_said_once(warnings),
        situations=tuple(scores),
    )


def _said_once(warnings: Sequence[Notice]) -> tuple[Notice, ...]:
    """Warnings of the form "finding: conclusion" that conclude alike become one."""
    joined: dict[Notice, Notice] = {}
    for each in dict.fromkeys(warnings):
        finding, _, conclusion = each.detail.rpartition(": ")
        earlier = joined.get(topic := replace(each, detail=conclusion))
        joined[topic] = replace(each, detail=f"{finding}. {earlier.detail}") if earlier else each
    return tuple(joined.values())
