"""Forecasts and datasets' predictions, against what the API answers."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import core
from tests.support.client import TINY, table_csv
from tests.support.console import box, button, card, drawn, fit, numbers, saved, shows
from tests.support.models import store

pytestmark = pytest.mark.slow

NEXT_DATES = """async ([times, count]) => {
    const { cadenceOf, seconds } = await import("./console/js/calendar.js");
    const [cadence, last] = [cadenceOf(times.map(seconds)), seconds(times.at(-1))];
    return Array.from({ length: count }, (_, index) => cadence.shift(last, index + 1));
}"""
CLOCK = """async ([times, zone]) =>
    (await import("./console/js/calendar.js")).onTheClock(times, zone)"""
NEXT_VALUES = """async ([times, values]) => {
    const { calendarRule, seconds } = await import("./console/js/calendar.js");
    const rule = calendarRule(times.slice(0, values.length).map(seconds), values);
    return rule && times.slice(values.length).map(seconds).map(rule);
}"""


def shop_days(days, shop):
    return pd.DataFrame({"day": days, "shop": shop, "weekday": days.day_name()})


def rows_of(frame):
    return frame.astype({"day": str}).to_dict("records")


@pytest.fixture(scope="module")
def sales(client):
    """Two shops' sales up to Sunday 2024-06-16, with a strong weekly cycle, fitted as `bread`."""
    days = pd.date_range("2024-01-01", "2024-06-16")
    table = pd.concat([shop_days(days, "Leeds"), shop_days(days, "York")], ignore_index=True)
    usual = np.where(table.shop == "York", 300, 100) * np.where(table.day.dt.weekday == 6, 0.3, 1)
    table["y"] = usual * np.random.default_rng(0).lognormal(0, 0.05, len(table))
    dataset = client.upload(table.sample(frac=1, random_state=0).to_csv(index=False))
    guides = {"order_by": "day", "group_by": "shop"}
    client.fit(dataset["id"], name="bread", params={"effort": "fast"}, **guides)
    return table


def test_the_next_days_follow_their_own_history_and_add_up(client, sales, visit, expect):
    page = visit(client, "#/models/bread")
    page.get_by_label("shop", exact=True).select_option("York")
    page.get_by_role("link", name="Predictions").click()
    box(page, "Number of days").fill("14")
    page.get_by_role("checkbox", name="50%").uncheck()
    page.get_by_label("Sum by").select_option("Week")

    coming = shop_days(pd.date_range("2024-06-17", periods=14), "York")
    total = client.post("/v1/models/bread/total", json={"rows": rows_of(coming[7:])}).json()
    ((low, median, high), mean) = (total["groups"][0][key] for key in ("quantiles", "mean"))
    week = card(page, "Totals").get_by_role("row").filter(has_text="Week of 2024-06-24")
    shows(week, pytest.approx([2024, -6, -24, 7, mean, median, low, high], abs=0.51))

    chart = card(page, "Predictions of y")
    chart.locator(".chart").hover(position={"x": 5, "y": 50})
    first = sales[sales.shop == "York"].iloc[-60]
    expect(chart.get_by_role("status")).to_contain_text(f"{first.day:%Y-%m-%d}")
    assert numbers(chart.get_by_role("status"))[-1] == pytest.approx(first.y, abs=0.51)

    file = pd.read_csv(io.BytesIO(saved(page, button(page, "Download"))[1]), parse_dates=["day"])
    assert rows_of(file[list(coming)]) == rows_of(coming)
    asked = {"rows": rows_of(coming), "statistics": ["mean"]}
    wanted = client.post("/v1/models/bread/predict", json=asked).json()["columns"]
    assert file.drop(columns=list(coming)).to_dict("list") == {
        name: pytest.approx(values) for name, values in wanted.items()
    }
    both = pd.read_csv(io.BytesIO(saved(page, button(page, "All series"))[1]))
    assert len(both) == 28
    assert both.y_mean[both.shop == "York"].tolist() == pytest.approx(wanted["y_mean"])


