"""`lincde.Client` against a live service."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import lincde
from app import client as package
from app.client import parts
from tests.support.client import TINY
from tests.support.models import COLUMNS, ROWS, joint_model, known_rows, plain_model
from tests.support.repository import ROOT, run_python_of
from tests.support.responses import lives, policies

pytestmark = pytest.mark.usefixtures("read_in_process")

NEW = pd.DataFrame(COLUMNS, index=["c", "a", "a"])


@pytest.fixture(scope="module")
def service(client):
    with package.Client(client.url) as service:
        yield service


@pytest.fixture(scope="module")
def model(service):
    return service.import_model(lincde.dumps(plain_model()), "remote")


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(parts, "MAX_PART_ROWS", 2)


@pytest.mark.slow
def test_the_examples_in_the_docs_run(start_service, monkeypatch, capsys):
    monkeypatch.setenv("LINCDE_URL", start_service(worker=True).url)
    run_python_of("docs/client.md")
    assert re.search(r"price_q0.05 +price_q0.95\nflat .*\nhouse ", capsys.readouterr().out)


@pytest.mark.filterwarnings("ignore:On held-out rows")
@pytest.mark.slow
def test_counts_with_an_exposure_and_censored_lives(service):
    table = policies(200)
    counts = service.fit(table, "claims", exposure="years", params=TINY | {"n_trees": 2})
    assert counts.describe()["exposure"] == "years"
    chances = counts.pmf(table[:3], [0, 1])
    assert_allclose(chances.sum_horizontal(), counts.cdf(table[:3], [1])["cdf_1"])
    assert counts.pmf(table[:3]).columns == ["y_by_row", "pmf"]

    table = pd.DataFrame(lives(200).select("group", "low", "high").to_dict(as_series=False))
    survival = service.fit(table, "low", target_upper="high", params=TINY)
    assert survival.evaluate(table)["actual"] == pytest.approx(table["high"].notna().mean())
    with pytest.warns(package.ClientWarning, match="last follow-up"):
        survival.summary(table[:9])


def test_using_it_loads_no_numerics(client, model):
    code = f"""if True:
        import sys, lincde
        answer = lincde.Client({client.url!r}).model("remote").predict({ROWS})
        assert len(answer) == 3 and issubclass(lincde.NotFoundError, lincde.ClientError)
        print([*{{"numpy", "scipy", "polars", "lincde.core", "fastapi"}} & {{*sys.modules}}])
    """
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "[]\n"
    assert set(package.__all__) == set(dir(lincde)) - set(lincde.__all__)


def test_each_kind_of_table_gets_its_own_kind_back(model):
    expected = plain_model().predict(COLUMNS).quantiles([0.2])[:, 0]
    frame = model.predict(NEW, np.array([0.2]))
    assert frame.index.equals(NEW.index) and list(frame) == ["y_q0.2"]
    found = [
        frame["y_q0.2"].to_numpy(),
        model.predict(NEW.convert_dtypes().set_index("group"), [0.2])["y_q0.2"],
        model.predict(pl.DataFrame(ROWS).lazy(), [0.2]).get_column("y_q0.2"),
        model.predict(COLUMNS, [0.2])["y_q0.2"],
        [row["y_q0.2"] for row in model.predict(ROWS, [0.2])],
    ]
    assert_allclose(found, [expected] * 5, atol=1e-6)
    assert model.predict(ROWS[0], [0.2]) == {"y_q0.2": [pytest.approx(expected[0])]}


def awkward_table():
    rng, n = np.random.default_rng(0), 300
    table = pd.DataFrame(
        {
            "when": pd.date_range(
                "2024-03-01 00:00:00.123456789", periods=n, freq="7h", tz="Europe/Paris"
            ),
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 90, n), "D"),
            "wait": pd.to_timedelta(rng.integers(0, 900, n), "s"),
            "code": pd.Categorical(rng.choice([10, 20, 30], n)),
            "count": pd.array(rng.integers(0, 9, n), "Int64"),
            "small": (rng.integers(0, 9, n) / 10).astype(np.float32),
            "flag": pd.array(rng.random(n) < 0.5, "boolean"),
        }
    )
    signal = table.day.dt.dayofyear / 30 + (table.code == 20) + 3 * table.small + table.index / 100
    table = table.mask(rng.random(table.shape) < 0.05).set_index("when")
    return table.assign(y=(signal + rng.normal(0, 0.2, n)).to_numpy())


def test_dates_and_gaps_mean_the_same_in_a_fit_and_in_a_query(service, monkeypatch, capsys):
    monkeypatch.setattr(parts, "MAX_PART_ROWS", 200)
    table = awkward_table()
    features = ["when", *table.columns[:-1]]
    with pytest.warns(package.ClientWarning):  # that the response moves with time
        model = service.fit(table, "y", features=features, params=TINY, progress=True)
    assert "100%" in capsys.readouterr().err
    described = model.describe()
    types = ["datetime", "datetime", "number", "category", "number", "number", "boolean"]
    assert [feature["type"] for feature in described["features"]] == types
    gaps = table.reset_index()[features].isna().sum().tolist()
    assert [feature["n_missing"] for feature in described["features"]] == gaps

    stored = service.download(model.batch(described["dataset_id"])["output_dataset_id"])
    expected = stored["y_q0.5"].to_numpy()
    assert_allclose(model.predict(table)["y_q0.5"], expected, atol=1e-5)
    as_polars = service.download(described["dataset_id"], "polars")
    assert_allclose(model.predict(as_polars)["y_q0.5"], expected, atol=1e-5)
    again = service.upload(as_polars.with_columns(pl.col("code").cast(pl.Categorical)))
    assert [column["type"] for column in again["columns"]][:-1] == types
    days = model.total(table.head(5), by="day")["key"]
    assert days.tolist() == table["day"].head(5).drop_duplicates().tolist()


def test_every_query_by_row(model):
    rows, known = plain_model().predict(COLUMNS), NEW.assign(y=[0.0, 1, 2], cost=[1, 2, 3])
    own = [[0.0], [1.0], [2.0]]
    pairs = [
        (model.quantiles(NEW, [0.1, 0.9])["quantiles_0.9"], rows.quantiles([0.9])[:, 0]),
        (
            model.intervals(NEW, 0.8, kind="shortest")["upper"],
            rows.intervals(0.8, "shortest").upper,
        ),
        (model.summary(NEW)["mean"], rows.mean()),
        (model.cdf(NEW, [1, 2])["cdf_2"], rows.cdf([2])[:, 0]),
        (model.cdf(NEW, y_by_row=np.array(own))["cdf"].tolist(), rows.cdf(own)),
        (model.density(NEW, [1.5], log=True)["log_density_1.5"], rows.log_density([1.5])[:, 0]),
        (model.density(NEW)["density"].tolist(), rows.density(rows.grid())),
        (model.risk(NEW, [1], [0.9])["exceedance_1"], rows.sf([1])[:, 0]),
        (model.decide(known, "cost", 2)["quantity"], lincde.decide(rows, [1, 2, 3], 2).quantity),
        (model.outliers(known)["pit"], rows.cdf(own)[:, 0]),
        (model.ratio(NEW, model, [1])["log_ratio_1"], np.zeros(3)),
        (model.explain(NEW).sum(axis=1), rows.mean()),
    ]
    for found, expected in pairs:
        assert_allclose(found, expected, atol=1e-4)
    assert list(model.risk(NEW, levels=[0.9])) == ["upper_tail_mean_0.9", "lower_tail_mean_0.9"]
    draws = model.sample([ROWS[0]] * 4, n=2)
    assert len({tuple(row["samples"]) for row in draws}) == 4


def test_totals_scores_aliases_outcomes_files_and_joint_queries(service, model, tmp_path):
    known = pd.DataFrame(known_rows(120, seed=1))
    totals = model.total(known, [0.9], [50], by="group").set_index("key")
    assert totals["n_rows"].to_dict() == known["group"].value_counts().to_dict()
    assert {"quantiles_0.9", "exceedance_50"} < set(totals)
    dataset_id = service.upload(known, "held out")["id"]
    assert model.evaluate(known, by="group") == model.evaluate(dataset_id, by="group")
    assert service.rows(dataset_id, 2) == known.head(2).to_dict("records")
    assert len(model.profile("x", ROWS[0], size=5)["quantiles"]) == 5

    worse = service.import_model(lincde.dumps(plain_model(shift=1)), "remote")
    assert model.compare(known, worse)["verdict"] == "better"
    model.set_alias("prod")
    in_use = service.model("remote@prod")
    before = in_use.predict(NEW)
    worse.set_alias("prod")
    assert not in_use.predict(NEW).equals(before)
    assert in_use.undo_alias("prod")["version"] == 1 and len(in_use.alias_moves("prod")) == 3
    worse.delete()
    for _ in range(2):
        assert in_use.outcomes(known, pd.Timestamp("2026-01-05"), key="März")["n_outcomes"] == 120
    assert in_use.monitor()["periods"][0]["start"] == "2026-01-05"
    assert lincde.loads(in_use.export()).target == "y"

    known.to_csv(tmp_path / "in.csv", index=False)
    model.predict_file(tmp_path / "in.csv", tmp_path / "out.parquet", levels=[], thresholds=[1])
    assert pl.read_parquet(tmp_path / "out.parquet").columns == [*known, "y_above_1"]
    joint = service.import_model(lincde.dumps(joint_model()))
    assert np.shape(joint.joint_sample(NEW, 4)["samples"].tolist()) == (3, 4, 2)
    assert np.shape(joint.joint_density(NEW, [[1, -1]])["density"].tolist()) == (3, 1)


def test_errors_and_warnings_have_their_kind_and_place(service, model):
    with pytest.warns(package.ClientWarning, match="new") as caught:
        model.predict(NEW.assign(group=["a", "b", "new"]))
    assert (caught[0].message.row, caught[0].filename) == (2, __file__)
    with pytest.raises(package.InvalidInputError) as caught:
        model.predict(NEW.assign(x=[1, 2, np.inf]))
    assert (caught.value.code, caught.value.column, caught.value.row) == ("invalid_value", "x", 2)
    for table in (NEW[["x"]], np.zeros((2, 2)), [ROWS[0], {"x": 1}], {"x": [1], "group": []}):
        with pytest.raises(package.InvalidInputError):
            model.predict(table)
    for reference in ("absent", "remote/export", ".."):
        with pytest.raises(package.NotFoundError):
            service.model(reference).describe()
    with pytest.raises(package.InvalidInputError, match="colour"):
        service.fit(known_rows(30), "y", name="refused", colour="red")
    assert service.datasets("refused") == []


@pytest.mark.slow
def test_a_cancelled_job_and_a_wrong_key(start_service):
    url = start_service(api_keys=["full"]).url
    with pytest.raises(package.AccessError):
        package.Client(url, "wrong").models()
    service = package.Client(url, "full")
    job_id = service.submit(known_rows(50), "y")["id"]
    with pytest.raises(package.ConflictError):
        service.delete_job(job_id)
    service.cancel(job_id)
    with pytest.raises(package.JobError, match="cancelled"):
        service.wait(job_id)
