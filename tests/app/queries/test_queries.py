"""Each query answers what the core does, in the shape that the OpenAPI document promises."""

import json
from dataclasses import asdict

import numpy as np
import pytest
from numpy.testing import assert_allclose

import core
from app.queries import codec
from tests.support.client import TINY, Client, expect, problem, table_csv
from tests.support.models import COLUMNS, ROWS, asker, joint_model, plain_model, simulate, store

Y = [0.0, 1.5, 4.0]


@pytest.fixture(scope="module")
def ask(client):
    return asker(client, plain_model())


@pytest.fixture(scope="module")
def ask_joint(client):
    return asker(client, joint_model())


@pytest.fixture(scope="module")
def expected():
    return plain_model().predict(COLUMNS)


def with_response(values):
    return [row | {"y": y} for row, y in zip(ROWS, values, strict=True)]


def test_the_density_and_its_log_are_the_librarys(ask, expected):
    assert_allclose(ask("density", y=Y)["density"], expected.density(Y))
    answer = ask("density", y=Y, log=True)
    assert set(answer) == {"model_id", "warnings", "log_density"}
    assert_allclose(answer["log_density"], expected.log_density(Y))


def test_the_chosen_grid_holds_the_mass(ask):
    answer = ask("density")
    assert_allclose(np.trapezoid(answer["density"], answer["y_by_row"]), 1, atol=0.02)


def test_the_cdf_undoes_the_quantiles(ask, expected):
    levels = [0.9, 0.05, 0.5]
    quantiles = ask("quantiles", levels=levels)["quantiles"]
    assert_allclose(quantiles, expected.quantiles(levels))
    assert_allclose(ask("cdf", y_by_row=quantiles)["cdf"], [levels] * 3, atol=1e-6)


def test_lists_of_unequal_length_keep_their_lengths(ask, expected):
    answer, whole = ask("cdf", y_by_row=[Y[:1], Y, Y[:2]])["cdf"], expected.cdf(Y)
    assert [len(row) for row in answer] == [1, 3, 2]
    assert_allclose(np.concatenate(answer), [*whole[0, :1], *whole[1], *whole[2, :2]])


@pytest.mark.parametrize("kind", ["central", "shortest", "highest_density"])
def test_plain_and_conformal_intervals_are_the_librarys(ask, expected, kind):
    answer = ask("intervals", level=0.8, kind=kind)
    assert_allclose(answer["lower"], expected.intervals(0.8, kind).lower)
    assert ("regions" in answer) == (kind == "highest_density")
    if "regions" in answer:
        assert [regions[-1][1] for regions in answer["regions"]] == answer["upper"]
    conformal = ask("intervals", level=0.8, kind=kind, conformal=True)
    assert_allclose(
        conformal["upper"], plain_model().conformal_intervals(expected, 0.8, kind).upper
    )
    assert conformal["upper"] != answer["upper"]


def test_too_few_calibration_rows_says_how_many_it_takes(ask):
    error = ask("intervals", "too_few_calibration_rows", level=0.999, conformal=True)
    assert "999 " in error["detail"]


def test_samples_agree_with_the_summary_and_follow_their_seed(ask, expected):
    summary, samples = ask("summary"), ask("sample", n=4000, seed=1)["samples"]
    assert_allclose(summary["skewness"], expected.summary().skewness)
    assert_allclose(summary["mean"], np.mean(samples, axis=1), atol=0.1)
    assert_allclose(summary["std"], np.std(samples, axis=1), rtol=0.15)
    assert ask("sample", n=4000, seed=1)["samples"] == samples
    assert ask("sample", n=4000, seed=2)["samples"] != samples


def test_point_masses_stand_beside_the_density(client):
    features, y = simulate()
    ask = asker(client, core.fit(features, np.maximum(y - 2, 0), TINY, n_jobs=1))
    answer = ask("density", y=[-1, 1], log=True)
    assert answer["point_masses"] == [0]
    assert [row[0] for row in answer["log_density"]] == [None] * 3
    assert_allclose(answer["mass"], ask("cdf", y=[0])["cdf"])


