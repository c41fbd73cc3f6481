"""An HTTP client with the steps that most tests begin with."""

import httpx
import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from tests.support.waiting import wait_until

TINY = {"method": "boosting", "n_trees": 10}
ENDLESS = {"method": "boosting", "n_trees": 20_000, "max_leaves": 64, "min_samples_leaf": 2}


def table_csv(n_rows=300, seed=0):
    """A table with a number `x`, a category `group` and a response `y` that depends on both."""
    rng = np.random.default_rng(seed)
    x, group = rng.uniform(0, 1, n_rows), rng.choice(["a", "b", "c"], n_rows)
    y = 3 * x + (group == "b") + rng.normal(0, 0.3, n_rows)
    lines = (f"{a:.5f},{b},{c:.5f}\n" for a, b, c in zip(x, group, y, strict=True))
    return ("x,group,y\n" + "".join(lines)).encode()


def expect(response, status=200):
    """The JSON of an answer that has this status."""
    assert response.status_code == status, f"{response.status_code} {response.text}"
    return response.json() if response.content else None


def problem(response, status, code=None):
    """The problem document of an answer that has this status and code."""
    document = expect(response, status)
    kind = "json" if "/v2/" in f"{response.url.path}/" else "problem+json"
    assert response.headers["content-type"] == f"application/{kind}"
    assert document["status"] == status
    assert code is None or document["code"] == code, document
    return document


class Client(httpx.Client):
    def __init__(self, url, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        # The server may close an idle connection just as it is used again, so none is kept.
        limits = httpx.Limits(max_keepalive_connections=0)
        plain = {"trust_env": False, "verify": False}  # No TLS, so no certificates to load.
        super().__init__(base_url=url, headers=headers, timeout=120, limits=limits, **plain)
        self.url = url

    def upload(self, content=None, **query):
        """Upload a file, by default `table_csv()`, and return the dataset."""
        content = table_csv() if content is None else content
        return expect(self.post("/v1/datasets", content=content, params=query), 201)

    def submit(self, dataset_id, **fields):
        """Submit a fit, by default a tiny one of `y`, and return the job."""
        target = {} if "targets" in fields else {"target": "y"}
        body = {"dataset_id": dataset_id, "params": TINY, **target, **fields}
        return expect(self.post("/v1/jobs", json=body), 202)

    def job(self, job_id):
        return expect(self.get(f"/v1/jobs/{job_id}"))

    def wait(self, job_id):
        """The job, once it has ended."""
        for _ in range(4):
            job = expect(self.get(f"/v1/jobs/{job_id}", params={"wait": 60}))
            if job["status"] not in ("queued", "running"):
                return job
        raise AssertionError(f"The job did not end: {job}")

    def fit(self, dataset_id, **fields):
        """Fit a model and return its id."""
        job = self.wait(self.submit(dataset_id, **fields)["id"])
        assert job["status"] == "succeeded", job
        return job["model_id"]

    def await_progress(self, job_id):
        """The job, once it is in the middle of its work."""
        job = wait_until(lambda: (j := self.job(job_id))["progress"] + bool(j["error"]) > 0 and j)
        assert job["status"] == "running", job
        return job

    def items(self, resource, **filters):
        return expect(self.get(f"/v1/{resource}", params=filters))["items"]

    def quantiles(self, model):
        """A model's answer for two rows of `table_csv`."""
        body = {"rows": [{"x": 0.2, "group": "a"}, {"x": 0.9, "group": "b"}], "levels": [0.1, 0.9]}
        return expect(self.post(f"/v1/models/{model}/quantiles", json=body))["quantiles"]

    def metric(self, name, **labels):
        """The sum of a metric's samples that have these labels."""
        families = text_string_to_metric_families(self.get("/metrics").raise_for_status().text)
        samples = (sample for family in families for sample in family.samples)
        return sum(
            s.value for s in samples if s.name == name and labels.items() <= s.labels.items()
        )
