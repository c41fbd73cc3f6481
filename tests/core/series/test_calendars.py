"""Seasons, special days and accidents, each against the mean that made the table."""

import numpy as np
import pytest

import core
from core.data.binning import Binned
from core.data.training_set import TrainingSet
from core.series.effects import fit_effects
from core.series.timeline import Clock, Timeline
from tests.support.clocks import ticking

FAST = {"effort": "fast"}
DAYS = np.datetime64("2020-01-01") + np.arange(1500)
MONTHS = DAYS.astype("datetime64[M]")
DAY_OF_MONTH, MONTH = (DAYS - MONTHS).astype(int) + 1, MONTHS.astype(int) % 12 + 1
WEEKDAY, STEP = (DAYS.astype(int) + 3) % 7, np.arange(1500)
NOISE = np.random.default_rng(0).normal(size=1500)


def effects(y, flag=None):
    """The sum of the shared effects on each day."""
    time, values = (
        DAYS[: len(y)].astype(int) * 86_400.0,
        np.atleast_2d(0.0 * y if flag is None else flag),
    )
    table = Binned(np.zeros(values.shape, np.uint8), np.zeros(1, bool))
    training = TrainingSet(values, np.zeros(1, int), table, np.ones(len(y)), None)
    timeline = Timeline.of(Clock(time, 0, True, ()), np.zeros(len(y), np.uint64))
    return fit_effects(training, y, time, timeline).effects.at(values, time).sum(axis=0)


@pytest.mark.parametrize(
    "is_special",
    [
        DAY_OF_MONTH == 15,
        (DAYS + 1).astype("datetime64[M]") > MONTHS,
        (MONTH == 7) & (DAY_OF_MONTH == 4),
        (MONTH == 5) & (WEEKDAY == 0) & (DAY_OF_MONTH > 24),
        (WEEKDAY == 4) & (DAY_OF_MONTH <= 7),
    ],
    ids=["15th", "month end", "4 July", "last Monday of May", "first Friday"],
)
def test_a_day_that_comes_round_is_found(is_special):
    found = effects(8 * is_special + NOISE)
    assert np.abs(found - 8 * is_special).max() < 1.5


def test_a_flag_that_was_set_twice_has_its_whole_effect():
    flag = 1.0 * np.isin(STEP, (300, 900))
    assert np.ptp(effects(-20 * flag + NOISE, flag)) == pytest.approx(20, abs=2)


@pytest.mark.parametrize(
    "mean",
    [
        300.0 * (STEP[:1100] == 400),
        10.0 * (np.abs(STEP[:1100] - 500) < 30),
        6 * np.exp(-(((STEP[:1100] - 500) / 25) ** 2)),
        *(0.3 * np.random.default_rng(seed).normal(size=425).cumsum() for seed in range(3)),
    ],
    ids=["slip", "stretch", "odd year", "wander", "wander again", "and again"],
)
def test_what_happened_once_is_no_season(mean):
    assert np.ptp(effects(mean + NOISE[: len(mean)])) < 0.7


def test_a_season_is_found_beside_a_wandering_level():
    season = 5 * np.sin(2 * np.pi * STEP / 365.25) + 2 * (WEEKDAY == 5)
    walk = 0.1 * np.random.default_rng(1).normal(size=1500).cumsum()
    assert np.std(effects(season + walk + NOISE) - season) < 0.6


def test_a_step_is_found_and_followed_and_a_last_wild_value_is_not():
    y = 100 + 20 * (STEP[:300] >= 250) + NOISE[:300] + 70 * (STEP[:300] == 299)
    model = core.fit({"day": DAYS[:300]}, y, FAST, n_jobs=1)
    week = {"day": DAYS[300:307]}
    assert model.predict(week).quantiles([0.5]) == pytest.approx(120, abs=1)
    # That value might begin another step. Once it is corrected, the answer is as narrow as ever.
    corrected = model.advance({"day": DAYS[299:300]}, [120]).predict(week)
    assert np.diff(corrected.quantiles([0.05, 0.95])) == pytest.approx(3.29, rel=0.4)


def test_each_series_has_its_own_week_and_size_and_the_horizon_is_the_one_asked_for():
    day, item = np.divmod(np.arange(84 * 8), 8)
    mean = 10 * 3.0**item * np.where(WEEKDAY[day] < 5, 1, np.where(item % 2, 1.6, 0.5))
    y, past = mean * np.exp(0.05 * NOISE[: len(day)]), day < 77
    table = {"day": DAYS[day], "item": item.astype(str)}
    own, params = {name: column[past] for name, column in table.items()}, FAST | {"horizon": 4}
    model = core.fit(own, y[past], params, order=own["day"], groups=own["item"], n_jobs=1)
    assert model.predict(table).mean()[~past] == pytest.approx(mean[~past], rel=0.1)
    report = model.report.forecasts
    assert [each.label for each in report.by_horizon] == ["1", "2", "3-4"]
    # The value a week before errs by the noise twice, and the forecast about once.
    assert report.overall.error / report.overall.naive_error == pytest.approx(0.75, abs=0.15)


def test_a_time_limit_that_cannot_be_kept_is_refused_with_what_is_needed():
    day, item = np.divmod(np.arange(60_000), 300)
    y = np.random.default_rng(0).normal(size=60_000)
    with pytest.raises(core.ParameterError, match=r"60,000 rows needs at least \d+ seconds"):
        core.fit({"day": DAYS[day], "item": item}, y, {"time_limit": 0.1}, order=day, groups=item)


def test_a_small_table_with_no_time_gets_just_its_forecast_and_is_told_what_it_needs():
    y = 100 + 0.2 * STEP[:200] + NOISE[:200]
    with ticking(0.1):
        model = core.fit({"day": DAYS[:200]}, y, {"time_limit": 0.1}, order=DAYS[:200], n_jobs=1)
    assert [each.kind for each in model.report.situations] == ["future"]
    (warning,) = (each for each in model.report.warnings if each.code == "time_limit")
    assert "Only the forecast" in warning.detail and "needs at least" in warning.detail
    low, high = model.predict({"day": DAYS[[0, 100, 190, 200]]}).quantiles([0.05, 0.95]).T
    assert ((low < y[[0, 100, 190, 199]]) & (y[[0, 100, 190, 199]] < high)).all()
    assert high[-1] - low[-1] < 8


def test_counts_that_a_flag_makes_small_are_as_unsteady_as_small_counts_are():
    flag = np.isin(STEP[:300], (40, 120, 200))
    y = np.random.default_rng(0).poisson(200, 300)
    y[flag] = 7, 14, 10
    table, params = {"day": DAYS[:300], "flag": flag}, FAST | {"transform": "log"}
    model = core.fit(table, y, params, order=DAYS[:300], n_jobs=1)
    found = model.predict({"day": DAYS[[300, 300]], "flag": [False, True]}).std()
    assert found == pytest.approx(np.sqrt([200, 10]), rel=0.3)


def test_a_month_with_more_working_days_sells_more():
    months = np.datetime64("2015-01") + np.arange(109)
    days = months.astype("datetime64[D]")
    mean = 10.0 * np.busday_count(days[:-1], days[1:])
    y, table = (mean + 2 * NOISE[:108])[:96], {"day": days[:96]}
    model = core.fit(table, y, FAST, order=days[:96], n_jobs=1)
    assert model.predict({"day": days[96:108]}).mean() == pytest.approx(mean[96:], abs=3)
