"""The weekly round through the service: forecast, order, advance."""

import io

import numpy as np
import pandas as pd
import pytest

import core
from app.cli import main
from app.client import Client
from tests.support.client import expect, problem
from tests.support.models import asker, dated_model, plain_model, store

MARCH = [f"2025-03-0{day}T00:00:00Z" for day in (1, 2, 3)]


@pytest.fixture(scope="module")
def priced():
    """Two shops' working days, with a weekday column and a price."""
    days = pd.DataFrame({"day": pd.bdate_range(end="2025-02-28", periods=60)})
    table = pd.merge(pd.DataFrame({"shop": ["01", "02"]}), days, how="cross")
    rng = np.random.default_rng(0)
    table = table.assign(weekday=table.day.dt.day_name(), price=rng.uniform(1, 3, 120))
    y = (
        50
        - 10 * table.price
        + 9 * (table.shop == "02")
        + 5 * (table.weekday == "Monday")
        + rng.normal(size=120)
    )
    return core.fit(table, y, {"method": "lindsey", "centering": "linear"}, n_jobs=1)


@pytest.fixture(scope="module")
def ask(client, priced):
    return asker(client, priced)


def test_a_forecast_is_the_prediction_for_the_next_rows_at_the_prices_given(ask, priced):
    rows = [
        {"price": 2},
        {"shop": "02", "price": 2.5},
        {"day": "4 March 2025", "shop": 2, "price": 1, "weekday": "Monday"},
        {"day": "2025-06-02", "price": 9},
    ]
    found = ask("forecast", steps=2, rows=rows, levels=[0.1], statistics=["mean"])["columns"]
    assert list(found) == ["day", "shop", "y_q0.1", "y_mean"]
    assert found["day"] == ["2025-03-03T00:00:00Z", "2025-03-04T00:00:00Z"] * 2
    assert found["shop"] == ["01", "01", "02", "02"]
    known = {"price": [2, 2, 2.5, 1], "weekday": ["Monday", "Tuesday", "Monday", "Monday"]}
    np.testing.assert_allclose(found["y_mean"], priced.predict(found | known).mean())
    for series in (["02"], [2], [{"shop": "02"}]):
        own = ask("forecast", steps=2, rows=rows, series=series, statistics=["mean"])["columns"]
        assert own["y_mean"] == pytest.approx(found["y_mean"][2:])


def test_a_forecast_gives_its_rows_for_another_query(client, ask):
    schedule = expect(client.get(f"/v1/models/{ask.model_id}"))["schedule"]
    assert schedule == {
        "date": "day",
        "series": ["shop"],
        "by_date": ["weekday"],
        "by_series": ["shop"],
    }
    asked = {"steps": 2, "rows": [{"price": 2}], "statistics": ["mean"], "features": True}
    found = pd.DataFrame(ask("forecast", **asked)["columns"])
    assert list(found)[:5] == ["day", "shop", "weekday", "price", "y_q0.05"]
    assert found.weekday.tolist() == ["Monday", "Tuesday"] * 2
    means = ask("summary", rows=found.to_dict("records"))["mean"]
    assert means == pytest.approx(found.y_mean.tolist())


@pytest.mark.parametrize(
    ("body", "code", "words"),
    [
        ({}, "missing_feature", "'price'"),
        ({"rows": [{"shop": "01", "price": 1}]}, "missing_feature", "shop 02"),
        ({"rows": [{"price": 1}, {"price": 2}]}, "invalid_row", "Rows 0 and 1"),
        ({"rows": [{"price": 1}, 3]}, "invalid_row", "Row 1"),
        ({"rows": [{"price": "dear"}]}, "invalid_value", "dear"),
        ({"series": ["03"]}, "unknown_series", "03"),
        ({"steps": 100_000}, "too_many_rows", "limit"),
        ({"steps": 0}, "invalid_request", "steps"),
    ],
)
def test_a_forecast_says_what_it_lacks(client, ask, body, code, words):
    response = client.post(f"/v1/models/{ask.model_id}/forecast", json={"steps": 1} | body)
    assert words in problem(response, 422, code)["detail"]


def test_a_model_with_no_dates_refuses_both(client):
    path = f"/v1/models/{store(client, plain_model())['id']}"
    problem(client.post(f"{path}/forecast", json={"steps": 1}), 422, "no_rhythm")
    body = {"dataset_id": client.upload()["id"]}
    problem(client.post(f"{path}/advance", json=body), 422, "not_a_forecast")