def test_an_imported_model_forecasts_open_hours_on_their_own_weekdays(client, visit, expect):
    hours = pd.date_range("2024-05-06", "2024-06-07 23:00", freq="h")
    table = shop_days(hours[(hours.hour >= 9) & (hours.hour < 13) & (hours.weekday < 5)], "York")
    y = 30 + 30 * (table.weekday == "Tuesday") + np.random.default_rng(0).normal(size=len(table))
    model = store(client, core.fit(table, y, TINY, order=table.day, n_jobs=1))["id"]
    page = visit(client, f"#/models/{model}?tab=predictions&ahead=6")
    rows = card(page, "Row by row").locator("tbody tr")
    wanted = [f"2024-06-10 {hour:02}:00Monday" for hour in range(9, 13)]
    expect(rows).to_contain_text([*wanted, "2024-06-11 09:00Tuesday", "2024-06-11 10:00Tuesday"])
    expect(box(page, "Number of open hours")).to_be_visible()
    expect(card(page, "Predictions of").locator("polyline.series-0")).to_have_count(2)  # a day each
    page.get_by_role("link", name="Explore").click()
    page.get_by_label("day (UTC)").fill("2024-06-13T10:00")
    expect(page.get_by_label("weekday", exact=True)).to_have_value("Thursday")


def test_later_rows_advance_a_forecast_whose_list_names_the_shop(client, sales, visit, expect):
    later = shop_days(pd.date_range("2024-06-17", periods=3), "York").assign(y=310.5)
    dataset = client.upload(later.to_csv(index=False))["id"]
    copy = core.loads(client.get("/v1/models/bread/export").content)
    store(client, copy, name="weekly")
    page = visit(client, f"#/models/weekly?tab=predictions&data={dataset}&x.shop=Leeds")
    expect(card(page, "Predictions of y")).to_contain_text("no rows with shop = Leeds")
    expect(page.get_by_label("shop", exact=True)).to_have_value("York")

    button(page, "Advance").click()
    page.get_by_label("Later rows").select_option(dataset)
    button(page.get_by_role("dialog", name="Advance weekly@1"), "Advance").click()
    expect(page).to_have_title("weekly@2 · LinCDE")
    expect(page.locator(".page-header")).to_contain_text("has seen up to 2024-06-19")
    page.get_by_role("link", name="Predictions").click()
    expect(card(page, "Row by row").locator("tbody tr").first).to_contain_text("2024-06-20Thursday")


def test_a_model_with_no_dataset_leads_to_the_upload(start_service, visit, expect):
    client = start_service()
    page = visit(client, f"#/models/{store(client)['id']}")
    button(page, "Score a dataset").click()
    button(page.get_by_role("dialog"), "Upload a table").click()
    expect(page.get_by_text("Drop a table here")).to_be_visible()


def test_the_chart_along_a_date_is_not_fooled_by_the_week(client, sales, visit, expect):
    page = visit(client, "#/models/bread?x.shop=York")
    along = card(page, "Quantiles along a feature")

    def medians():
        points = along.locator("polyline.series-0").get_attribute("points").split()
        return np.array([float(point.split(",")[1]) for point in points])

    expect(along).to_contain_text("Shaded dates follow the last training row")
    heights = medians()  # in pixels from the top; the middle one is a Monday
    dips = np.flatnonzero(heights > (heights.min() + heights.max()) / 2)
    assert dips.tolist() == list(range(6, 71, 7))

    page.get_by_label("Span").select_option("All dates")
    expect(along).to_contain_text("on the same day of the week")
    read = []
    for _ in medians():
        along.locator(".chart").press("ArrowRight")
        read.append(numbers(along.get_by_role("status")))
    assert all(240 < median < 360 for _, _, _, median, *_ in read)
    assert (-read[-1][1], -read[-1][2]) > (6, 24)


def test_a_datasets_rows_are_drawn_summed_and_saved(client, visit, expect):
    model = store(client)["id"]
    dataset = client.upload(table_csv(n_rows=40, seed=3))["id"]
    page = visit(client, f"#/models/{model}?tab=predictions&data={dataset}&bands=0.8&by=group")
    expect(page.get_by_role("img", name="Predictions of y").locator("circle")).to_have_count(40)
    asked = {"dataset_id": dataset, "by": "group", "levels": [0.5, 0.1, 0.9]}
    first = client.post(f"/v1/models/{model}/total", json=asked).json()["groups"][0]
    wanted = [first["n_rows"], first["mean"], *first["quantiles"]]
    shows(card(page, "Totals").get_by_role("row").nth(1), pytest.approx(wanted, abs=0.006))
    lines = saved(page, button(page, "Download"))[1].decode().splitlines()
    assert (lines[0], len(lines)) == ("x,group,y,y_q0.1,y_q0.5,y_q0.9,y_mean", 41)

    large = client.upload(table_csv(n_rows=1001))["id"]
    page.goto(f"{client.url}/#/models/{model}?tab=predictions&data={large}&bands=0.8")
    button(page, "Predict every row, to download").click()
    expect(page).to_have_url(re.compile("#/datasets/"))
    expect(card(page, "First rows")).to_contain_text("y_q0.9")


