"""A model makes its own future rows. pandas' offsets say which those should be."""

from pathlib import Path

import holidays
import numpy as np
import pandas as pd
import pytest

import lincde

QUICKEST = {"method": "lindsey"}
HOURS = pd.date_range("2024-01-01", "2024-05-01", freq="h")
DAYS = pd.date_range("2022-01-01", "2024-06-30")


def fitted(table, params=QUICKEST, **keywords):
    y = np.random.default_rng(0).normal(size=len(table))
    return lincde.loads(lincde.dumps(lincde.fit(table, y, params, n_jobs=1, **keywords)))


def panel(dates, items=("a", "b", "c")):
    return pd.merge(pd.DataFrame({"item": items}), pd.DataFrame({"day": dates}), how="cross")


RHYTHMS = {
    name: pd.date_range("2001-01-03", periods=90, freq=name)
    for name in (
        "D",
        "B",
        "W",
        "2W",
        "10D",
        "5h",
        "MS",
        "ME",
        "BME",
        "BMS",
        "SME",
        "WOM-2TUE",
        "QE",
        "YS",
    )
} | {
    "the 30th": pd.DatetimeIndex(
        [pd.Timestamp("2001-01-30") + pd.DateOffset(months=n) for n in range(90)]
    ),
    "Mondays and Thursdays": DAYS[DAYS.day_of_week.isin([0, 3])],
    "short Saturdays": HOURS[
        (HOURS.hour >= 9) & (HOURS.hour < np.array([18] * 5 + [13, 0])[HOURS.day_of_week])
    ],
    "hours in spring": pd.date_range(
        "2024-03-01", "2024-03-31 12:00", freq="h", tz="Europe/Berlin"
    ),
    "hours in autumn": pd.date_range(
        "2024-10-01", "2024-10-27 12:00", freq="h", tz="Europe/Berlin"
    ),
    "days in a zone": pd.date_range("2024-01-01", "2024-03-20", tz="America/New_York"),
    "local opening hours": HOURS[HOURS.hour.isin([9, 10, 11])][:280].tz_localize("Europe/Berlin"),
    "UTC's hours": HOURS[:200].tz_localize("UTC"),
}


@pytest.mark.parametrize("name", RHYTHMS)
def test_the_next_dates_keep_the_rhythm(name):
    dates = RHYTHMS[name]
    found = pd.DataFrame(fitted(pd.DataFrame({"day": dates[:-30]})).next_rows(30))
    assert found.day.tolist() == dates[-30:].tolist()


def test_dates_that_are_missing_by_chance_are_no_rhythm():
    for seed in range(5):
        some = DAYS[-150:][np.r_[np.random.default_rng(seed).random(149) < 0.7, True]]
        found = fitted(pd.DataFrame({"day": some})).next_rows(14)["day"]
        np.testing.assert_array_equal(found, pd.date_range("2024-07-01", periods=14))


def test_holidays_on_which_there_never_is_a_row_are_skipped():
    closed = holidays.US(years=range(2022, 2025))
    days = DAYS[
        [day.day_of_week < 5 and closed.get(day, "Columbus Day") == "Columbus Day" for day in DAYS]
    ]
    past = days[days < "2023-10-01"]
    model = fitted(pd.DataFrame({"day": past}), QUICKEST | {"holidays": "US"})
    found = pd.DatetimeIndex(model.next_rows(130)["day"])
    # A holiday that has only fallen on weekends says nothing.
    unknown = pd.to_datetime(["2023-11-10", "2023-12-25", "2024-01-01"])
    assert found.difference(unknown).tolist() == days[len(past) :][:127].tolist()


def with_features(table):
    day = table.day.dt
    return table.assign(
        size=table.item.map({"a": 10.0, "b": 25.0, "c": None, "d": 7.0}),
        weekday=day.day_name(),
        weekend=day.day_of_week >= 5,
        month=day.month,
        month_name=day.month_name(),
        year=day.year,
        week=day.isocalendar().week.astype(int),
        counter=(table.day - DAYS[0]).dt.days,
        due=table.day + pd.Timedelta(days=3),
    )


def test_features_follow_the_date_or_the_series_and_a_price_does_neither():
    past = with_features(panel(pd.date_range("2023-06-01", "2023-11-20")))
    past["price"] = past.month.map({6: 2.0, 7: 2.5, 8: 2.2, 9: 3.0, 10: 2.1, 11: 2.4})
    past["promoted"] = past.day == "2023-07-04"
    found = pd.DataFrame(fitted(past).next_rows(60))
    wanted = with_features(panel(pd.date_range("2023-11-21", periods=60)))
    assert list(found)[:2] == ["day", "item"]
    pd.testing.assert_frame_equal(found, wanted, check_like=True, check_dtype=False)


@pytest.fixture(scope="module")
def forecaster():
    table = with_features(panel(pd.date_range("2024-01-01", periods=60)))[
        ["day", "item", "size", "weekday"]
    ]
    return fitted(table, {"method": "tree"}, order=table.day, groups=table.item)


def test_the_next_rows_follow_an_advance(forecaster):
    news = with_features(panel(pd.date_range("2024-03-01", periods=3), ["b", "d"]))
    found = pd.DataFrame(forecaster.advance(news, np.zeros(6)).next_rows(2))
    wanted = with_features(panel(pd.date_range("2024-03-04", periods=2), list("abcd")))
    pd.testing.assert_frame_equal(found, wanted[list(found)], check_dtype=False)
    estimator = lincde.LinCDE.from_model(forecaster).advance(news, np.zeros(6))
    assert estimator.next_rows(1, ["d", "a"])["item"].tolist() == ["d", "a"]


def test_a_far_date_says_that_the_model_is_stale(forecaster):
    assert forecaster.notices(forecaster.next_rows(1)) == []
    (notice,) = forecaster.notices(forecaster.next_rows(100))
    assert "stale" in notice.detail
    assert "advance" in notice.detail


def test_a_series_attributes_are_not_kept_without_keep_rows():
    model = fitted(with_features(panel(DAYS[:30])), QUICKEST | {"keep_rows": False})
    assert {"item", "weekday"} <= model.next_rows(1).keys()
    assert "size" not in model.next_rows(1)


def test_a_numbered_clock_counts_on():
    table = pd.DataFrame({"year": np.arange(1950, 2020)})
    assert fitted(table, order=table.year).next_rows(2)["year"].tolist() == [2020, 2021]


def test_what_cannot_be_continued_says_why(forecaster):
    moments = DAYS[0] + pd.to_timedelta(np.random.default_rng(0).integers(0, 10**7, 99), "s")
    released = Path(__file__).parents[2] / "fixtures/0.2.0/library/dated.npz"
    for model in (fitted(pd.DataFrame({"day": moments})), lincde.loads(released.read_bytes())):
        with pytest.raises(lincde.ParameterError, match="which rows come next"):
            model.next_rows(1)
    for steps in (0, 1.5, "2", 10**9):
        with pytest.raises(lincde.ParameterError, match="steps"):
            forecaster.next_rows(steps)
    with pytest.raises(lincde.DataError, match="no series 'z'"):
        forecaster.next_rows(1, ["z"])