def test_advances_of_a_name_follow_one_another_and_a_retry_makes_no_other(client):
    first, path = store(client, dated_model(), name="round"), "/v1/models/round"
    news = [
        [{"day": day, "shop": "a", "sold": 45.5}, {"day": day, "shop": "b", "sold": 60}]
        for day in MARCH
    ]
    once = {"json": {"rows": news[0]}, "headers": {"Idempotency-Key": "1 March"}}
    dataset_id = client.upload(pd.DataFrame(news[1]).to_csv(index=False).encode())["id"]
    jobs = [
        expect(client.post(f"{path}/advance", **each), 202)
        for each in (once, {"json": {"dataset_id": dataset_id}}, once)
    ]
    assert jobs[2]["id"] == jobs[0]["id"] and jobs[0]["kind"] == "advance"
    made = [client.wait(job["id"])["model_id"] for job in jobs[:2]]
    versions = client.items("models", name="round")
    assert [(v["id"], v["parent_id"]) for v in versions[:-1]] == [
        (made[1], made[0]),
        (made[0], first["id"]),
    ]

    wanted = dated_model()
    for table in map(pd.DataFrame, news[:2]):
        wanted = wanted.advance(table, table.sold)
    found = expect(client.post(f"{path}/forecast", json={"steps": 1, "statistics": ["mean"]}))[
        "columns"
    ]
    assert found["day"] == [MARCH[2]] * 2
    np.testing.assert_allclose(found["sold_mean"], wanted.predict(wanted.next_rows(1)).mean())

    n_datasets, old = len(client.items("datasets")), {"day": "2020-01-01", "shop": "a", "sold": 1}
    problem(client.post(f"{path}/advance", json={"rows": [old]}), 422, "row_too_old")
    assert len(client.items("datasets")) == n_datasets


def test_the_client_and_the_commands_make_the_round(client, tmp_path, capsys):
    store(client, dated_model(), name="weekly")
    day = pd.DataFrame({"day": pd.to_datetime(["2025-03-01"]), "shop": "a", "sold": 31.0})
    model = Client(client.url).model("weekly").advance(day)
    ahead = pd.DataFrame(model.forecast(2))
    assert ahead.day.tolist() == list(pd.date_range("2025-03-02", periods=2)) * 2
    orders = model.total(ahead, [0.8], by="shop", over_cost=1, under_cost=4)
    assert orders.quantity.tolist() == orders["quantiles_0.8"].tolist()
    assert orders.quantity.tolist() == pytest.approx([62, 122], abs=3)
    assert (orders.expected_cost > 0).all()

    (tmp_path / "new.csv").write_text("day,shop,sold\n2025-03-02,a,29\n")
    (tmp_path / "plan.csv").write_text("day,note\n2025-03-03,none\n")
    main(["advance", "weekly", str(tmp_path / "new.csv"), "--url", client.url])
    assert "weekly@3" in capsys.readouterr().out
    flags = ["--steps", "1", "--series", "b", "--rows", str(tmp_path / "plan.csv")]
    main(["forecast", "weekly", *flags, "--url", client.url])
    (row,) = pd.read_csv(io.StringIO(capsys.readouterr().out)).to_dict("records")
    assert (row["day"], row["shop"]) == (MARCH[2], "b")
    assert row["sold_q0.5"] == pytest.approx(60, abs=2)


@pytest.mark.filterwarnings("ignore::app.client.errors.ClientWarning")
@pytest.mark.parametrize("form", [pytest.param("frame", marks=pytest.mark.slow), "offsets"])
def test_an_uploads_zone_is_the_clock_that_its_forecast_follows(client, tmp_path, form):
    """The clocks go back on 27 October. A frame names its zone, and a text only shows changes."""
    first = "2024-10-01" if form == "frame" else "2024-03-20"
    hours = pd.date_range(first, "2024-10-28 12:00", freq="h", tz="Europe/Berlin")
    table = pd.DataFrame({"at": hours[hours.hour.isin([9, 10])]})
    table["y"] = 10.0 * table["at"].dt.hour + np.random.default_rng(0).normal(size=len(table))
    table[:-4].to_csv(tmp_path / "hours.csv", index=False)
    params = {"method": "lindsey", "centering": "linear", "split": "random"}
    data = table[:-4] if form == "frame" else tmp_path / "hours.csv"
    found = Client(client.url).fit(data, "y", params=params).forecast(4, table[["at"]])
    assert found["at"].tolist() == table["at"][-4:].tolist()
    np.testing.assert_allclose(found["y_q0.5"], [90, 100] * 2, atol=2)


def test_holidays_with_no_date_are_refused_at_once(client):
    body = {"dataset_id": client.upload()["id"], "target": "y", "params": {"holidays": "US"}}
    assert "holds dates" in problem(client.post("/v1/jobs", json=body), 422)["detail"]
