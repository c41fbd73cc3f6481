"""`evaluate` and `compare` know the rows that a model was fitted on, however they come."""

import numpy as np
import pytest

from app.models import fingerprints
from tests.support.client import expect
from tests.support.models import store


def table(n_rows, seed):
    """With a column of each type, and gaps."""
    rng = np.random.default_rng(seed)
    lines = (
        f"{rng.choice(['', '-0', '1.25', '7'])},{rng.choice(['a', 'b', ''])},"
        f"{rng.choice(['yes', 'no'])},2024-01-{rng.integers(10, 28)},{rng.normal():.6f}\n"
        for _ in range(n_rows)
    )
    return ("x,group,flag,day,y\n" + "".join(lines)).encode()


def test_training_rows_are_known_without_their_dataset(client):
    def warns(model, route="evaluate", **body):
        answer = expect(client.post(f"/v1/models/{model}/{route}", json=body))
        return "training_rows" in [warning["code"] for warning in answer["warnings"]]

    def rows_of(dataset_id):
        return client.items(f"datasets/{dataset_id}/rows")

    first, again, new = (client.upload(table(100, seed))["id"] for seed in (0, 0, 1))
    model = client.fit(first)
    expect(client.delete(f"/v1/datasets/{first}"), 204)
    assert warns(model, dataset_id=again) and not warns(model, dataset_id=new)
    assert warns(model, rows=rows_of(again)[:15] + rows_of(new))
    assert not warns(model, rows=rows_of(again)[:1] * 20 + rows_of(new))
    other = store(client)["id"]
    assert warns(other, "compare", dataset_id=again, other=model)
    continued = client.fit(new, base_model=model)
    assert warns(continued, rows=rows_of(again)) and warns(continued, rows=rows_of(new))


@pytest.mark.parametrize("n_kinds", [5, 300, 3000, 10**9])
@pytest.mark.parametrize("kept", [500, 10_000])
def test_new_rows_that_repeat_old_ones_by_chance_are_not_taken_for_them(monkeypatch, n_kinds, kept):
    monkeypatch.setattr(fingerprints, "KEPT", kept)
    rng = np.random.default_rng(0)

    def hashes():
        columns = {"kind": rng.integers(n_kinds, size=2000), "y": rng.poisson(1, 2000)}
        return fingerprints.row_hashes(columns, 2000)

    for _ in range(20):
        stored = np.sort(fitted := hashes())[:kept].tobytes()
        assert fingerprints.are_among(stored, fitted)
        assert not fingerprints.are_among(stored, hashes())
