"""Counts, shares, exposure and censoring: from the form to the pages that show them."""

import json

import numpy as np
import pandas as pd
import pytest

import core
from tests.support.client import TINY
from tests.support.console import box, button, card, drawn, figure, fit, numbers, plotted, shows
from tests.support.models import store

pytestmark = pytest.mark.slow


def form(visit, client, table, name, target):
    """The form of a new dataset, with its settings for the response unfolded."""
    page = visit(client, f"#/datasets/{client.upload(table.to_csv(index=False), name=name)['id']}")
    page.get_by_label("Target", exact=True).select_option(target)
    page.get_by_text("Counts, shares, lifetimes and exposure").click()
    return page


def ask(client, name, route, row, **fields):
    answer = client.post(f"/v1/models/{name}/{route}", json={"rows": [row], **fields})
    return answer.raise_for_status().json()


def lifetimes(n_rows, seed, pace=1.0):
    """Followed for 10 years at most, which many outlast."""
    rng = np.random.default_rng(seed)
    x = rng.random(n_rows)
    life = rng.exponential(8 + 4 * x) / pace
    followed = rng.uniform(2, 14, n_rows).clip(max=10)
    return pd.DataFrame({"x": x, "years": np.minimum(life, followed), "died": life <= followed})


def test_lifetimes_get_a_survival_curve_and_no_figure_that_is_a_guess(client, visit, expect):
    page = form(visit, client, lifetimes(400, 0), "lives", "years")
    page.get_by_label("Event seen").select_option("died")
    expect(page.get_by_role("checkbox", name="died")).to_be_hidden()
    fit(page)
    expect(page.locator(".verdict")).to_contain_text("values over 10 are a guess")
    drawn(page)
    x = float(box(page, "x").input_value())
    years, lasting = plotted(page.get_by_role("img", name="survival curve"), "polyline.series-0")
    (cdf,) = ask(client, "lives", "cdf", {"x": x}, y=years.tolist())["cdf"]
    assert lasting / 100 == pytest.approx(1 - np.array(cdf), abs=0.01)
    assert years.max() > 10
    expect(figure(page, "interval")).to_contain_text("to over 10")
    expect(figure(page, "Mean")).to_have_count(0)
    expect(card(page, "Survival curve").get_by_role("note")).to_contain_text("followed past 10")
    expect(page.get_by_role("switch", name="Conformal")).to_be_disabled()
    risk = card(page, "Chance of exceeding")
    expect(risk.locator("dt")).to_have_text(["Chance"])
    expect(risk.get_by_role("note")).to_have_count(0)
    box(page, "More than").fill("15")
    expect(risk.get_by_role("note")).to_contain_text("a guess")

    sooner = lifetimes(150, 1, pace=2.5)
    dataset = client.upload(sooner.to_csv(index=False))["id"]
    page.goto(f"{client.url}/#/models/lives?tab=predictions&data={dataset}")
    chart = page.get_by_role("img", name="Predictions of years")
    expect(chart.locator("circle.series-1")).to_have_count(int(sooner.died.sum()))
    actuals = card(page, "Row by row").locator("td:last-child").all_text_contents()
    assert [text.startswith("over") for text in actuals] == (~sooner.died[:100]).tolist()
    page.get_by_role("link", name="New data").click()
    expect(card(page, "Scores on new data")).to_contain_text("more events than expected")
    page.get_by_label("Segment by").select_option("x")
    expect(page.get_by_role("columnheader", name="Events")).to_be_visible()
    page.get_by_role("link", name="Monitor").click()
    expect(card(page, "Report outcomes")).to_contain_text('"died": null')


