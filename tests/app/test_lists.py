"""Searching lists, grouping versions, and picking a dataset's rows."""

import pytest

from tests.support.client import expect, problem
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