def test_evaluate_scores_rows_and_datasets_alike(client, ask, expected):
    scores = json.loads(json.dumps(asdict(core.evaluate(expected, np.array(Y)))))
    answer = ask("evaluate", rows=with_response(Y))
    assert answer["crps"] == pytest.approx(scores["crps"])
    lines = [line.split(",") for line in table_csv(50).decode().split()[1:]]
    rows = [{"x": float(x), "group": group, "y": float(y)} for x, group, y in lines]
    dataset_id = client.upload(table_csv(50))["id"]
    assert ask("evaluate", rows=None, dataset_id=dataset_id) == ask("evaluate", rows=rows)
    gappy = ask("evaluate", rows=None, dataset_id=client.upload(table_csv(50) + b"0.5,a,\n")["id"])
    assert (gappy["n_rows"], gappy["warnings"][0]["row"]) == (50, 50)


def test_evaluate_names_a_response_that_leaves_it_no_nll(client):
    ask = asker(client, core.fit(*simulate(shift=3), TINY, n_jobs=1))
    assert ask("evaluate", rows=with_response([3, 4, 5]))["warnings"] == []
    dataset_id = client.upload(b"x,group,y\n0.1,a,\n0.2,a,-1\n0.3,a,4\n")["id"]
    for source in ({"rows": with_response([3, -1, 5])}, {"rows": None, "dataset_id": dataset_id}):
        answer = ask("evaluate", **source)
        warning = answer["warnings"][0]
        assert (answer["nll"], warning["code"], warning["row"]) == (None, "outside_support", 1)


def test_a_query_key_cannot_reach_a_dataset_through_evaluate(start_service):
    client = start_service(api_keys=["full"], query_keys=["weak"])
    path, body = f"/v1/models/{store(client)['id']}/evaluate", {"dataset_id": client.upload()["id"]}
    expect(client.post(path, json=body))
    with Client(client.url, "weak") as weak:
        problem(weak.post(path, json=body), 403)
        expect(weak.post(path, json={"rows": with_response(Y)}))


def test_a_far_response_is_an_outlier_and_a_usual_one_is_not(ask):
    answer = ask("outliers", rows=with_response([0.4, -5, 2]))
    assert answer["tail_probability"][1] < 0.01 < answer["tail_probability"][0]
    assert answer["pit"][1] < 0.01


@pytest.mark.parametrize("route", ["outliers", "evaluate"])
def test_a_missing_response_is_named(ask, route):
    error = ask(route, "missing_target", rows=with_response([1, None, 2]))
    assert (error["column"], error["row"]) == ("y", 1)
    assert ask(route, "missing_target")["column"] == "y"


def test_a_log_ratio_is_the_difference_of_two_models_log_densities(
    client, ask, ask_joint, expected
):
    store(client, plain_model(shift=1.0), name="shifted")
    other = plain_model(shift=1.0).predict(COLUMNS)
    answer = ask("ratio", other="shifted", y=Y)
    assert_allclose(answer["log_ratio"], expected.log_density(Y) - other.log_density(Y))
    forth = ask("ratio", other=ask_joint.model_id, target="z", y=Y)["log_ratio"]
    back = ask_joint("ratio", other=ask.model_id, target="z", y=Y)["log_ratio"]
    assert_allclose(forth, np.negative(back))
    body = {"rows": ROWS, "other": "absent", "y": Y}
    problem(client.post("/v1/models/shifted/ratio", json=body), 404, "model_not_found")


def test_joint_densities_samples_and_marginals_agree(ask, ask_joint):
    points = [[0.5, -0.5], [3.0, -3.0]]
    density = ask_joint("joint-density", points=points)["density"]
    assert_allclose(density, joint_model().density(COLUMNS, np.array(points)))
    samples = np.array(ask_joint("joint-sample", n=2000)["samples"])
    assert samples.shape == (3, 2000, 2)
    for index, target in enumerate("yz"):
        medians = ask_joint("quantiles", target=target, levels=[0.5])["quantiles"]
        assert_allclose(np.ravel(medians), np.median(samples[..., index], axis=1), atol=0.2)
    assert "y, z" in ask_joint("joint-density", "invalid_request", points=[[1, 2], [1]])["detail"]
    ask("joint-sample", "not_joint")