def test_causes_entry_and_what_remains_of_a_life(client, visit, expect):
    table = lifetimes(400, 0)
    causes = np.where(np.arange(400) % 3, "left", "moved")
    table = table.assign(status=np.where(table.pop("died"), causes, "active"))
    table = table.assign(joined=np.arange(400) % 4 / 4).query("years > joined")
    page = form(visit, client, table, "members", "years")
    page.get_by_label("Event seen").select_option("status")
    page.get_by_label("Values that mean").fill("active")
    page.get_by_label("Entered at").select_option("joined")
    fit(page)
    expect(card(page, "Details")).to_contain_text("years had passed joined")
    box(page, "Already lasted").fill("1")
    row = {"x": float(box(page, "x").input_value())}
    (median,) = ask(client, "members", "summary", row, given_above=1)["median"]
    shows(figure(page, "Median time left"), pytest.approx([median - 1], abs=0.06))
    drawn(page)
    years, chances = plotted(page.get_by_role("img", name="each cause"), "polyline.series-0")
    found = ask(client, "members", "incidence", row, times=years.tolist(), given_above=1)
    assert chances / 100 == pytest.approx(next(iter(found["incidence"].values()))[0], abs=0.01)

    page.get_by_role("link", name="Predictions").click()
    own = f"members ({len(table)} rows)"  # Other tests' tables have its feature too.
    page.get_by_label("Predict", exact=True).select_option(label=own)
    page.get_by_label("Already lasted").select_option("joined")
    (wanted,) = ask(client, "members", "summary", {"x": table.x.iloc[1]}, given_above=0.25)[
        "median"
    ]
    listed = card(page, "Row by row")
    shows(listed.locator("td.name").nth(1), pytest.approx([wanted], abs=0.06))
    actuals = listed.locator("td:last-child").all_text_contents()
    assert [text.startswith("over") for text in actuals] == list(table.status[:100] == "active")

    page.get_by_label("Already lasted").select_option("years")
    box(page, "Chance of ending within").fill("2")
    here = table[table.status == "active"]
    soon = {"times": [2], "given_above": here.years.tolist(), "remaining": True}
    found = client.post(
        "/v1/models/members/incidence", json={"rows": here[["x"]].to_dict("records"), **soon}
    )
    risks = 100 * np.hstack(list(found.json()["incidence"].values()))
    expect(listed.locator("th")).to_contain_text(["So far", "left in 2", "moved in 2"])
    assert "Actual" not in listed.inner_text()
    shown = [numbers(row)[2:4] for row in listed.locator("tbody tr").all()[:3]]
    assert shown == pytest.approx(risks[np.argsort(-risks.sum(1))[:3]], abs=0.51)
    shows(card(page, "Totals").locator("td").nth(1), [len(here)])

    page.get_by_role("link", name="New data").click()
    page.get_by_label("Dataset", exact=True).select_option(label=own)
    moved = page.get_by_role("row").filter(has_text="moved")
    shows(moved.locator("td").nth(1), [(table.status == "moved").sum()])
    client.post("/v1/models/members/outcomes", json={"rows": table.to_dict("records")})
    page.get_by_role("link", name="Monitor").click()
    causes = client.get("/v1/models/members/monitor").json()["causes"]
    shows(moved, pytest.approx([causes["moved"]], abs=0.006))


def test_lifetimes_fitted_in_python_are_scored_by_the_column_chosen(client, visit, expect):
    lives, sooner = lifetimes(400, 0), lifetimes(150, 1, pace=2.5)
    fitted = core.fit(lives[["x"]], lives.years, TINY, target="years", event=lives.died, n_jobs=1)
    model, twin = (store(client, fitted)["id"] for _ in range(2))
    dataset = client.upload(sooner.to_csv(index=False))["id"]
    page = visit(client, f"#/models/{model}?tab=scores&data={dataset}&other={twin}")
    scores = card(page, "Scores on new data")
    expect(scores).to_contain_text("Choose the column")
    page.get_by_label("Censored by").select_option(label="Event seen: died")
    expect(scores).to_contain_text("more events than expected")

    page.get_by_role("link", name="Compare").click()
    expect(card(page, "Side by side")).to_contain_text("cannot be told from")

    page.get_by_role("link", name="Monitor").click()
    report = json.loads(page.locator("pre").text_content().split("'")[5])
    report["rows"][0] |= {"years": 3, report["event"]: False}
    client.post(f"/v1/models/{model}/outcomes", json=report).raise_for_status()
    page.reload()
    expect(card(page, "Monitor")).to_contain_text("counts events")


def test_a_rival_that_ignored_censoring_is_scored_on_the_same_terms(client, visit):
    dataset = client.upload(lifetimes(400, 0).to_csv(index=False))["id"]
    aware = client.fit(dataset, target="years", event="died")
    naive = client.fit(dataset, target="years", features=["x"])
    asked = {"dataset_id": dataset, "other": naive}
    wanted = client.post(f"/v1/models/{aware}/compare", json=asked).json()
    errors = {aware: wanted["crps"], naive: wanted["other_crps"]}
    for one, other in ((aware, naive), (naive, aware)):
        page = visit(client, f"#/models/{one}?tab=compare&data={dataset}&other={other}")
        shown = numbers(page.get_by_role("row").filter(has_text="Error (CRPS)"))
        assert shown == pytest.approx([errors[one], errors[other]], abs=0.006)


