"""What each release stored still opens, and answers alike. `tests/fixtures/record.py` made it."""

import json
import shutil
from pathlib import Path

import pytest

from tests.support.client import expect

RELEASES = sorted(path.parent for path in Path(__file__).parents[1].glob("fixtures/*/answers.json"))


def assert_alike(actual, recorded):
    """An answer may gain fields, and differ by the rounding of another machine."""
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            assert_alike(actual[key], value)
    elif isinstance(recorded, list):
        for pair in zip(actual, recorded, strict=True):
            assert_alike(*pair)
    elif isinstance(recorded, float):
        assert actual == pytest.approx(recorded, rel=1e-4, abs=1e-8)
    else:
        assert actual == recorded


def test_there_is_a_release_to_check():
    assert RELEASES


@pytest.mark.parametrize("worker", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_releases_data_folder_and_model_file_still_work(release, worker, start_service, tmp_path):
    shutil.copytree(release / "data", tmp_path / "data")
    client = start_service(
        data_dir=tmp_path / "data", database_url=None, storage_url=None, worker=worker
    )
    if worker:  # It takes up the job that the release left waiting.
        model_id = client.wait(client.items("jobs")[0]["id"])["model_id"]
        assert expect(client.get("/v1/models/auto@2"))["id"] == model_id
        expect(client.delete("/v1/models/auto@2"), 204)

    imported = client.post("/v1/models/import", content=(release / "model.npz").read_bytes())
    imported_id = expect(imported, 201)["id"]
    for exchange in json.loads((release / "answers.json").read_text()):
        method, path, body, answer = exchange.values()
        assert_alike(expect(client.request(method, path, json=body)), answer)
        if "/auto/" in path:
            again = expect(client.post(path.replace("auto", imported_id), json=body))
            assert_alike(again, answer | {"model_id": imported_id})
