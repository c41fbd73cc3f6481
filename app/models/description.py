"""A loaded model, in the words of the API."""

from collections.abc import Mapping
from datetime import datetime, timedelta

import lincde

from ..schemas import Notice
from ..tables import Censoring, Value
from ..tables.censoring import entry_stored_in
from .schemas import Calibration, Feature, Fit, Model, ModelSummary, Schedule

_EPOCH = datetime(1970, 1, 1)


def describe(summary: ModelSummary, model: lincde.Model | lincde.JointModel) -> Model:
    """Everything that the record and the model's file say."""
    joint = isinstance(model, lincde.JointModel)
    reports = model.reports if isinstance(model, lincde.JointModel) else [model.report]
    fits = [_fit(model.marginal(t), r) for t, r in zip(model.targets, reports, strict=True)]
    first = model.links[0] if isinstance(model, lincde.JointModel) else model
    censoring = Censoring.stored_in(model.metadata)
    return Model(
        **dict(summary),
        **dict(fits[0], importance=model.report.importance),
        features=[Feature.model_validate(feature) for feature in model.features],
        exposure=first.exposure_name,
        censored=first.censored,
        **(censoring.as_field() if censoring else {}),
        no_event=None if first.no_event is None else list(first.no_event),
        causes=list(first.causes),
        entry=entry.name if (entry := entry_stored_in(model.metadata)) else None,
        last_follow_up=first.last_follow_up,
        schedule=_schedule(model),
        typical_row={f.name: row_value(f, f.typical) for f in model.features},
        keeps_training_rows=any(m.keeps_training_rows for fit in fits for m in fit.members),
        chain=fits if joint else [],
        warnings=[*_table_warnings(model.metadata), *map(Notice.of, model.report.warnings)],
    )


def _schedule(model: lincde.Model | lincde.JointModel) -> Schedule | None:
    if (own := model.schedule) is None:
        return None
    return Schedule(
        date=own.clock, series=[*own.key], by_date=[*own.by_date], by_series=[*own.by_series]
    )


def _table_warnings(metadata: object) -> list[Notice]:
    """What the fit repeated of its dataset's notes. An imported file may hold anything here."""
    stored = metadata.get("warnings") if isinstance(metadata, Mapping) else None
    try:
        return list(map(Notice.model_validate, stored)) if isinstance(stored, list) else []
    except ValueError:
        return []


def row_value(feature: lincde.Feature, value: Value) -> Value:
    """A value of the core's as a row would hold it: a datetime's seconds become ISO 8601 text."""
    if feature.type != "datetime" or not isinstance(value, int | float):
        return value
    try:
        return (_EPOCH + timedelta(seconds=round(value))).isoformat() + "Z"
    except OverflowError:
        return None


def _fit(predictor: lincde.Predictor, report: lincde.Report) -> Fit:
    calibration = Calibration.model_validate(
        {"source": predictor.calibration_source, "n_rows": predictor.n_calibration_rows}
    )
    return Fit.model_validate(
        vars(report)
        | {
            "target": predictor.target,
            "support": predictor.support,
            "point_masses": predictor.point_masses,
            "step": predictor.step,
            "calibration": calibration,
        }
    )
