"""The routes from a distribution to a decision answer what the library does."""

import io
import json
from dataclasses import asdict

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import core
from app.cli import main
from app.queries import columns, reading
from tests.support.client import expect, problem, table_csv
from tests.support.models import COLUMNS, ROWS, asker, joint_model, known_rows, plain_model, store

OPTIONS = {"levels": [0.1, 0.9], "statistics": ["std", "mean", "median"], "thresholds": [2, -0.5]}
NAMES = ["y_q0.1", "y_q0.9", "y_std", "y_mean", "y_median", "y_above_2", "y_above_-0.5"]


@pytest.fixture(scope="module")
def ask(client):
    return asker(client, plain_model())


def predicted(rows):
    return plain_model().predict({name: [row[name] for row in rows] for name in COLUMNS})


def upload(client, rows):
    return client.upload(json.dumps(rows).encode())["id"]


def test_predict_its_file_a_batch_and_the_command_give_one_table(
    ask, client, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(columns, "MAX_PART_ROWS", 7)
    content, path = table_csv(20), f"/v1/models/{ask.model_id}"
    source = pl.read_csv(content)
    rows = plain_model().predict(source)
    figures = [rows.quantiles([0.1, 0.9]), rows.std(), rows.mean(), rows.quantiles([0.5])]
    expected = np.column_stack([*figures, 1 - rows.cdf([2, -0.5])])

    tables = [
        source.hstack(pl.DataFrame(ask("predict", rows=source.to_dicts(), **OPTIONS)["columns"]))
    ]
    for form, read in (("csv", pl.read_csv), ("parquet", pl.read_parquet)):
        query = OPTIONS | {"format": form}
        response = client.post(f"{path}/predict-file", content=content, params=query)
        tables.append(read(io.BytesIO(response.raise_for_status().content)))
    body = OPTIONS | {"dataset_id": client.upload(content)["id"]}
    job = client.wait(expect(client.post(f"{path}/batch", json=body), 202)["id"])
    tables.append(
        pl.read_csv(client.get(f"/v1/datasets/{job['output_dataset_id']}/download").content)
    )
    (tmp_path / "new.csv").write_bytes(content)
    flags = [str(each) for name, values in OPTIONS.items() for each in (f"--{name}", *values)]
    main(["predict", ask.model_id, str(tmp_path / "new.csv"), "--url", client.url, *flags])
    tables.append(pl.read_csv(capsys.readouterr().out.encode()))

    for table in tables:
        assert table.columns == [*source.columns, *NAMES] and table[:, :3].equals(source)
        assert_allclose(table[:, 3:].to_numpy(), expected, atol=1e-5)


def test_the_default_columns_and_none(ask):
    assert list(ask("predict")["columns"]) == ["y_q0.05", "y_q0.5", "y_q0.95"]
    assert list(ask("predict", levels=[], statistics=["mean", "mean"])["columns"]) == ["y_mean"]
    ask("predict", "invalid_request", levels=[])


def test_a_file_is_read_as_an_upload_is_and_its_text_stays_text(ask, client):
    def send(content, query=""):
        return client.post(f"/v1/models/{ask.model_id}/predict-file?{query}", content=content)

    response = send(
        f"note;x;group\n=1+1;0,1;a\n{'[' * 99};?;né\n".encode(), "levels=&missing=?&thresholds=1,2"
    )
    table = pl.read_csv(response.raise_for_status().content)
    assert table.columns[3:] == ["y_above_1", "y_above_2"] and table["note"][0] == "'=1+1"
    (warning,) = json.loads(response.headers["lincde-warnings"])
    assert (warning["code"], warning["row"]) == ("unseen_category", 1) and "né" in warning["detail"]
    for content in (b"x,z\n1,2\n3,4\n", b"z,group\n1,a\n3,b\n"):
        problem(send(content), 422, "missing_feature")
    problem(send(b"x,group,y_q0.5\n1,a,2\n3,b,4\n"), 422, "duplicate_column")
    for query in ("levels=2", "thresholds=nan", "level=0.5", "format=xlsx"):
        problem(send(table_csv(3), query), 422, "invalid_request")
    problem(send(b""), 422)
    form = client.post(f"/v1/models/{ask.model_id}/predict-file", files={"file": table_csv(3)})
    assert "raw body" in problem(form, 422)["detail"]


def test_a_file_has_a_querys_limits(start_service):
    client = start_service(max_query_rows=5, max_query_bytes=1000)
    path = f"/v1/models/{store(client)['id']}/predict-file"
    problem(client.post(path, content=table_csv(6)), 422, "too_many_rows")
    problem(client.post(path, content=table_csv(100)), 413)


def test_risk_is_the_librarys_and_thresholds_by_row_keep_their_lengths(ask):
    answer = ask("risk", thresholds=[1, 3], levels=[0.9])
    for name, values in asdict(core.risk(predicted(ROWS), [1, 3], [0.9])).items():
        assert_allclose(answer[name], values)
    ragged = ask("risk", thresholds_by_row=[[1, 3], [], [3]])
    first, _, last = answer["expected_excess"]
    assert ragged["expected_excess"] == [first, [], last[1:]]
    assert ragged["upper_tail_mean"] == [[], [], []]
    for body in (
        {},
        {"thresholds_by_row": [[1]]},
        {"thresholds": [1], "thresholds_by_row": [[1]] * 3},
    ):
        ask("risk", "invalid_request", **body)


def test_decide_is_the_librarys_and_a_bad_cost_is_named(ask):
    answer = ask("decide", over_cost=[1, 2, 3], under_cost=3)
    for name, values in asdict(core.decide(predicted(ROWS), [1, 2, 3], 3)).items():
        assert_allclose(answer[name], values)
    for cost in (0, [1, 2]):
        assert (
            "over_cost"
            in ask("decide", "invalid_parameter", over_cost=cost, under_cost=1)["detail"]
        )


def test_totals_by_a_key_that_is_no_feature(ask, client, monkeypatch):
    rows = [row | {"week": [7, None, 2][index % 3]} for index, row in enumerate(known_rows(12))]
    body = {"by": "week", "levels": [0.1, 0.9], "thresholds": [8], "correlation": 0.3}
    answer = ask("total", rows=rows, **body)
    assert [group["key"] for group in answer["groups"]] == [7, None, 2]
    assert answer["correlation"] == 0.3
    for index, group in enumerate(answer["groups"]):
        expected = core.total(predicted(rows[index::3]), [0.1, 0.9], [8], correlation=0.3)
        for name in ("n_rows", "mean", "std", "quantiles", "exceedance"):
            assert_allclose(group[name], getattr(expected, name), rtol=1e-5)
    assert ask("total", rows=None, dataset_id=upload(client, rows), **body) == answer
    assert ask("total", levels=[1e-5])["warnings"][0]["code"] == "rough_quantile"
    assert ask("total", "unknown_column", rows=[rows[0], ROWS[0]], by="week")["row"] == 1
    ask("total", "invalid_value", rows=[ROWS[0] | {"week": [1]}], by="week")
    monkeypatch.setattr(reading, "MAX_GROUPS", 2)
    ask("total", "too_many_groups", rows=rows, by="week")


def test_a_total_of_forecasts_allows_for_the_error_that_they_share(client):
    days = np.datetime64("2024-01-01") + np.arange(314)
    walk = np.random.default_rng(0).normal(size=300).cumsum()
    model = core.fit({"day": days[:300]}, walk, {"effort": "fast", "n_trees": 5}, n_jobs=1)
    ask = asker(client, model)
    rows = [{"day": str(day), "week": index // 7} for index, day in enumerate(days[300:])]
    answer = ask("total", rows=rows, by="week")
    first, second = answer["groups"]
    assert first["correlation"] == pytest.approx(model.error_correlation({"day": days[300:307]}))
    assert 0.4 < first["correlation"] < answer["correlation"] < second["correlation"]
    assert first["std"] > 1.7 * ask("total", rows=rows[:7], correlation=0)["groups"][0]["std"]


def test_evaluate_finds_the_segment_that_is_off(ask, client):
    rows = [row | {"shop": "old", "w": 1} for row in known_rows(200, seed=1)]
    rows += [row | {"shop": "new", "w": 3} for row in known_rows(100, seed=2, shift=1)]
    body = {"by": "shop", "weight": "w", "levels": [0.8]}
    answer = ask("evaluate", rows=rows, **body)
    old, new = answer["groups"]
    assert (old["key"], old["n_rows"], new["key"], new["n_rows"]) == ("old", 200, "new", 100)
    assert abs(old["actual_over_expected"] - 1) < 0.1 < new["actual_over_expected"] - 1.3
    assert answer["crps"] == pytest.approx(0.4 * old["crps"] + 0.6 * new["crps"])
    assert [each["level"] for each in new["coverage"] + new["pinball"]] == [0.8, 0.8]

    dataset_id = upload(client, [rows[0] | {"y": None, "w": None, "shop": "gone"}, *rows])
    stored = ask("evaluate", rows=None, dataset_id=dataset_id, **body)
    assert stored["groups"] == answer["groups"]
    ask("evaluate", "unknown_column", rows=None, dataset_id=dataset_id, by="absent")
    ask("evaluate", "unknown_column", rows=rows, weight="absent")
    assert (
        ask("evaluate", "invalid_weight", rows=[rows[0], rows[1] | {"w": -1}], **body)["row"] == 1
    )
    ask("evaluate", "invalid_weight", rows=[rows[0] | {"w": 0}], **body)


def test_compare_finds_the_better_model_and_warns_of_unfair_rows(ask, client):
    rows, worse = known_rows(200, seed=1), asker(client, plain_model(shift=0.5))
    answer = ask("compare", rows=rows, other=worse.model_id)
    own, other = (each("evaluate", rows=rows)["crps"] for each in (ask, worse))
    assert (answer["verdict"], answer["warnings"]) == ("better", [])
    assert answer["crps_difference"] == pytest.approx(own - other)
    assert worse("compare", rows=rows, other=ask.model_id)["verdict"] == "worse"
    assert ask("compare", rows=rows, other=ask.model_id)["verdict"] == "unclear"

    drifting = [row | {"y": row["y"] + np.sin(index / 20)} for index, row in enumerate(rows)]
    (warning,) = ask("compare", rows=drifting, other=worse.model_id)["warnings"]
    assert warning["code"] == "dependent_rows"
    dataset_id = upload(client, rows)
    answer = ask("compare", rows=None, dataset_id=dataset_id, other=client.fit(dataset_id))
    assert [warning["code"] for warning in answer["warnings"]] == ["training_rows"]
    asker(client, joint_model())("compare", "unknown_target", target="z", other=ask.model_id)
