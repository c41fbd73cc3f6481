"""Late entry, causes and `given_above`, from a job to its monitor; and joint models with roles."""

import io
from functools import cache

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import core
import lincde
from app.cli import main
from tests.support.client import TINY, expect, problem
from tests.support.models import asker, plain_model
from tests.support.responses import customers, lives, policies, upload

QUICK = TINY | {"learning_rate": 0.3, "transform": "cube_root"}
HERE = pl.DataFrame({"plan": ["basic", "plus", "basic"], "so_far": [0.5, 3.0, 6.0]})
ROWS, SO_FAR = HERE.to_dicts(), HERE["so_far"].to_numpy()
ROLES = {"target": "years", "event": "status", "no_event": "active", "entry": "since"}

pytestmark = pytest.mark.filterwarnings("ignore::lincde.ClientWarning")


@pytest.fixture(scope="module")
def fitted(client):
    model_id = client.fit(upload(client, customers(2500)), params=QUICK, **ROLES)
    return core.loads(client.get(f"/v1/models/{model_id}/export").content)


@pytest.fixture(scope="module")
def ask(client, fitted):
    return asker(client, fitted)


@cache
def later(seed=1, n_rows=1500, leaving=1.0):
    return customers(n_rows, seed, leaving)


def test_a_job_keeps_its_roles_and_an_update_takes_them_up(client, ask):
    update = client.fit(upload(client, later()[:100]), target="years", base_model=ask.model_id)
    for model_id in (ask.model_id, update):
        model = expect(client.get(f"/v1/models/{model_id}"))
        assert [feature["name"] for feature in model["features"]] == ["plan"]
        assert (model["event"], model["entry"]) == ("status", "since")
        assert (model["no_event"], model["causes"]) == (["active"], ["closed", "left"])


def test_every_query_takes_given_above(ask, fitted):
    rest, given = fitted.predict(HERE).given(SO_FAR), {"rows": ROWS, "given_above": [*SO_FAR]}
    found = ask("incidence", times=[4, 7], **given)["incidence"]
    assert_allclose(found["left"], rest.incidence([4, 7])["left"])
    assert_allclose(np.add(*found.values()), ask("cdf", y=[4, 7], **given)["cdf"], atol=1e-9)
    soon = ask("incidence", times_by_row=[[1], [1, 2], [1]], remaining=True, **given)["incidence"]
    assert_allclose(soon["closed"][1], rest.incidence([4, 5])["closed"][1])
    assert_allclose(ask("summary", **given)["mean"], rest.mean())
    assert (np.array(ask("sample", n=20, **given)["samples"]) > SO_FAR[:, None]).all()
    assert_allclose(ask("risk", thresholds=[7], **given)["exceedance"], rest.sf([7]))
    (total,) = ask("total", rows=ROWS, given_above="so_far")["groups"]
    assert total["mean"] == pytest.approx(rest.mean().sum(), rel=0.01)

    alike, shared = fitted.predict(HERE).given(5), {"rows": ROWS[:1], "given_above": 5}
    assert_allclose(
        ask("quantiles", levels=[0.5], **shared)["quantiles"], alike[0].quantiles([0.5])
    )
    why = ask("explain", **shared)
    assert why["baseline"] + why["contributions"][0]["plan"] == pytest.approx(alike.mean()[0])
    along = ask("profile", feature="plan", statistics=["mean", "std"], **shared)
    assert_allclose(along["mean"], fitted.predict({"plan": along["values"]}).given(5).mean())
    assert "median" not in along and len(along["std"]) == 2


def test_what_cannot_be_given_is_refused(client, ask):
    found = ask("cdf", "invalid_value", rows=ROWS, y=[1], given_above=[1, 1e9, 1])
    assert (found["column"], found["row"]) == ("given_above", 1)
    assert "one a row" in ask("cdf", "invalid_request", rows=ROWS, y=[1], given_above=[1])["detail"]
    assert "given_above" in ask("predict", "invalid_request", rows=ROWS, remaining=True)["detail"]
    for value in (1e9, None):
        table = HERE.with_columns(so_far=pl.Series([1.0, 1.0, value])).write_csv()
        path = f"/v1/models/{ask.model_id}/predict-file?given_above=so_far"
        found = problem(client.post(path, content=table), 422, "invalid_value")
        assert (found["column"], found["row"]) == ("so_far", 2)
    assert list(asker(client, plain_model())("incidence", times=[1])["incidence"]) == ["event"]


