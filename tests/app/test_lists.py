"""Searching lists, grouping versions, and picking a dataset's rows."""

import json

import polars as pl
import pytest

from tests.support.client import expect, problem, table_csv
from tests.support.models import store

SALES = b"""day,*,size,open,y
2024-01-03,a,1,true,0
2024-01-01,b,1,false,1
,a,2.5,true,2
2024-01-03,,2.5,false,3
2024-01-02,a,1,true,4
"""


def test_lists_are_searched_and_versions_grouped(start_service):
    client = start_service()

    def names(resource, **query):
        return [item["name"] for item in client.items(resource, **query)]

    first, _ = client.upload(name="100% Rye"), client.upload(name="1000 ryes")
    assert names("datasets", search="rYe") == ["1000 ryes", "100% Rye"]
    assert names("datasets", search="0%") == names("datasets", search=first["id"]) == ["100% Rye"]
    for name in ("bread", "cake"):
        client.submit(first["id"], name=name)
    assert names("jobs", search="rea") == ["bread"]

    for name in ("bread", "cake", "bread", "bread"):
        store(client, name=name)
    store(client)
    for alias in ("prod", "old"):
        expect(client.put(f"/v1/models/bread@1/aliases/{alias}"))
    assert names("models", search="ak") == ["cake"]
    page = expect(client.get("/v1/models", params={"grouped": True, "limit": 2}))
    unnamed, bread = page["items"]
    assert (unnamed["earlier"], bread["version"]) == ([], 3)
    assert bread["earlier"] == [
        {"version": 2, "aliases": []},
        {"version": 1, "aliases": ["old", "prod"]},
    ]
    assert names("models", grouped=True, cursor=page["next_cursor"]) == ["cake"]
    assert not any("earlier" in model for model in client.items("models"))


def test_a_search_ignores_case_in_any_alphabet_and_keeps_its_pages(start_service):
    """With `--shared` this runs on PostgreSQL."""
    client = start_service()
    names = ["Été 1", "Straße", "ÉTÉ 2", "οδος", "e\u0301te\u0301 3", "ete", "a.c [x]+\\", "abc"]
    for name in names:
        client.upload(SALES, name=name)

    def found(search):
        items, query = [], {"search": search, "limit": 2}
        while True:
            page = expect(client.get("/v1/datasets", params=query))
            items += [names.index(item["name"]) for item in page["items"]]
            if page["next_cursor"] is None:
                return items
            query["cursor"] = page["next_cursor"]

    assert found("été") == found("ÉTÉ") == [4, 2, 0]
    assert found("STRASSE") == found("aße") == [1]
    assert found("ΟΔΟΣ") == [3]
    assert found("A.C") == found(" [X]+\\") == [6]
    assert found("^") == found("_") == found("(?i)") == []


@pytest.mark.parametrize(("form", "read"), [("csv", pl.read_csv), ("parquet", pl.read_parquet)])
def test_a_download_is_the_whole_table(client, form, read):
    """With `--shared` it comes from S3."""
    content = table_csv(20_000)
    dataset = client.upload(content, name="Été")["id"]
    answer = client.get(f"/v1/datasets/{dataset}/download", params={"format": form})
    assert answer.headers["content-disposition"].endswith(f"%C3%89t%C3%A9.{form}")
    assert read(answer.content).equals(pl.read_csv(content))


@pytest.mark.parametrize("targets", [{"target": "y"}, {"targets": ["y", "x"]}])
def test_a_job_shows_the_request_that_submits_it_again(start_service, targets):
    client = start_service()
    dataset, base = client.upload()["id"], store(client)["id"]
    fit = client.submit(dataset, name="again", **targets)
    assert json.loads(fit["request"]).items() >= (targets | {"name": "again"}).items()
    continued = client.submit(dataset, base_model=base)
    assert json.loads(continued["request"])["base_model"] == base
    batch = f"/v1/models/{base}/batch"
    scoring = expect(client.post(batch, json={"dataset_id": dataset, "levels": [0.3]}), 202)
    for route, job in (("/v1/jobs", fit), ("/v1/jobs", continued), (batch, scoring)):
        again = expect(client.post(route, json=json.loads(job["request"])), 202)
        assert again["request"] == job["request"]


@pytest.fixture(scope="module")
def rows(client):
    return f"/v1/datasets/{client.upload(SALES)['id']}/rows"


@pytest.mark.parametrize(
    ("query", "wanted"),
    [
        ({"order_by": "day"}, [1, 4, 0, 3, 2]),
        ({"order_by": "day", "descending": True}, [0, 3, 4, 1, 2]),
        ({"order_by": "day", "where": ["*", "size"], "equals": ["a", "1"]}, [4, 0]),
        ({"where": "*", "equals": ""}, [3]),
        ({"where": "size", "equals": "2.5"}, [2, 3]),
        ({"where": "size", "equals": "large"}, []),
        ({"where": "open", "equals": "false"}, [1, 3]),
        ({"where": "day", "equals": "2024-01-03T00:00:00Z"}, [0, 3]),
    ],
)
def test_rows_are_picked_and_sorted_across_pages(client, rows, query, wanted):
    found, cursor = [], 0
    while cursor is not None:
        page = expect(client.get(rows, params=query | {"limit": 2, "cursor": cursor}))
        assert page["items"] or not wanted
        found, cursor = found + [row["y"] for row in page["items"]], page["next_cursor"]
    assert found == wanted


def test_a_bad_selection_of_rows_is_refused(client, rows):
    problem(client.get(rows, params={"order_by": "absent"}), 422, "unknown_column")
    problem(client.get(rows, params={"where": "absent", "equals": 1}), 422, "unknown_column")
    problem(client.get(rows, params={"where": "size"}), 422, "invalid_request")
    problem(client.get(rows, params={"descending": True}), 422, "invalid_request")