def test_the_target_must_be_one_of_the_models(client, ask, ask_joint):
    for model_id, target in [(ask.model_id, "z"), (ask_joint.model_id, None)]:
        body = {"rows": ROWS, "target": target}
        error = problem(client.post(f"/v1/models/{model_id}/summary", json=body), 422)
        assert "target" in error["detail"]
    assert ask("summary", target="y") == ask("summary")


def test_a_profile_is_the_quantiles_along_a_feature(ask):
    answer = ask("profile", rows=[{"group": "b"}], feature="x", levels=[0.1, 0.9], size=7)
    rows = [{"x": x, "group": "b"} for x in answer["values"]]
    assert len(rows) == 7
    assert_allclose(
        answer["quantiles"], ask("quantiles", rows=rows, levels=[0.1, 0.9])["quantiles"]
    )
    assert sorted(ask("profile", rows=None, feature="group")["values"]) == ["a", "b", "c"]
    ask("profile", "unknown_feature", rows=None, feature="y")
    ask("profile", "invalid_request", feature="x")
    ask("profile", "invalid_value", rows=[{"group": ["a"]}], feature="x")
    ask("profile", "invalid_row", rows=[3], feature="x")


def test_contributions_add_up(ask, expected):
    answer = ask("explain", statistic="quantile", level=0.9)
    totals = [answer["baseline"] + row["x"] + row["group"] for row in answer["contributions"]]
    assert_allclose(totals, expected.quantiles([0.9])[:, 0], atol=1e-6)


def test_rows_are_read_as_their_columns_were(ask):
    rows = [{"x": "0.1", "group": "a", "other": {"any": []}}, {"x": 0.9, "group": "new"}]
    answer = ask("summary", rows=rows)
    assert answer["mean"] == ask("summary", rows=[ROWS[0], {"x": 0.9, "group": None}])["mean"]
    assert [warning["column"] for warning in answer["warnings"]] == ["group"]


@pytest.mark.parametrize(
    ("row", "code", "column"),
    [
        ({"x": 1}, "missing_feature", "group"),
        ({"x": "many", "group": "a"}, "invalid_value", "x"),
        ({"x": [1], "group": "a"}, "invalid_value", "x"),
    ],
)
def test_a_bad_row_is_named(ask, row, code, column):
    error = ask("summary", code, rows=[ROWS[0], row])
    assert (error["column"], error["row"]) == (column, 1)


@pytest.mark.parametrize(
    ("route", "body", "words"),
    [
        ("summary", {"rows": None}, "rows is required"),
        ("summary", {"rows": []}, "one or more rows"),
        ("quantiles", {"levels": [0.5, 1]}, "levels[1]"),
        ("quantiles", {"levels": []}, "levels"),
        ("intervals", {"levels": [0.9]}, "levels is not a known key"),
        ("intervals", {"level": "0.9"}, "level"),
        ("intervals", {"kind": "widest"}, "highest_density"),
        ("cdf", {}, "y or y_by_row"),
        ("cdf", {"y": [None]}, "y[0]"),
        ("cdf", {"y_by_row": [[1]]}, "3 rows"),
        ("density", {"y": [1], "y_by_row": [[1]] * 3}, "not both"),
        ("sample", {"n": 0}, "n:"),
        ("sample", {"seed": -1}, "seed"),
        ("evaluate", {"dataset_id": "d"}, "either"),
        ("explain", {"statistic": "quantile"}, "level"),
    ],
)
def test_a_bad_query_says_what_is_wrong(ask, route, body, words):
    assert words in ask(route, "invalid_request", **body)["detail"]


@pytest.mark.parametrize("body", [b"", b"{", b"[]", b"\xff", b'{"rows": [{"x": NaN}]}', b"1e999"])
def test_a_body_that_is_no_query_is_refused(client, ask, body):
    error = problem(client.post(f"/v1/models/{ask.model_id}/summary", content=body), 422)
    assert "JSON" in error["detail"]


def test_extreme_numbers_get_answers_on_the_schema(ask):
    rows, y = (
        [{"x": 1.7e308, "group": 3}, {"x": -1.7e308, "group": ""}],
        [-1.7e308, 5e-324, 1.7e308],
    )
    assert [row[::2] for row in ask("cdf", rows=rows, y=y)["cdf"]] == [[0, 1]] * 2
    ask("density", rows=rows, y=y)
    ask("quantiles", rows=rows, levels=[5e-324, 1 - 1e-16])
    for kind in ("central", "shortest", "highest_density"):
        for level in (5e-324, 1 - 1e-16):
            ask("intervals", rows=rows, kind=kind, level=level)
    ask("outliers", rows=with_response([-1e90, 0, 1e90]))
    ask("evaluate", rows=with_response([-1e90, 0, 1e90]))