def test_a_table_gets_the_same_columns_by_every_way(client, ask, fitted, tmp_path, capsys):
    rest = fitted.predict(HERE).given(SO_FAR)
    expected = {
        "years_remaining_q0.5": rest.quantiles([0.5])[:, 0] - SO_FAR,
        "years_remaining_above_1": rest.sf(SO_FAR[:, None] + 1)[:, 0],
        "years_remaining_left_by_0.25": rest.incidence(SO_FAR[:, None] + 0.25)["left"][:, 0],
    }
    asked = {"levels": [0.5], "thresholds": [1], "times": [0.25]}
    fields = asked | {"given_above": "so_far", "remaining": True}
    HERE.write_csv(source := tmp_path / "here.csv")
    (tmp_path / "model.npz").write_bytes(core.dumps(fitted))
    with lincde.Client(client.url) as service:
        model = service.model(ask.model_id)
        tables = [model.predict(HERE, **fields)]
        soon = model.incidence(HERE, [0.25], given_above="so_far", remaining=True)
        assert_allclose(soon["left_0.25"], expected["years_remaining_left_by_0.25"])
        model.predict_file(source, tmp_path / "out.csv", **fields)
        tables.append(pl.read_csv(tmp_path / "out.csv"))
        job = model.batch(upload(client, HERE), progress=False, **fields)
        tables.append(pl.DataFrame(client.items(f"datasets/{job['output_dataset_id']}/rows")))
    options = [f"--{name}={value}" for name, (value,) in asked.items()]
    for name in (ask.model_id, str(tmp_path / "model.npz")):
        command = ["predict", name, str(source), "--given-above=so_far", "--remaining", *options]
        main([*command, "--url", client.url])
        tables.append(pl.read_csv(io.StringIO(capsys.readouterr().out)))
    for table in tables:
        for name, values in expected.items():
            assert_allclose(table[name], values, rtol=1e-6)


def test_scores_read_the_models_entries_and_causes(ask, fitted):
    table, rows = later(), later().to_dicts()
    known = {"event": table["status"], "entry": table["since"], "no_event": "active"}
    scores = ask("evaluate", rows=rows)
    assert scores["nll"] == pytest.approx(
        core.evaluate(fitted.predict(table), table["years"], **known).nll
    )
    assert [each["actual_over_expected"] for each in scores["causes"]] == pytest.approx(
        [1, 1], abs=0.2
    )
    ended = [row for row in rows if row["status"] != "active"]
    assert ask("evaluate", rows=ended)["actual"] == pytest.approx(1)
    assert ask("compare", rows=rows[:50], other=ask.model_id)["crps_difference"] == 0
    for column, value in (("status", "gone"), ("status", None), ("since", 99)):
        found = ask("evaluate", "invalid_value", rows=[rows[0], rows[1] | {column: value}])
        assert (found["column"], found["row"]) == (column, 1)


def test_the_monitor_sees_one_cause_move_and_takes_outcomes_as_they_were_predicted(client, fitted):
    path = f"/v1/models/{asker(client, fitted).model_id}"
    table = later().with_row_index("id").with_columns(pl.col("since").fill_null(0))
    body = {"rows": table.to_dicts(), "id": "id", "given_above": table["since"].to_list()}
    expect(client.post(f"{path}/predict", json=body))
    rows = table.select("id", "years", "status").to_dicts()
    expect(client.post(f"{path}/outcomes", json={"rows": rows, "id": "id"}), 201)
    monitor = expect(client.get(f"{path}/monitor"))
    assert monitor["status"] == "ok"
    assert monitor["recent"]["actual_over_expected"] == pytest.approx(1, abs=0.15)

    # As many end as before, and as soon, but those who would have left are closed.
    moved = later(seed=2).with_columns(pl.col("status").replace("left", "closed"))
    expect(client.post(f"{path}/outcomes", json={"rows": moved.to_dicts()}), 201)
    monitor = expect(client.get(f"{path}/monitor"))
    assert monitor["status"] == "drifting" and monitor["causes"]["left"] == 0
    assert all(reason.startswith("The cause") for reason in monitor["reasons"])