def test_values_lower_than_a_capped_model_predicts_are_not_called_higher(client, visit):
    def upload(table):
        capped = table.assign(upper=table.years.where(table.died)).drop(columns="died")
        return client.upload(capped.to_csv(index=False))["id"]

    model = client.fit(upload(lifetimes(400, 0)), target="years", target_upper="upper")
    page = visit(client, f"#/models/{model}?tab=scores&data={upload(lifetimes(150, 1, pace=2.5))}")
    scores = card(page, "Scores on new data")
    ratio = scores.locator("dd").last.text_content()
    assert "predicts too little" not in scores.locator(".badge").all_text_contents()
    assert ratio == "\N{EN DASH}"


def test_brackets_are_fitted_and_listed_as_ranges(client, visit, expect):
    rng = np.random.default_rng(0)
    x = rng.random(300)
    low = np.floor(rng.normal(5 + 3 * x) - rng.random(300)) + rng.random(300)
    table = pd.DataFrame({"x": x, "low": low, "high": low + 2}).round(2)
    page = form(visit, client, table, "brackets", "low")
    page.get_by_label("Upper end").select_option("high")
    fit(page)
    drawn(page)
    expect(card(page, "Details")).to_contain_text("between low and high")
    assert "NaN" not in page.locator("main").inner_html()
    dataset = client.get("/v1/models/brackets").json()["dataset_id"]
    page.goto(f"{client.url}/#/models/brackets?tab=predictions&data={dataset}")
    first = card(page, "Row by row").locator("td:last-child").first
    shows(first, [table.low[0], table.high[0]])


def test_counts_with_an_exposure_are_drawn_as_bars(client, visit, expect):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.random(300), "years": rng.uniform(0.2, 2, 300)})
    table["claims"] = rng.poisson(table.years * (1 + 2 * table.x))
    page = form(visit, client, table, "claims", "claims")
    page.get_by_role("checkbox", name="years").uncheck()
    page.get_by_label("Exposure").select_option("years")
    expect(page.get_by_role("checkbox", name="years")).to_be_checked()
    fit(page, {"effort": "fast"})
    expect(card(page, "Details")).to_contain_text("The mean is proportional to years")

    page = visit(client, "#/models/claims?x.x=0.5&x.years=1")
    drawn(page)
    bars = page.get_by_role("img", name="distribution of claims").locator("rect")
    heights = np.array([float(bar.get_attribute("height")) for bar in bars.all()])
    row = {"x": 0.5, "years": 1}
    (cdf,) = ask(client, "claims", "cdf", row, y=list(range(len(heights))))["cdf"]
    assert heights / heights.sum() == pytest.approx(np.diff(cdf, prepend=0) / cdf[-1], abs=1e-3)
    assert cdf[-1] > 0.99
    box(page, "x").fill("7")
    expect(card(page, "Distribution").get_by_role("note")).to_contain_text("the fit saw only")


def test_the_zeros_among_large_counts_do_not_flatten_their_curve(client, visit):
    rng = np.random.default_rng(0)
    counts = np.round(rng.gamma(3, 35, 400)) * (rng.random(400) < 0.4)
    dataset = client.upload(pd.DataFrame({"x": rng.random(400), "y": counts}).to_csv(index=False))
    client.fit(dataset["id"], name="zeros", params=TINY)
    density = ask(client, "zeros", "density", {"x": 0.5}, y=[0, 100])["density"][0]
    assert density[0] > 50 * density[1]  # The API's curve holds the zeros.
    page = visit(client, "#/models/zeros")
    drawn(page)
    chart = page.get_by_role("img", name="distribution of y")
    assert float(chart.locator("text.caption").text_content()[:-1]) == pytest.approx(60, abs=10)
    y, density = plotted(chart, "polyline.series-0:not(.median, .bar, .stem)")
    assert density[np.abs(y - 100).argmin()] > density.max() / 3


def test_the_forms_settings_reach_the_model(client, visit, expect):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"price": rng.random(200), "size": rng.random(200)})
    table["share"] = rng.beta(2 + table["size"], 2 + 3 * table.price).round(2).clip(0.01, 0.99)
    page = form(visit, client, table, "shares", "share")
    box(page, "Step between values").fill("0")
    page.get_by_label("Scale").select_option("logit")
    box(page, "Lowest possible").fill("0")
    box(page, "Highest possible").fill("1")
    for name in ("size", "price"):
        page.get_by_label("Monotone effects").select_option(name)
    page.get_by_role("radiogroup", name="Effect of price").get_by_label("Down").check()
    button(page, "Remove the effect of size").click()
    fit(page, Validation="random")
    expect(card(page, "Details")).to_contain_text("share never rises as price rises")
    model = client.get("/v1/models/shares").json()
    wanted = {"transform": "logit", "split": "random", "monotone": {"price": "decreasing"}}
    assert {name: model["params"][name] for name in wanted} == wanted
    assert (model["support"], model["step"]) == ([0, 1], 0)
