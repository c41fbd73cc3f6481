"""The probabilities of counts, scores under censoring, and answers past the last follow-up."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import core
from tests.support.client import TINY, expect, problem
from tests.support.models import asker, plain_model, store
from tests.support.responses import FOLLOW_UP, lives, upload

QUICK = TINY | {"learning_rate": 0.4}
LONG, SHORT = {"group": "long"}, {"group": "short"}


@cache
def unnamed_model():
    """As a fit in Python gives it, with no name for the column of events."""
    table = lives(3000)
    params = QUICK | {"transform": "log", "n_trees": 20}
    return core.fit(table[["group"]], table["time"], params, target="time", event=table["died"])


def survival_model(role="event", name="died", kind="boolean"):
    censoring = {"role": role, "rule": {"name": name, "type": kind}}
    return replace(unnamed_model(), metadata={"censoring": censoring})


@pytest.fixture(scope="module")
def ask(client):
    return asker(client, survival_model())


def warned(answer):
    return [each.get("row") for each in answer["warnings"] if each["code"] == "beyond_follow_up"]


def test_the_probability_of_each_count(client):
    def counts_around(mean):
        counts = np.random.default_rng(0).poisson(mean, 2000)
        return asker(client, core.fit({}, counts, {"method": "lindsey", "step": 1}))

    few = counts_around(3)
    found = few("pmf", rows=[{}])
    (values,), (chances,) = found["y_by_row"], found["pmf"]
    assert values == list(range(len(values))) and 0.999 <= sum(chances) <= 1
    assert_allclose(chances, stats.poisson(3).pmf(values), atol=0.03)
    assert_allclose(few("pmf", rows=[{}], y=[1, 1.5, -1])["pmf"], [[chances[1], 0, 0]], atol=1e-6)
    (values,) = counts_around(10_000)("pmf", rows=[{}])["y_by_row"]
    assert 100 <= len(values) <= 200 and len(set(np.diff(values))) == 1
    assert values[0] < 9750 and values[-1] > 10_250
    assert "no step" in asker(client, plain_model())("pmf", "invalid_request")["detail"]


EARLY, LATE = FOLLOW_UP - 1, FOLLOW_UP + 1
NO_LEVELS = {"levels": []}


@pytest.mark.parametrize(
    ("route", "sound", "guessed"),
    [
        ("cdf", {"y": [1, EARLY]}, {"y": [LATE, 1]}),
        ("cdf", {"y_by_row": [[LATE], [EARLY]]}, {"y_by_row": [[EARLY], [LATE]]}),
        ("density", {"y": [EARLY]}, {}),
        ("quantiles", {"levels": [0.5]}, {"levels": [0.9, 0.5]}),
        ("intervals", {"level": 0.2}, {"level": 0.6}),
        ("intervals", {"level": 0.2}, {"level": 0.2, "kind": "shortest"}),
        ("predict", NO_LEVELS | {"statistics": ["median"]}, NO_LEVELS | {"statistics": ["mean"]}),
        ("predict", NO_LEVELS | {"thresholds": [EARLY]}, NO_LEVELS | {"thresholds": [LATE]}),
        ("predict", {"levels": [0.5]}, {}),
        ("summary", {"rows": [SHORT]}, {}),
        ("sample", {"rows": [SHORT]}, {}),
        ("total", {"rows": [SHORT]}, {}),
        ("risk", {"rows": [SHORT], "thresholds": [1]}, {"thresholds": [1]}),
        ("explain", {"statistic": "quantile", "level": 0.5}, {}),
    ],
)
def test_only_an_answer_that_rests_on_later_times_warns(ask, route, sound, guessed):
    """A long life has a 30% chance of passing the last follow-up, and a short one next to none."""
    assert warned(ask(route, **{"rows": [SHORT, LONG]} | sound)) == []
    assert warned(ask(route, rows=[SHORT, LONG], **guessed)) == [1]


def test_profiles_explanations_decisions_and_scores_warn_past_the_follow_up(ask):
    assert warned(ask("profile", rows=[LONG], feature="group", levels=[0.5])) == []
    assert warned(ask("profile", rows=[SHORT], feature="group", levels=[0.9])) == [None]
    assert warned(ask("explain", rows=[SHORT])) == [None]
    assert warned(ask("decide", rows=[SHORT], over_cost=1, under_cost=1)) == []
    assert warned(ask("decide", rows=[SHORT], over_cost=1, under_cost=1e9)) == [None]
    assert warned(ask("evaluate", rows=[LONG | {"time": EARLY, "died": False}])) == []
    assert warned(ask("evaluate", rows=[LONG | {"time": LATE, "died": False}])) == [0]


@pytest.mark.parametrize(("level", "rows"), [(0.5, []), (0.9, [1])])
def test_files_batches_and_tensors_warn_past_the_follow_up(client, ask, level, rows):
    path, content = f"/v1/models/{ask.model_id}", b"group\nshort\nlong\n"
    response = client.post(f"{path}/predict-file", content=content, params={"levels": level})
    assert warned({"warnings": json.loads(response.headers["lincde-warnings"])}) == rows

    body = {"dataset_id": client.upload(content)["id"], "levels": [level]}
    job = client.wait(expect(client.post(f"{path}/batch", json=body), 202)["id"])
    notes = expect(client.get(f"/v1/datasets/{job['output_dataset_id']}"))["notes"]
    assert warned({"warnings": notes}) == rows

    tensor = {"name": "group", "datatype": "BYTES", "shape": [2], "data": ["short", "long"]}
    body = {"inputs": [tensor], "parameters": {"levels": str(level)}}
    answer = expect(client.post(f"/v2/models/{ask.model_id}/infer", json=body))
    assert ("follow-up" in answer["parameters"].get("warnings", "")) == bool(rows)


def test_censored_rows_are_scored_as_ranges(client, ask):
    table = lives(2000, seed=1)
    rate = np.where(table["group"] == "long", 0.1, 1)
    true_nll = np.mean(rate * table["time"].to_numpy() - table["died"].to_numpy() * np.log(rate))
    found = ask("evaluate", rows=None, dataset_id=upload(client, table), by="group")
    assert found["nll"] == pytest.approx(true_nll, abs=0.03)
    assert found["actual"] == pytest.approx(table["died"].mean())
    assert_allclose([group["actual_over_expected"] for group in found["groups"]], 1, atol=0.12)

    as_ranges = ask("evaluate", rows=table.to_dicts(), target_upper="high")
    assert (as_ranges["nll"], as_ranges["crps"]) == pytest.approx((found["nll"], found["crps"]))
    one = ask("evaluate", rows=[LONG | {"time": 1, "died": 0}])
    assert one["crps"] is None and one["nll"] == pytest.approx(0.1, abs=0.04)


def test_a_range_with_no_lower_end_is_scored_too(client):
    ask = asker(client, survival_model("target_upper", "high", "number"))
    ((chance,),) = ask("cdf", rows=[LONG], y=[3])["cdf"]
    found = ask("evaluate", rows=[LONG | {"time": None, "high": 3}])
    assert found["nll"] == pytest.approx(-np.log(chance)) and found["actual_over_expected"] is None
    ask("evaluate", "missing_target", rows=[LONG | {"time": None, "high": None}])
    assert ask("evaluate", "invalid_value", rows=[LONG | {"time": 4, "high": 3}])["row"] == 0


def test_a_model_that_took_censored_times_for_exact_ones_compares_worse(client, ask):
    table = lives(3000)
    naive = asker(client, core.fit(table[["group"]], table["time"], QUICK, target="time"))
    rows = lives(3000, seed=1).to_dicts()
    assert ask("compare", rows=rows, other=naive.model_id)["verdict"] == "better"
    assert naive("compare", rows=rows, other=ask.model_id)["verdict"] == "worse"


def test_no_censored_time_passes_for_an_exact_one(client, ask):
    rows = [LONG | {"time": 3, "died": True}, LONG | {"time": 4, "died": False}]
    unnamed = asker(client, unnamed_model())
    for route, more in [("evaluate", {}), ("outliers", {}), ("compare", {"other": ask.model_id})]:
        assert ask(route, "missing_target", rows=[LONG | {"time": 3}], **more)["column"] == "died"
        ask(route, "invalid_value", rows=[rows[0] | {"died": None}], **more)
        ask(route, "duplicate_column", rows=rows, event="time", **more)
    unnamed("evaluate", "censoring_required", rows=rows)
    assert unnamed("evaluate", rows=rows, event="died")["nll"] == ask("evaluate", rows=rows)["nll"]
    assert ask("outliers", "censored_response", rows=rows)["row"] == 1
    assert ask("outliers", rows=rows[:1])["pit"] == pytest.approx([0.26], abs=0.05)
    response = client.post(f"/v1/models/{unnamed.model_id}/outcomes", json={"rows": rows})
    problem(response, 422, "censoring_required")


def monitor_after(client, model, *tables):
    path = f"/v1/models/{store(client, model)['id']}"
    for table in tables:
        expect(client.post(f"{path}/outcomes", json={"rows": table.to_dicts()}), 201)
    return expect(client.get(f"{path}/monitor"))


def test_the_monitor_counts_events_against_those_expected(client):
    table = lives(500, seed=2)
    # A report in which every event came must add up with the others.
    sound = monitor_after(client, survival_model(), *table.partition_by("died"))
    assert sound["status"] == "ok" and sound["recent"]["crps"] is None
    assert sound["recent"]["actual_over_expected"] == pytest.approx(1, abs=0.15)
    assert sound["recent"]["coverage"] == pytest.approx(0.9, abs=0.04)

    sooner = lives(1000, seed=2, speed=2)
    drifted = monitor_after(client, survival_model(), sooner)
    assert drifted["status"] == "drifting" and "times the events" in " ".join(drifted["reasons"])
    assert drifted["recent"]["actual_over_expected"] == pytest.approx(2, abs=0.3)

    ranged = survival_model("target_upper", "high", "number")
    sound = monitor_after(client, ranged, *table.partition_by("died"))
    assert (sound["status"], sound["recent"]["actual_over_expected"]) == ("ok", None)
    assert monitor_after(client, ranged, sooner)["status"] == "drifting"