def test_the_next_dates_keep_to_the_calendar(client, visit):
    page = visit(client, "#/nowhere")
    for rhythm in ("h", "D", "B", "W-WED", "28D", "MS", "ME", "QE", "YS"):
        times = pd.date_range("2023-12-29", periods=45, freq=rhythm, tz="UTC")
        found = page.evaluate(NEXT_DATES, [[time.isoformat() for time in times[:30]], 15])
        assert found == [time.timestamp() for time in times[30:]], rhythm


def test_weeks_are_summed_by_the_models_clock(client, visit):
    page, days = visit(client, "#/nowhere"), pd.date_range("2024-03-29", periods=5)
    plain = [day.timestamp() for day in days]
    midnights = [day.timestamp() for day in days.tz_localize("Europe/Berlin")]
    assert page.evaluate(CLOCK, [midnights, "Europe/Berlin"]) == plain
    assert page.evaluate(CLOCK, [plain, "America/Denver"]) == plain


def test_a_feature_is_not_filled_in_from_a_chance_match_with_the_date(client, visit):
    page = visit(client, "#/nowhere")
    days = pd.date_range("2024-03-27", periods=500, tz="UTC")
    features = {
        "weekday": days.weekday,
        "day": days.day,
        "month": days.month,
        "quarter": days.quarter,
        "counter": np.arange(len(days)),
        "price": 4 + (days >= "2024-04-01"),
    }

    def filled_in(n_days):
        """From the few days that the latest rows of many series cover."""
        times = [day.isoformat() for day in [*days[:n_days].repeat(4), *days[n_days:]]]
        for name, values in features.items():
            found = page.evaluate(NEXT_VALUES, [times, values[:n_days].repeat(4).tolist()])
            if found is not None:
                assert found == values[n_days:].tolist(), (name, n_days)
                yield name

    assert set(filled_in(4)) == {"day"}
    assert set(filled_in(21)) == {"weekday", "day", "month", "counter"}


def test_a_refused_dataset_does_not_keep_the_last_ones_predictions(client, visit, expect):
    model = store(client)["id"]
    good = client.upload(table_csv(n_rows=40))["id"]
    bad = client.upload("x,group\nlow,a\nhigh,b\n")["id"]
    page = visit(client, f"#/models/{model}?tab=predictions&data={good}")
    answers = [
        page.get_by_role("img", name="Predictions of y"),
        card(page, "Totals").get_by_role("table"),
        card(page, "Row by row").get_by_role("table"),
        button(page, "Download"),
    ]
    drawn(page)
    page.get_by_label("Predict", exact=True).select_option(bad)
    expect(page.get_by_role("alert")).to_be_visible()
    assert not any(each.is_visible() for each in answers)
    page.get_by_label("Predict", exact=True).select_option(good)
    for each in answers:
        expect(each).to_be_visible()


def test_the_form_takes_a_date_together_with_a_series(client, sales, visit, expect):
    page = visit(client, f"#/datasets/{client.upload(sales.to_csv(index=False), name='two')['id']}")
    page.get_by_role("checkbox", name="shop").uncheck()
    fit(page, **{"Forecast along": "day", "Series or subject": "shop"})
    expect(page.locator(".verdict")).to_contain_text("for later dates")
    expect(page.locator(".verdict")).to_contain_text("assume that past patterns go on")
    expect(page.get_by_label("shop", exact=True)).to_be_visible()
    nearest = client.get("/v1/models/two").json()["forecasts"]["by_horizon"][0]
    wanted = [nearest[name] for name in ("n_rows", "crps", "error", "naive_error")]
    shown = numbers(card(page, "Forecasts by horizon").locator("tbody tr").first)
    assert shown[-5:-1] == pytest.approx(wanted, rel=0.01)
