"""The OpenAPI document is the committed one, and is fit to generate clients from."""

import json
import re

import numpy as np
import polars as pl
import pytest

import core
from app.cli.demo import deliveries
from tests.support.client import TINY, expect
from tests.support.models import dated_model, store
from tests.support.repository import ROOT

DOCUMENT = json.loads((ROOT / "docs" / "openapi.json").read_text())
SCHEMAS = DOCUMENT["components"]["schemas"]
OPERATIONS = {
    f"{method} {path}": operation
    for path, methods in DOCUMENT["paths"].items()
    for method, operation in methods.items()
}


def json_body(operation):
    """The schema of an operation's JSON body, if it takes one."""
    content = operation.get("requestBody", {}).get("content", {}).get("application/json")
    return content and SCHEMAS[content["schema"]["$ref"].rpartition("/")[2]]


def walk(place, schema):
    """A schema and all those written inside it."""
    yield place, schema
    for name, field in schema.get("properties", {}).items():
        yield from walk(f"{place}.{name}", field)
    for inner in [
        schema.get("items"),
        schema.get("additionalProperties"),
        *schema.get("anyOf", []),
    ]:
        if isinstance(inner, dict):
            yield from walk(place, inner)


def every_schema():
    for name, schema in SCHEMAS.items():
        yield from walk(name, schema)
    for name, operation in OPERATIONS.items():
        holders = [operation.get("requestBody", {}), *operation["responses"].values()]
        media = [each for holder in holders for each in holder.get("content", {}).values()]
        for each in media + operation.get("parameters", []):
            yield from walk(name, each.get("schema", {}))


def test_the_committed_document_is_the_served_one(start_service):
    assert expect(start_service().get("/openapi.json")) == DOCUMENT, "Run `make openapi`."


def test_operations_have_a_tag_an_id_and_descriptions():
    ids = [operation["operationId"] for operation in OPERATIONS.values()]
    assert len(set(ids)) == len(ids)
    assert {"upload_dataset", "create_job", "list_models", "get_quantiles"} <= set(ids)
    for name, operation in OPERATIONS.items():
        (tag,) = operation["tags"]
        assert tag in {each["name"] for each in DOCUMENT["tags"]}, name
        assert re.fullmatch(r"[a-z]+(_[a-z]+){1,2}", operation["operationId"]), name
        assert all(
            each.get("description") for each in [operation, *operation.get("parameters", [])]
        )


def test_errors_are_problem_documents():
    for name, operation in OPERATIONS.items():
        kind = "json" if operation["tags"] == ["inference"] else "problem+json"
        typed = {f"application/{kind}": {"schema": {"$ref": "#/components/schemas/Problem"}}}
        errors = [each for status, each in operation["responses"].items() if status[0] != "2"]
        assert errors and all(error["content"] == typed for error in errors), name


def test_every_schema_and_field_is_described_and_plainly_named():
    assert [name for name in SCHEMAS if not name.isalnum()] == []
    objects = {name: schema for name, schema in SCHEMAS.items() if "properties" in schema}
    assert [name for name, schema in objects.items() if not schema.get("description")] == []
    fields = {f"{n}.{key}": f for n, s in objects.items() for key, f in s["properties"].items()}
    assert [name for name, field in fields.items() if not field.get("description")] == []


UNIONS = ("Row", "Value", "Cost", "Series", "NoEvent", "Above", "AboveOrColumn", "NumberOrColumn")


def test_nothing_is_untyped_and_only_the_named_values_are_unions():
    for place, schema in every_schema():
        assert {"type", "$ref", "anyOf"} & set(schema), place
        if schema.get("type") == "object":
            assert schema.get("properties") or isinstance(schema["additionalProperties"], dict), (
                place
            )
        choices = [each for each in schema.get("anyOf", []) if each.get("type") != "null"]
        assert len(choices) <= 1 or place in UNIONS, place


@pytest.fixture(scope="module")
def demo(client):
    """The demo's dataset, once there is a model `demo` and a joint and a dated one."""
    table = pl.read_csv(deliveries(300))
    dataset_id = client.upload(table.write_csv().encode())["id"]
    features, minutes = table.drop("minutes"), table["minutes"].to_numpy()
    cost = np.random.default_rng(0).normal(minutes / 8)
    store(client, core.fit(features, minutes, TINY, target="minutes", n_jobs=1), name="demo")
    joint = core.fit_joint(features, {"minutes": minutes, "cost": cost}, TINY, n_jobs=1)
    store(client, joint, name="demo-joint")
    store(client, dated_model(), name="demo-dated")
    return dataset_id


@pytest.mark.parametrize("name", [name for name, each in OPERATIONS.items() if json_body(each)])
def test_each_example_works_on_the_demo(client, demo, name):
    method, path = name.split()
    (body,) = json_body(OPERATIONS[name])["examples"]
    body = body | {"dataset_id": demo} if "dataset_id" in body else body
    model = "demo-joint" if "joint" in path else "demo@1"
    model = "demo-dated" if path.endswith(("/forecast", "/advance")) else model
    model = "demo" if "{version}" in path else model
    response = client.request(method, path.format(model=model, version=1), json=body)
    assert response.is_success, response.text
    if response.status_code == 202:
        client.post(f"{response.headers['location']}/cancel")
