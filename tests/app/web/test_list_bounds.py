"""Every list that a request can hold has a bound, which is checked before the work."""

import json

import pytest

from app.queries import parsing
from tests.support.client import expect, problem, table_csv
from tests.support.models import ROWS, store
from tests.support.repository import ROOT

DOCUMENT = json.loads((ROOT / "docs" / "openapi.json").read_text())


def lists_in(part, place, seen):
    """Each list's schema under `part`, with where it is."""
    if isinstance(part, dict):
        if (name := part.get("$ref", "").rpartition("/")[2]) and name not in seen:
            seen.add(name)
            yield from lists_in(DOCUMENT["components"]["schemas"][name], name, seen)
        if part.get("type") == "array":
            yield place, part
        for key, value in part.items():
            yield from lists_in(value, f"{place} {key}", seen)
    elif isinstance(part, list):
        for each in part:
            yield from lists_in(each, place, seen)


def test_every_list_of_every_request_has_a_bound():
    asked = {
        f"{method} {path}": [operation.get("parameters"), operation.get("requestBody")]
        for path, operations in DOCUMENT["paths"].items()
        for method, operation in operations.items()
    }
    lists = list(lists_in(asked, "", set()))
    assert len(lists) > 80
    assert [place for place, schema in lists if "maxItems" not in schema] == []


def test_a_list_of_one_entry_a_row_is_bounded_by_the_setting(start_service):
    client = start_service(max_query_rows=3)
    schemas = expect(client.get("/openapi.json"))["components"]["schemas"]
    assert schemas["SummaryQuery"]["properties"]["rows"]["maxItems"] == 3
    path = f"/v1/models/{store(client)['id']}"
    for route, fields in [
        ("decide", {"over_cost": [1] * 4, "under_cost": 1}),
        ("risk", {"thresholds_by_row": [[1]] * 4}),
        ("cdf", {"y_by_row": [[1]] * 4}),
    ]:
        problem(client.post(f"{path}/{route}", json={"rows": ROWS} | fields), 422, "too_many_rows")


def test_a_huge_list_is_refused_before_the_rest_of_it_is_read(client, monkeypatch):
    monkeypatch.setattr(parsing, "MAX_VALUES", 1000)
    body = '{"over_cost":[' + "1," * 500_000 + "this is not JSON"
    response = client.post(f"/v1/models/{store(client)['id']}/decide", content=body)
    assert "over_cost" in problem(response, 422, "too_many_values")["detail"]


@pytest.mark.parametrize("field", ["levels", "thresholds"])
def test_predict_file_takes_as_many_columns_as_predict(client, field):
    path = f"/v1/models/{store(client)['id']}"
    for count, status in ((1000, 200), (1001, 422)):
        asked = {"levels": [0.5], field: [n / 1003 for n in range(1, count + 1)]}
        expect(client.post(f"{path}/predict", json={"rows": ROWS} | asked), status)
        response = client.post(f"{path}/predict-file", content=table_csv(2), params=asked)
        assert response.status_code == status, response.text
