"""A fit that would use a column in doubt is objected to, and the job settles it."""

import json
import re

import numpy as np
import pytest

from tests.support.client import TINY, expect, problem


def rents(stray="ask", n_rows=120):
    """In a German file, `rent` is `size`, and the row with no size has a rent far above."""
    sizes = np.linspace(1000, 2000, n_rows)
    lines = [f"{size:,.1f};{size + row % 7:.1f}" for row, size in enumerate(sizes)]
    text = "\n".join(lines).translate(str.maketrans(",.", ".,"))
    return f"size;y\n{text}\n{stray};5000\n"


def objection(client, dataset, code="doubtful_column", **fields):
    body = {"dataset_id": dataset["id"], "target": "y", "params": TINY} | fields
    return problem(client.post("/v1/jobs", json=body), 422, code)


def advice(detail):
    return [json.loads(text) for text in re.findall(r'"read_as": (\{.*?\})', detail)]


def ask(client, model, *sizes):
    body = {"rows": [{"size": size} for size in sizes], "levels": [0.5]}
    return client.post(f"/v1/models/{model}/quantiles", json=body)


def test_the_job_settles_a_column_and_queries_read_it_alike(client):
    dataset = client.upload(rents())
    size = dataset["columns"][0]
    assert (size["type"], size["can_be"], size["doubt"]["row"]) == ("category", "number", 120)
    refused = objection(client, dataset)
    assert (refused["column"], refused["row"]) == ("size", 120) and "'ask'" in refused["detail"]
    as_number, as_category = advice(refused["detail"])

    model = client.fit(dataset["id"], read_as=as_number)
    answer = expect(ask(client, model, "1.100", 1100, "1.900,5", " ask", None))["quantiles"]
    assert answer[0] == answer[1] < answer[2] and answer[3] == answer[4]
    problem(ask(client, model, "never seen"), 422, "invalid_value")
    body = {"dataset_id": dataset["id"]}
    expect(client.post(f"/v1/models/{model}/evaluate", json=body))
    batch = expect(client.post(f"/v1/models/{model}/batch", json=body | {"levels": [0.5]}), 202)
    scored = expect(client.get(f"/v1/datasets/{client.wait(batch['id'])['output_dataset_id']}"))
    assert scored["columns"][0] == size

    later = client.upload(rents("sold"))
    (settled,) = advice(objection(client, later, base_model=model)["detail"])
    continued = client.fit(later["id"], base_model=model, read_as=settled)
    assert len(set(map(tuple, expect(ask(client, continued, "ask", "sold"))["quantiles"]))) == 1

    model = client.fit(dataset["id"], read_as=as_category, categorical=["size"])
    assert expect(client.get(f"/v1/models/{model}"))["features"][0]["type"] == "category"
    assert expect(ask(client, model, "ask", "1.000,0"))["warnings"] == []


def test_only_a_column_that_the_fit_uses_is_objected_to(start_service):
    client = start_service()
    lines = [f"{n},{n / 4},2024-01-{n % 28 + 1:02},{n % 5}.5" for n in range(60)]
    dataset = client.upload("\n".join(["id,y,day,x", *lines, "x3,oops,soon,1"]))
    refused = objection(client, dataset)
    assert advice(refused["detail"]) == [{"id": "number", "y": "number", "day": "datetime"}]
    job = {"read_as": {"y": "number"}, "features": ["x"]}
    client.submit(dataset["id"], **job, group_by="id")
    client.submit(dataset["id"], **job | {"features": ["id"]}, categorical=["id"])
    assert objection(client, dataset, **job, order_by="day")["column"] == "day"
    assert objection(client, dataset, **job, weight="id")["column"] == "id"
    client.submit(dataset["id"], read_as=advice(refused["detail"])[0], order_by="day")


@pytest.mark.parametrize(
    ("read_as", "code"),
    [({"group": "number"}, "invalid_reading"), ({"nothing": "number"}, "unknown_column")],
)
def test_a_reading_that_the_column_does_not_have_is_refused(client, read_as, code):
    assert objection(client, client.upload(), code, read_as=read_as)["column"] in read_as


def test_a_fit_repeats_the_note_on_a_number_that_may_be_a_gap(client):
    rows = [f"{row},{row % 9 if row % 10 else -999},{row % 7}" for row in range(60)]
    dataset = client.upload("\n".join(["a,b,y", *rows]))

    def warned(**job):
        model = expect(client.get(f"/v1/models/{client.fit(dataset['id'], **job)}"))
        return [each["column"] for each in model["warnings"] if "missing=-999" in each["detail"]]

    assert (warned(), warned(features=["a"])) == (["b"], [])


@pytest.mark.parametrize(
    ("levels", "job"),
    [
        (["2023-W10", "2023-W11"], {"categorical": ["size"]}),
        (["$5", "7"], {"read_as": {"size": "category"}}),
    ],
)
def test_dates_and_numbers_can_be_levels_and_are_asked_for_as_the_file_spells_them(
    client, levels, job
):
    rows = [f"{levels[row % 2]},{100 * (row % 2) + row % 7}" for row in range(120)]
    model = client.fit(client.upload("\n".join(["size,y", *rows]))["id"], **job)
    answer = expect(ask(client, model, *levels))
    assert answer["quantiles"][0] < answer["quantiles"][1] and not answer["warnings"]
    assert expect(client.get(f"/v1/models/{model}"))["features"][0]["type"] == "category"


def test_dates_that_took_their_times_still_group_the_rows_by_day(client):
    def scores(**options):
        dataset = client.upload("\n".join(["Date,Time,x,y", *rows]), **options)
        model = client.fit(dataset["id"], features=["x"], group_by="Date")
        return expect(client.get(f"/v1/models/{model}"))["learning_curve"]

    rows = [f"2024-03-{1 + n // 6:02},{n % 6:02}:00,{n % 5},{n // 6 + n % 7}" for n in range(120)]
    assert scores() == scores(number="Time")
