"""What a date means to a model: its wall clock, its period, and the holidays near it."""

from datetime import datetime

import holidays
import numpy as np
import pandas as pd
import polars as pl
import pytest

import lincde
from core.data.columns import as_columns
from core.data.features import Feature

QUICK = {"method": "boosting", "n_trees": 30, "learning_rate": 0.3, "split": "random"}


def calendar(fitted, asked=None, **params):
    """The columns of the dates `asked`, for a feature that was `fitted` on others."""
    fitted, asked = (
        as_columns({"t": each})[0]["t"] for each in (fitted, fitted if asked is None else asked)
    )
    feature = Feature.describe("t", fitted, "datetime", lincde.Params(**params))
    return pd.DataFrame(
        feature.numbers(feature.read({"t": asked})).T, columns=list(feature.dates.levels)
    )


def seconds(times):
    return (times - pd.Timestamp(0)).total_seconds()


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Lord_Howe"])
def test_columns_follow_the_wall_clock_for_years(zone):
    fitted = pd.date_range("2024-01-01", periods=3000, freq="h", tz=zone)
    asked = pd.date_range("2031-01-01", "2032-01-01", freq="30min", tz=zone)
    for found in (
        calendar(fitted, asked.tz_convert("Asia/Tokyo")),
        calendar(pl.Series(fitted.to_pydatetime().tolist()), asked),
        calendar([datetime.fromisoformat(each.isoformat()) for each in fitted], asked),
        calendar(fitted.tz_convert("UTC"), asked, time_zone=zone),
        calendar(fitted.tz_convert(None), asked.tz_convert(None), time_zone=zone),
    ):
        np.testing.assert_array_equal(found.time, seconds(asked.tz_localize(None)))
        np.testing.assert_array_equal(found.weekday, asked.day_of_week)
        np.testing.assert_allclose(found.hour, asked.hour + asked.minute / 60)
        np.testing.assert_array_equal(found.day_of_month, asked.day)
        np.testing.assert_array_equal(found.days_to_month_end, asked.days_in_month - asked.day)


def test_times_that_are_plainly_local_are_not_moved_again():
    hours = pd.date_range("2024-03-01", "2024-04-20", freq="h", tz="Europe/Berlin").tz_localize(
        None
    )
    for times in (hours, hours[(hours.hour >= 9) & (hours.hour < 17)]):
        np.testing.assert_array_equal(
            calendar(times, time_zone="Europe/Berlin").time, seconds(times)
        )


def test_a_date_means_that_day_in_any_zone():
    days = pd.date_range("2024-01-01", periods=200)
    zoned = days.tz_localize("America/New_York")
    for fitted in (days, zoned):
        for asked in (days, zoned):
            found = calendar(fitted, asked, time_zone="America/New_York")
            np.testing.assert_array_equal(found.time, seconds(days))


@pytest.mark.parametrize(
    ("stamps", "period"), [("MS", "M"), ("ME", "M"), ("BME", "M"), ("QE", "Q"), ("YS", "Y")]
)
def test_a_long_period_is_meant_whichever_day_is_given(stamps, period):
    asked = pd.date_range("2024-01-01", "2025-12-31 23:00", freq="37h")
    found = calendar(pd.date_range("2010-01-01", periods=12, freq=stamps), asked)
    np.testing.assert_array_equal(found.time, seconds(asked.to_period(period).start_time))


def test_four_weeks_are_no_month():
    stamps = pd.date_range("2024-01-28", periods=8, freq="28D")
    np.testing.assert_array_equal(calendar(stamps).time, seconds(stamps))


def test_each_holiday_and_its_neighbours_are_told_apart():
    asked = pd.date_range("2035-01-01", "2036-12-31")
    found = calendar(pd.date_range("2022-01-01", "2023-12-31"), asked, holidays="de-by")
    known = holidays.country_holidays("DE", subdiv="BY")
    for column, shift in (("holiday", 0), ("before_holiday", 1), ("after_holiday", -1)):
        names = [known.get(day, "") for day in asked + pd.Timedelta(days=shift)]
        assert len(set(zip(names, found[column], strict=True))) == len(set(names)) > 10
        assert found[column].nunique() == len(set(names))
    np.testing.assert_array_equal(found.holidays, [day in known for day in asked])


@pytest.mark.parametrize(("stamps", "period"), [("W-SUN", "W"), ("W-MON", "W"), ("ME", "M")])
def test_a_week_or_a_month_counts_the_holidays_in_it(stamps, period):
    dates, known = pd.date_range("2021-01-04", periods=150, freq=stamps), holidays.US()
    counts = [
        sum(day in known for day in pd.date_range(each.start_time, each.end_time))
        for each in dates.to_period(period)
    ]
    np.testing.assert_array_equal(calendar(dates, holidays="US").holidays, counts)


def test_a_missing_date_has_no_calendar():
    for stamps in ("D", "MS"):
        dates = pd.date_range("2020-01-01", periods=200, freq=stamps, tz="Europe/Berlin")
        assert calendar(dates, [None], holidays="US").isna().all(axis=None)


def test_a_stored_model_needs_no_package_and_warns_past_its_holidays(monkeypatch):
    days = pd.date_range("2020-01-01", "2023-12-31")
    y = np.random.default_rng(0).normal(size=len(days)) + 9 * days.map(holidays.US().__contains__)
    model = lincde.fit(
        {"day": days}, y, QUICK | {"holidays": "US", "centering": "linear"}, n_jobs=1
    )
    monkeypatch.delattr(holidays, "country_holidays")
    model = lincde.loads(lincde.dumps(model))
    asked = {"day": ["2024-11-21", "2024-11-28", "2050-01-01"]}
    np.testing.assert_allclose(model.predict(asked).mean()[:2], [0, 9], atol=1)
    assert ("holidays_unknown", 2) in [(each.code, each.row) for each in model.notices(asked)]


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"holidays": "Narnia"}, "country's code"),
        ({"holidays": 1}, "country's code"),
        ({"holidays": "DE-XX"}, "It has BB, BE"),
        ({"time_zone": "Europe"}, "Europe/Berlin"),
        ({"time_zone": "Berlin"}, "Europe/Berlin"),
        ({"holidays": "US"}, "holds dates"),
    ],
)
def test_an_unknown_place_is_refused(params, words):
    with pytest.raises(lincde.ParameterError, match=words):
        lincde.fit({"x": np.arange(50.0)}, np.arange(50.0), params)
