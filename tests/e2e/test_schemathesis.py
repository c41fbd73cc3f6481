"""Schemathesis, seeded, against the OpenAPI document of a live service."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.service import running_service

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "ignored_auth",
]
# Without a real dataset and a real model, most generated requests would end at a 404.
CONFIGURATION = """
[dictionaries.datasets]
values = {datasets}
[dictionaries.models]
values = {models}
[dictionaries.jobs]
values = {jobs}
[dictionaries.columns]
values = ["y"]
[parameters]
"path.dataset_id" = {{ dictionary = "datasets", probability = 0.8 }}
"path.model" = {{ dictionary = "models", probability = 0.9 }}
"path.job_id" = {{ dictionary = "jobs", probability = 0.8 }}
"body.dataset_id" = {{ dictionary = "datasets", probability = 0.8 }}
"body.other" = {{ dictionary = "models", probability = 0.8 }}
"body.target" = {{ dictionary = "columns", probability = 0.9 }}
"query.wait" = 0
[[operations]]
include-operation-id = ["get_outliers", "get_profile", "get_ratio"]
[operations.parameters]
"path.model" = "demo"
"body.rows" = [{{ x = 0.5, y = 1.0 }}]
"body.feature" = "x"
"body.other" = "demo"
"body.target" = "y"
"body.y" = [0.5]
"""


@pytest.mark.slow
def test_no_answer_is_a_server_error_or_off_its_schema(new_settings, start_service, tmp_path):
    settings = new_settings(api_keys=("key",))
    with running_service(settings) as client:
        dataset = client.upload()["id"]
        job = client.wait(client.submit(dataset, name="demo", features=["x"])["id"])
        bare = client.fit(dataset, features=[])  # It answers any row.
        joint = client.fit(dataset, targets=["x", "y"], features=[])
    known = {"datasets": [dataset], "models": ["demo", bare, joint], "jobs": [job["id"]]}
    # With no worker, generated jobs are checked and queued, and not run.
    client = start_service(**settings.model_dump() | {"worker": False})
    lists = {name: json.dumps(values) for name, values in known.items()}
    (tmp_path / "schemathesis.toml").write_text(CONFIGURATION.format(**lists))
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{client.url}/openapi.json"),
        *("--header", "Authorization: Bearer key", "--checks", ",".join(CHECKS)),
        *("--seed", "1", "--generation-database", "none", "--max-examples", "30"),
        *("--phases", "examples,coverage,fuzzing", "--suppress-health-check", "all"),
    ]
    for deletions in ("--exclude-method", "--include-method"):  # They come last.
        run = subprocess.run(
            [*command, deletions, "DELETE"], cwd=tmp_path, capture_output=True, text=True
        )
        print(run.stdout)
        assert run.returncode == 0, run.stderr