@pytest.mark.parametrize(("cells", "no_event"), [((1, 2), "1"), (("no", "yes"), "yes")])
@pytest.mark.slow
def test_the_command_line_fits_an_event_of_any_two_values(
    client, tmp_path, capsys, cells, no_event
):
    waiting, ended = cells if no_event == str(cells[0]) else cells[::-1]
    table = lives(300).select(
        "group", "time", fate=pl.col("died").replace_strict({False: waiting, True: ended})
    )
    table.write_csv(tmp_path / "lives.csv")
    options = ["--event", "fate", "--no-event", no_event, "--param", "method=lindsey"]
    main(
        [
            "fit",
            str(tmp_path / "lives.csv"),
            "--target=time",
            "--name=fates",
            "--url",
            client.url,
            *options,
        ]
    )
    scores = expect(client.post("/v1/models/fates/evaluate", json={"rows": table.to_dicts()}))
    assert scores["actual"] == pytest.approx(lives(300)["died"].mean())


@pytest.mark.slow
def test_a_joint_models_censoring_is_about_its_first_target(client):
    table = lives(400).select("group", "time", "died", z=np.random.default_rng(0).normal(size=400))
    dataset_id, fields = upload(client, table), {"targets": ["time", "z"], "params": QUICK}
    fitted = client.fit(dataset_id, event="died", **fields)
    path = f"/v1/models/{client.fit(dataset_id, base_model=fitted, **fields)}"
    for target, rows in (("time", table), ("z", table.drop("died", "time")[:40])):
        body = {"rows": rows.to_dicts(), "target": target}
        scores = expect(client.post(f"{path}/evaluate", json=body))
        assert scores["actual"] == pytest.approx(rows["died" if target == "time" else "z"].mean())
        expect(client.post(f"{path}/outcomes", json=body), 201)
        recent = expect(client.get(f"{path}/monitor", params={"target": target}))["recent"]
        assert recent["actual_over_expected"] == pytest.approx(scores["actual_over_expected"])
        assert (recent["crps"] is None) == (target == "time")
    body = {"rows": [{"group": "long"}], "target": "time", "y": [1]}
    assert expect(client.post(f"{path}/cdf", json=body))["warnings"] == []
    body = {"dataset_id": dataset_id, "targets": ["z", "time"], "base_model": fitted}
    problem(client.post("/v1/jobs", json=body), 422, "invalid_base_model")


@pytest.mark.parametrize("targets", [{"target": "claims"}, {"targets": ["claims", "z"]}])
@pytest.mark.slow
def test_an_update_keeps_its_bases_exposure_and_monotone_effect(client, targets):
    dataset_id = upload(
        client, policies(300).with_columns(z=np.random.default_rng(0).normal(size=300))
    )
    params = TINY | {"n_trees": 2, "monotone": {"x": "increasing"}}
    base = client.fit(dataset_id, features=["x"], exposure="years", params=params, **targets)
    path = f"/v1/models/{client.fit(dataset_id, base_model=base, **targets)}"
    model = expect(client.get(path))
    assert (model["exposure"], model["params"]["monotone"]) == ("years", params["monotone"])
    body = {"rows": [{"x": 0.5, "years": years} for years in (1, 3)], "target": "claims"}
    one, three = expect(client.post(f"{path}/summary", json=body))["mean"]
    assert one == pytest.approx(2, rel=0.2) and three == pytest.approx(3 * one, rel=0.01)
