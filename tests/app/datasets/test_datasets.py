"""Datasets, through HTTP."""

import csv
import gzip
import io
from urllib.parse import unquote

import polars as pl
import pytest

from app.store.files import dataset_key
from tests.support.client import expect, problem, table_csv
from tests.support.tables import parquet, read, workbook

TABLE = "x,when,ok,label\n1.5,2024-01-31 10:30,yes,a\n,2024-02-01,no,\n3,,,007\n"
ROWS = [
    {"x": 1.5, "when": "2024-01-31T10:30:00Z", "ok": True, "label": "a"},
    {"x": None, "when": "2024-02-01T00:00:00Z", "ok": False, "label": None},
    {"x": 3, "when": None, "ok": None, "label": "007"},
]


def rows_of(client, dataset, **query):
    return expect(client.get(f"/v1/datasets/{dataset['id']}/rows", params=query))


def stored_files(client):
    storage = client.context.storage
    return [*storage.files("datasets"), *storage.scratch_dir.glob("*")]


def test_the_life_of_a_dataset(start_service):
    client = start_service()
    response = client.post("/v1/datasets?name=first", content=TABLE)
    dataset, place = expect(response, 201), response.headers["location"]
    assert (dataset["name"], dataset["n_rows"]) == ("first", 3)
    assert dataset["columns"] == [
        {"name": "x", "type": "number", "n_missing": 1},
        {"name": "when", "type": "datetime", "n_missing": 1},
        {"name": "ok", "type": "boolean", "n_missing": 1},
        {"name": "label", "type": "category", "n_missing": 1},
    ]
    assert expect(client.get(place)) == dataset
    second = client.upload(TABLE)
    page = expect(client.get("/v1/datasets?limit=1"))
    assert page["items"] == [second]
    rest = expect(client.get("/v1/datasets", params={"cursor": page["next_cursor"]}))
    assert rest == {"items": [dataset], "next_cursor": None}
    assert expect(client.get("/v1/datasets?name=first"))["items"] == [dataset]
    expect(client.delete(place), 204)
    for suffix in ("", "/rows", "/download"):
        problem(client.get(place + suffix), 404, "dataset_not_found")
    problem(client.delete(place), 404)
    assert len(stored_files(client)) == 1


def test_rows_come_in_pages(client):
    dataset = client.upload(TABLE)
    assert rows_of(client, dataset, limit=2) == {"items": ROWS[:2], "next_cursor": "2"}
    assert rows_of(client, dataset, cursor=2) == {"items": ROWS[2:], "next_cursor": None}
    assert rows_of(client, dataset, cursor=10**17)["items"] == []


@pytest.mark.parametrize(
    "media_type", ["application/json", "application/x-www-form-urlencoded", "multipart/form-data"]
)
def test_a_raw_body_may_claim_any_type(client, media_type):
    response = client.post("/v1/datasets", content=TABLE, headers={"Content-Type": media_type})
    assert rows_of(client, expect(response, 201))["items"] == ROWS


def test_a_form_gives_its_field_file_and_a_broken_form_is_refused(client):
    files = {"other": ("a.txt", "no table"), "file": ("../up/sales.csv", TABLE)}
    dataset = expect(client.post("/v1/datasets", files=files), 201)
    assert (dataset["name"], rows_of(client, dataset)["items"]) == ("sales", ROWS)
    refused = problem(client.post("/v1/datasets", files={"table": TABLE}), 422, "invalid_multipart")
    assert "'file'" in refused["detail"]
    whole = client.build_request("POST", "/v1/datasets", files=files)
    for body in (whole.read()[:-50], b"nonsense"):
        headers = {"Content-Type": whole.headers["content-type"]}
        problem(
            client.post("/v1/datasets", content=body, headers=headers), 422, "invalid_multipart"
        )


def test_options_may_be_fields_of_the_form(client):
    def upload(**fields):
        files = {"file": ("a.csv", "x,y,z\n1,2,3\n")}
        return client.post("/v1/datasets?name=kept", files=files, data=fields)

    dataset = expect(upload(name="lost", category=["x", "z"], submit="Send"), 201)
    assert dataset["name"] == "kept"
    assert [column["type"] for column in dataset["columns"]] == ["category", "number", "category"]
    assert "decimal" in problem(upload(decimal="dot"), 422, "invalid_request")["detail"]
    problem(upload(name="x" * 70_000), 422, "invalid_multipart")


