"""Fits every situation, with the best combination of the grid if there is one."""

import math
import time
from dataclasses import replace
from functools import partial

import numpy as np

from ..common.errors import Notice
from ..common.params import Params
from ..common.report import Candidate
from ..common.runner import Runner
from .candidate import fit_candidate
from .least_time import would_overrun
from .problem import Fitted, Problem
from .situations import Situation
from .support import ResponseSupport


def fit_each(
    problem: Problem,
    wanted: list[Situation],
    params: Params,
    responses: list[ResponseSupport],
    runner: Runner,
) -> list[tuple[Situation, Fitted]]:
    """A fit for each situation. The grid is searched in the one whose scores are reported.

    A forecast can answer for any row, so it stands alone if the others would overrun the time.
    """
    options, began = params.candidates(), time.monotonic()
    first = next(place for place, each in enumerate(wanted) if each.is_reported)
    # Each fit has an equal span of the progress, and the search is one fit for each option.
    ends = np.r_[0, np.arange(len(wanted)) + len(options)] / (len(options) + len(wanted) - 1)
    best, fitted = _search(problem, wanted[first], params, responses, runner.stage(0, ends[1]))
    others = [each for place, each in enumerate(wanted) if place != first]
    needed = (time.monotonic() - began) / len(options) * len(others)
    if wanted[first].clock and would_overrun(params.time_limit, runner.deadline, needed):
        return [(wanted[first], fitted)]
    fits = [
        fit_candidate(
            problem, each, options[best], responses[best], runner.stage(*ends[place : place + 2])
        )
        for place, each in enumerate(others, 1)
    ]
    fits.insert(first, fitted)
    return list(zip(wanted, fits, strict=True))


def _search(
    problem: Problem,
    situation: Situation,
    params: Params,
    responses: list[ResponseSupport],
    runner: Runner,
) -> tuple[int, Fitted]:
    """Fit every combination on the same folds; give the likeliest one's place, and its fit."""
    if not params.grid:
        return 0, fit_candidate(problem, situation, params, responses[0], runner)
    options = params.candidates()
    tasks = [
        partial(
            _fit_in_time,
            problem,
            situation,
            option,
            response,
            runner.deadline if place else math.inf,
        )
        for place, (option, response) in enumerate(zip(options, responses, strict=True))
    ]
    candidates, best, least, skipped = [], None, math.inf, 0
    fits = runner.stage(0, 1, f"trying {len(options)} settings").map(tasks)
    for place, (option, fitted) in enumerate(zip(options, fits, strict=True)):
        scores = fitted and fitted.model.report.validation
        nll = scores.nll if scores else None
        candidates.append(Candidate({name: getattr(option, name) for name in params.grid}, nll))
        skipped += fitted is None
        if fitted and (best is None or (nll is not None and nll < least)):
            best, least = (place, fitted), math.inf if nll is None else nll
    assert best is not None
    place, fitted = best
    warnings = fitted.model.report.warnings
    if skipped:
        notice = Notice(
            "time_limit", f"The time limit left {skipped} of the grid's candidates out."
        )
        warnings = (*(warning for warning in warnings if warning.code != notice.code), notice)
    report = replace(fitted.model.report, candidates=tuple(candidates), warnings=warnings)
    return place, replace(fitted, model=replace(fitted.model, report=report))


def _fit_in_time(
    problem: Problem,
    situation: Situation,
    params: Params,
    response: ResponseSupport,
    deadline: float,
    runner: Runner,
) -> Fitted | None:
    if time.monotonic() > deadline:
        return None
    return fit_candidate(problem, situation, params, response, runner)