def test_limits_refuse_before_the_work(start_service, monkeypatch):
    client = start_service(max_query_rows=3, max_query_values=30)
    ask, ask_joint = asker(client, plain_model()), asker(client, joint_model())
    ask("sample", n=10)
    monkeypatch.delattr(type(plain_model().predict(COLUMNS)), "__init__")
    assert "limit of 3." in ask("summary", "too_many_rows", rows=ROWS * 2)["detail"]
    ask("evaluate", "too_many_rows", rows=None, dataset_id=client.upload()["id"])
    many = [0.5] * 11
    for route, body in {
        "sample": {"n": 10**18},
        "density": {},
        "cdf": {"y_by_row": [[1], many, [1]]},
        "quantiles": {"levels": many},
        "ratio": {"y": many, "other": ask.model_id},
        "profile": {"rows": None, "feature": "x"},
        "explain": {},
    }.items():
        ask(route, "too_many_values", **body)
    ask_joint("joint-sample", "too_many_values", n=6)
    ask_joint("joint-density", "too_many_values", points=[[0, 0]] * 11)


def test_explaining_a_later_target_counts_the_draws_of_the_earlier_ones(start_service):
    ask = asker(start_service(max_query_values=1000), joint_model())
    ask("explain", target="y")
    ask("explain", "too_many_values", target="z")


def test_a_large_query_keeps_its_order(ask):
    x = np.random.default_rng(0).uniform(size=30_000)
    levels, rows = [0.1, 0.5, 0.9], [{"x": value, "group": "a"} for value in x.tolist()]
    expected = plain_model().predict({"x": x, "group": np.full(len(x), "a", dtype=object)})
    answer = ask("quantiles", rows=rows, levels=levels)
    assert_allclose(answer["quantiles"], expected.quantiles(levels), atol=1e-5)


@pytest.mark.parametrize("note", ["", "},{", [{}, {}]])
def test_a_body_read_in_pieces_gets_the_same_answers_and_errors(ask, monkeypatch, note):
    rows = [{"x": n / 40, "note": note, "group": "abcz"[n % 4], "y": 1} for n in range(40)]

    def answers():
        return [
            ask("cdf", rows=rows, y_by_row=[[n / 10] for n in range(40)]),
            ask("outliers", rows=rows),
            ask("ratio", rows=rows, y=Y, other=ask.model_id),
            ask("summary", "invalid_value", rows=[*rows, {"x": "many", "group": "a"}]),
            ask("summary", "invalid_request", rows=[], target="y" * 200),
        ]

    whole = answers()
    monkeypatch.setattr(codec, "PIECE_BYTES", 100)
    assert answers() == whole
    assert whole[3]["row"] == 40


def test_parsing_stops_at_the_limit_on_rows(client, ask):
    body = b'{"rows": [' + b'{"x":1,"group":"a"},' * 120_000 + b"never read"
    problem(client.post(f"/v1/models/{ask.model_id}/outliers", content=body), 422, "too_many_rows")


def test_a_body_may_have_a_byte_order_mark_but_no_nan(client, ask):
    def post(x):
        body = json.dumps({"rows": [{"x": x, "group": "é"}]}, ensure_ascii=False)
        return client.post(f"/v1/models/{ask.model_id}/summary", content=body.encode("utf-8-sig"))

    expect(post(0.5))
    assert "send null" in problem(post(np.nan), 422, "invalid_json")["detail"]


def test_the_target_is_found_and_missed_as_a_feature_is(client, ask):
    assert ask("outliers", rows=[ROWS[0] | {" y ": 1}]) == ask(
        "outliers", rows=[ROWS[0] | {"y": 1}]
    )
    for content in ("x,group\n1,a\n", "x,group,y\n1,a,\n"):
        dataset_id = client.upload(content)["id"]
        assert ask("evaluate", "missing_target", rows=None, dataset_id=dataset_id)["column"] == "y"