def test_packed_wide_and_large_files_are_read_in_a_child(client):
    assert client.upload(workbook(s=[["x", "y"], [1, 2]]))["n_rows"] == 1
    wide = ",".join(f"x{number}" for number in range(201)) + "\n" + "1," * 200 + "1\n"
    assert len(client.upload(wide)["columns"]) == 201
    large = b"x,y\n" + b"1.25,2.5\n" * 600_000 + b"oops,1\n"
    refused = problem(
        client.post("/v1/datasets", content=large, params={"number": "x"}), 422, "invalid_value"
    )
    assert (refused["column"], refused["row"]) == ("x", 600_000)


def test_a_refusal_stores_nothing_and_an_option_settles_it(start_service):
    client = start_service()
    content = 'x,y\n"1,234",?\n5,1\n6,2\n'
    problem(client.post("/v1/datasets", content=content), 422, "ambiguous_number")
    for query in (
        "encoding=rot13",
        "decimal=dot",
        "decimel=point",
        "name=a%0Ab",
        "number=x&category=x",
    ):
        problem(client.post(f"/v1/datasets?{query}", content=TABLE), 422, "invalid_request")
    assert expect(client.get("/v1/datasets"))["items"] == stored_files(client) == []
    dataset = client.upload(content, missing=["?", "-"], decimal="point")
    assert rows_of(client, dataset)["items"][0] == {"x": 1234, "y": None}


@pytest.mark.parametrize("file_format", ["csv", "parquet"])
def test_a_download_reads_back_alike(client, file_format):
    content = TABLE.replace("label", "^l.*$").replace("ok", "*") + "4,2024-01-01,no,b\n" * 60_000
    dataset = client.upload(content)
    response = client.get(f"/v1/datasets/{dataset['id']}/download", params={"format": file_format})
    assert read(response.content).columns == read(content).columns
    assert list(rows_of(client, dataset)["items"][0]) == ["x", "when", "*", "^l.*$"]


def test_a_download_carries_no_formula_and_no_header(client):
    name = '../"é"; x=<y>'
    dataset = client.upload("=a,b\n=1+1,-1.5\n@SUM(A1),2\n-x,3\n", name=name)
    response = client.get(f"/v1/datasets/{dataset['id']}/download")
    assert list(csv.reader(io.StringIO(response.text))) == [
        ["'=a", "b"],
        ["'=1+1", "-1.5"],
        ["'@SUM(A1)", "2.0"],
        ["'-x", "3.0"],
    ]
    assert unquote(response.headers["content-disposition"]) == (
        "attachment; filename=\"___ x_y_.csv\"; filename*=UTF-8''_é_ x_y_.csv"
    )
    assert (dataset["name"], rows_of(client, dataset)["items"][0]["=a"]) == (name, "=1+1")


def test_a_damaged_file_is_reported_and_can_be_deleted(client):
    dataset = client.upload(TABLE)
    place = f"/v1/datasets/{dataset['id']}"
    client.context.storage.put(dataset_key(dataset["id"]), b"PAR1 no more")
    for suffix in ("/rows", "/download", "/download?format=parquet"):
        problem(client.get(place + suffix), 410, "file_damaged")
    expect(client.delete(place), 204)


def test_the_same_table_gives_the_same_model(client):
    plain = table_csv().decode()
    german = "Title\r\n" + plain.replace(",", ";").replace(".", ",").replace("\n", ";\r\n")
    answers = []
    for content, x in (
        (plain, 0.25),
        (gzip.compress(german.encode("utf-16")), "0,250"),
        (parquet(pl.read_csv(plain.encode())), "0.25"),
    ):
        model = client.fit(client.upload(content)["id"])
        query = {"rows": [{"x": x, "group": "b"}], "levels": [0.1, 0.9]}
        answers.append(
            expect(client.post(f"/v1/models/{model}/quantiles", json=query))["quantiles"]
        )
    assert answers[0] == answers[1] == answers[2]
