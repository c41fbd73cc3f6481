"""Scores a report of outcomes against the versions that predicted them. Nothing is stored here."""

from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np

import lincde

from ..context import Context
from ..errors import NotFoundError
from ..model_cache import LoadedModel
from ..models.service import load_model
from ..queries import recorded
from ..queries.limits import check_predictions
from ..queries.observed import Observed, read_observed
from ..queries.reading import Answer, Source, begin
from ..store.records import now
from .entries import entries_of
from .history import Entry
from .schemas import OutcomesReport
from .tally import LEVEL


@dataclass(frozen=True)
class VersionOutcomes:
    """What a report adds to one version's history, and the ids that it uses up."""

    model_id: str
    entries: list[Entry]
    ids: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class ScoredReport:
    """A report that is ready to store, with the beginning of its receipt."""

    model_id: str  # the one that it was sent to
    target: str
    versions: list[VersionOutcomes]
    answer: Answer


def score_report(context: Context, loaded: LoadedModel, report: OutcomesReport) -> ScoredReport:
    """With `id`, each row goes to the versions that answered it; without, all go to `loaded`."""
    target, n_rows = loaded.model.marginal(report.target).target, len(report.rows)
    check_predictions(context.settings, loaded, report.target, n_rows)
    counts = {"n_rows": n_rows}
    if report.id is None:
        observed = read_observed(Source(context, report.rows), report, target, loaded)
        entries, notices = _score(loaded, target, observed, report)
        versions = [VersionOutcomes(loaded.id, entries)]
    else:
        ids = recorded.read_ids(report.rows, report.id)
        versions = _score_recorded(context, loaded.id, target, report, ids)
        matched = {row_id for version in versions for row_id in version.ids}
        counts |= {"n_matched": len(matched), "n_unmatched": n_rows - len(matched)}
        notices = _unmatched(ids, matched, report.id)
    last = max((entry.end for version in versions for entry in version.entries), default=None)
    if last and last > (now() + timedelta(days=1)).date():
        what = "at" if report.at else "A row's date"
        notices.append(lincde.Notice("future_time", f"{what} is in the future: {last}."))
    return ScoredReport(loaded.id, target, versions, begin(loaded, notices) | counts)


def _score_recorded(
    context: Context, model_id: str, target: str, report: OutcomesReport, ids: list[str]
) -> list[VersionOutcomes]:
    places: dict[str, int] = {}
    for place, row_id in enumerate(ids):
        places.setdefault(row_id, place)
    versions = []
    for version, features in recorded.find_waiting(context, model_id, target, list(places)).items():
        try:
            loaded = load_model(context, version)
        except NotFoundError:  # It was deleted a moment ago, and its predictions with it.
            continue
        own = sorted(features, key=places.__getitem__)
        rows = [places[row_id] for row_id in own]
        # The whole report is read, so that an error names a row as the caller counts them.
        whole = read_observed(Source(context, report.rows), report, target, loaded)
        marks, y = whole.marks[rows], whole.y[rows]
        # A prediction that was given a time so far is scored as it was made.
        given = np.array([features[row_id].get(recorded.GIVEN) for row_id in own], float)
        if (is_given := given < y).any():
            entry = np.where(is_given, given, np.nan)
            marks = replace(
                marks, entry=entry if marks.entry is None else np.fmax(entry, marks.entry)
            )
        observed = replace(
            whole,
            source=Source(context, [features[row_id] for row_id in own]),
            rows=np.arange(len(rows)),
            y=y,
            marks=marks,
        )
        # The warnings about these features came with their prediction.
        versions.append(VersionOutcomes(version, _score(loaded, target, observed, report)[0], own))
    return versions


def _score(
    loaded: LoadedModel, target: str, observed: Observed, report: OutcomesReport
) -> tuple[list[Entry], list[lincde.Notice]]:
    predictor = loaded.model.marginal(target)
    columns, notices = observed.features(loaded, target)
    scores = observed.score(predictor, columns, levels=[LEVEL])
    entries = entries_of(predictor, columns, scores, report.at)
    if observed.censoring:
        is_censored = isinstance(predictor, lincde.Model) and predictor.censored
        # The other reports of a model that is not censored add up responses, and not events.
        has_column = loaded.censoring and target == loaded.model.targets[0]
        counts_events = observed.has_events and bool(is_censored or has_column)
        entries = [entry.censored(counts_events) for entry in entries]
    return entries, notices + observed.notices


def _unmatched(ids: list[str], matched: set[str], name: str) -> list[lincde.Notice]:
    left = set(matched)
    for row, row_id in enumerate(ids):
        if row_id not in left:
            detail = (
                f"{len(ids) - len(matched):,} of the outcomes were not counted, such as {row_id!r}"
                f" in row {row}: no prediction waits for them. An id may be unknown, reported "
                "before, or older than LINCDE_PREDICTION_DAYS."
            )
            return [lincde.Notice("unmatched_outcomes", detail, name, row)]
        left.remove(row_id)
    return []
