"""The replayed forecasts' scores by horizon and by series, beside the seasonal naive forecast."""

import numpy as np

from ..common.arrays import Floats, Indices
from ..common.report import ForecastReport, ForecastScores
from ..data.features import owners, plain_column
from ..data.responses import Responses
from ..distributions.row_scores import RowScores
from ..models.rows import Rows
from ..series.seasons import season_lengths
from ..series.timeline import Clock, Timeline

_BANDS = 2 ** np.arange(18)  # the last step of each band of horizons


def score_forecasts(
    table: Rows,
    responses: Responses,
    clock: Clock,
    origins: Floats,
    rows: Indices,
    scores: RowScores,
) -> ForecastReport:
    """`scores` are those of `rows`, each of which was forecast at its time in `origins`."""
    columns = np.array(clock.series_columns, np.intp)
    timeline = Timeline.of(clock, table.hashes(columns))
    origin = np.searchsorted(timeline.times, origins[rows]).clip(max=len(timeline.times) - 1)
    naive = _naive(timeline, responses, rows, origin)
    weights = scores.weights * ~np.isnan(naive)
    figures = np.nan_to_num(
        [
            2 * scores.pinball[:, scores.pinball_levels.index(0.5)],
            np.abs(responses.y[rows] - naive),
            scores.crps,
            scores.covered[:, scores.coverage_levels.index(0.9)],
        ]
    )

    def by(groups: Indices, labels: list[str]) -> tuple[ForecastScores, ...]:
        counts, totals, *sums = (
            np.bincount(groups, each).tolist()
            for each in (weights > 0, weights, *figures * weights)
        )
        return tuple(
            ForecastScores(labels[i], int(count), *(each[i] / totals[i] for each in sums))
            for i, count in enumerate(counts)
            if count
        )

    steps = (timeline.place[rows] - origin).clip(1)
    ends = np.minimum(_BANDS, steps.max()).tolist()
    bands = [
        f"{a + 1}-{b}" if b > a + 1 else str(b) for a, b in zip([0, *ends], ends, strict=False)
    ]
    firsts = np.unique(timeline.series, return_index=True)[1]
    features = [table.features[each] for each in owners(table.features)[columns]]
    parts = [plain_column(f, table.columns[f.name][firsts]).tolist() for f in features]
    names = [" / ".join(map(_text, each)) for each in zip(*parts, strict=True)]
    by_series = by(timeline.series[rows], names) if names and clock.may_keep_rows else ()
    return ForecastReport(
        next(iter(by(0 * steps, ["all"])), None),
        by(np.searchsorted(_BANDS, steps), bands),
        tuple(sorted(by_series, key=lambda each: each.label)),
    )


def _text(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value or "")


def _naive(timeline: Timeline, responses: Responses, rows: Indices, origin: Indices) -> Floats:
    """The value at the same point of the last season before `origin`, or else the last value."""
    exposure = np.ones(len(responses)) if responses.exposure is None else responses.exposure
    (means,), counts = timeline.cell_means(
        np.array([responses.y / exposure]), np.ones(len(responses))
    )
    times, step, series = timeline.times, timeline.pace.step, timeline.series[rows]
    latest = np.maximum.accumulate(np.where(counts > 0, np.arange(len(times))[:, None], -1))
    source, time = latest[origin, series], times[timeline.place[rows].clip(0)]
    for length in season_lengths(timeline.pace)[:1]:
        wanted = time - length * np.ceil((time - times[origin] - step / 2) / length).clip(1)
        place = np.minimum(np.searchsorted(times, wanted - step / 2), origin)
        is_there = (np.abs(times[place] - wanted) <= step / 2) & (counts[place, series] > 0)
        source = np.where(is_there, place, source)
    return np.where(source >= 0, means[source, series] * exposure[rows], np.nan)
