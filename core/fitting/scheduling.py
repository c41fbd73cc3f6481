"""Finds the dates and the series whose next rows a model will be asked to make."""

from dataclasses import replace

import numpy as np

from ..common.params import Params
from ..data.columns import Columns
from ..data.features import as_values, first_columns, level_counts, owners
from ..models.model import Model
from ..models.rows import Rows
from ..models.schedule import Schedule
from ..series.timeline import Clock
from ..ties.dates import series_columns
from ..ties.finding import unsplit

_ROWS_TO_FIND_SERIES_IN = 20_000


def scheduled(model: Model, columns: Columns, clock: Clock | None, params: Params) -> Model:
    """With the schedule of these rows. Where time moves nothing, it goes by their first date."""
    features = model.features
    if model.base and model.base.schedule:  # an update's few rows show less of the rhythm
        return replace(model, schedule=model.base.schedule.advanced(features, columns))
    firsts = first_columns(features)
    dates = (int(c) for c, f in zip(firsts, features, strict=True) if f.calendar)
    if (column := clock.column if clock else next(dates, None)) is None:
        return model
    timed = features[owners(features)[column]]
    values = as_values(features, columns, len(columns[timed.name]))
    if clock:
        key = clock.series_columns
    else:
        latest = values[:, np.argsort(-values[column])[:_ROWS_TO_FIND_SERIES_IN]]
        table = unsplit(latest, level_counts(features), np.ones(latest.shape[1]))
        key = series_columns(table, latest[column], ())
    schedule = Schedule.learn(Rows(features, firsts, columns, values), timed, key)
    if schedule and params.keep_rows is False:  # a series' attributes are part of its rows
        if len(key) > 1 and not level_counts(features)[list(key)].all():
            return model
        schedule = replace(schedule, by_series={n: schedule.by_series[n] for n in schedule.key})
    return replace(model, schedule=schedule)
