"""Puts the fits for several situations together as one model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..common.report import MemberReport, Report, SituationScores
from ..data.columns import LARGEST, Columns
from ..data.features import first_columns, owners
from ..data.keys import Key
from ..models.model import Model
from ..models.variants import Variant
from ..ties.subjects import within_correlation
from .probing import learn_widening
from .problem import Fitted, Problem
from .situations import Situation


def assemble(
    problem: Problem, fits: Sequence[tuple[Situation, Fitted]], columns: Columns, seed: int
) -> Model:
    """The first fit is the main one, and the others become its variants."""
    main = fits[0][1].model
    widening = learn_widening(main, columns, problem.values, seed)
    variants = tuple(_variant(problem, *each) for each in fits[1:])
    for situation, _ in fits:  # a forecast reads a date as it is, however late
        if situation.clock and situation.clock.column is not None:
            widening.reach[1, owners(problem.features)[situation.clock.column]] = LARGEST
    # The effect of an exposure or of a monotone feature keeps its promised form at any value.
    fixed = owners(problem.features)[list(problem.constrained)]
    widening.changes[fixed], widening.reach[:, fixed] = 0, [[-LARGEST], [LARGEST]]
    return replace(main, variants=variants, widening=widening, report=_report(problem, fits))


def _variant(problem: Problem, situation: Situation, fitted: Fitted) -> Variant:
    model, subjects, features = fitted.model, situation.subjects, problem.features
    key = Key.learn(problem.values, subjects.columns) if subjects else None
    clock = situation.clock
    series = clock.series_columns if clock else ()
    firsts = first_columns(features).tolist()
    unread = [
        index
        for index, (feature, column) in enumerate(zip(features, firsts, strict=True))
        if column in situation.hidden or (column in series and feature.type == "category")
    ]
    shared = within_correlation(fitted.errors, subjects.groups[fitted.rows])[0] if subjects else 0.0
    return Variant(
        subject=key,
        clock=(clock and clock.column) or 0,
        latest=float(clock.time.max()) if clock else 0.0,
        mixture=model.mixture,
        masses=model.masses,
        calibration=model.calibration,
        unread=np.array(unread, np.int64),
        shared_error=shared,
        exposure=model.exposure,
    )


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
        candidates=reported.candidates,
        warnings=tuple(dict.fromkeys(warnings)),
        situations=tuple(scores),
    )
