"""No caller can hold up the others, and none is the worse for sharing a block with them."""

import asyncio
import gzip
import threading
from contextlib import ExitStack
from functools import partial

import numpy as np
import pytest

import core
from app.queries import codec, dispatch, lanes, service
from app.web import bodies
from tests.support.client import TINY, expect, problem
from tests.support.models import ROWS, joint_model, plain_model, simulate, store
from tests.support.requests import has_answer, read, send
from tests.support.service import running_service
from tests.support.waiting import wait_until

ENDLESS_QUERY = ("/v1/models/joint/joint-sample", {"rows": ROWS[:1], "n": 5_000_000})
UNLIMITED = {"max_query_predictions": 10**9, "query_timeout_seconds": 3600}


@pytest.fixture(scope="module")
def api(new_settings):
    with running_service(new_settings(worker=False, max_queries_in_flight=20, **UNLIMITED)) as api:
        features, y = simulate()
        store(api, plain_model(), name="plain")
        store(api, core.fit(features, y.clip(1, 3), TINY, n_jobs=1), name="masses")
        store(api, joint_model(), name="joint")
        yield api


@pytest.fixture
def draws(monkeypatch):
    """What has become of each joint sample that was begun."""
    states, sample = {}, core.JointModel.sample

    def watched(*arguments, **options):
        key, outcome = object(), "stopped"
        states[key] = "running"
        try:
            points, outcome = sample(*arguments, **options), "done"
            return points
        finally:
            states[key] = outcome

    monkeypatch.setattr(core.JointModel, "sample", watched)
    yield lambda: set(states.copy().values())
    wait_until(lambda: "running" not in states.copy().values())


def test_work_stops_when_its_caller_leaves(api, draws):
    with send(api, *ENDLESS_QUERY):
        wait_until(draws)
    wait_until(lambda: draws() != {"running"})
    assert draws() == {"stopped"}


def test_work_stops_at_the_time_limit(start_service, draws):
    client = start_service(**UNLIMITED | {"query_timeout_seconds": 0.2})
    store(client, joint_model(), name="joint")
    error = problem(client.post(ENDLESS_QUERY[0], json=ENDLESS_QUERY[1]), 504, "query_timeout")
    assert "batch" in error["detail"]
    wait_until(lambda: "running" not in draws())
    assert "done" not in draws()


def test_slow_queries_leave_threads_and_places_for_quick_ones(api, draws):
    with ExitStack() as stack:
        slow = [stack.enter_context(send(api, *ENDLESS_QUERY)) for _ in range(20)]
        wait_until(lambda: sum(map(has_answer, slow)) == 5)
        refused = [read(each) for each in slow if has_answer(each)]
        assert {(status, error["code"]) for status, error in refused} == {(429, "too_many_queries")}
        answer = expect(api.post("/v1/models/plain/summary", json={"rows": ROWS * 10}))
        assert len(answer["mean"]) == 30
        assert "done" not in draws()


def test_work_that_finds_the_next_lane_full_is_dropped_and_begun_again(monkeypatch):
    monkeypatch.setattr(lanes, "LANE_SECONDS", (0.001, None))
    running, may_end = set(), threading.Event()

    def work(n):
        running.add(n)
        try:
            while not may_end.wait(0.001):
                lanes.checkpoint()
            return n
        finally:
            running.remove(n)

    async def run_six():
        shared, tried = lanes.Lanes(), [asyncio.Event() for _ in range(6)]
        results = asyncio.gather(*(shared.run(partial(work, n), tried[n]) for n in range(6)))
        await tried[-1].wait()
        try:
            await asyncio.to_thread(wait_until, lambda: len(running) == lanes.PLACES)
        finally:
            may_end.set()
        return await results

    assert asyncio.run(run_six()) == list(range(6))


def test_the_predictions_behind_a_query_count_against_its_limit(start_service):
    client = start_service(max_query_predictions=300)
    store(client, joint_model(), name="m")
    dataset = client.upload("x,group,z\n" + "0.5,a,1\n" * 3)["id"]
    grid = [[y, z] for y in range(20) for z in range(20)]
    for route, passing, refused in [
        ("summary", {"rows": ROWS[:2], "target": "z"}, {"rows": ROWS}),
        ("summary", {"rows": ROWS * 200, "target": "y"}, {"target": "z"}),
        ("joint-sample", {"rows": ROWS, "n": 50}, {"n": 51}),
        ("joint-density", {"rows": ROWS, "points": grid}, {"rows": ROWS * 5}),
        ("profile", {"feature": "x", "target": "z", "size": 2}, {"size": 3}),
        (
            "evaluate",
            {"rows": [ROWS[0] | {"z": 1}], "target": "z"},
            {"rows": None, "dataset_id": dataset},
        ),
    ]:
        expect(client.post(f"/v1/models/m/{route}", json=passing))
        error = problem(client.post(f"/v1/models/m/{route}", json=passing | refused), 422)
        assert error["code"] == "too_many_values" and "predictions" in error["detail"]


def test_answers_that_nobody_reads_are_bounded_and_given_up(start_service, monkeypatch):
    client = start_service(max_query_values=10**6)
    store(client, name="m")
    monkeypatch.setattr(dispatch, "LARGEST_ANSWERS_HELD", 1)
    monkeypatch.setattr(service, "sample", lambda _, __, query: {"x": np.full(query.n, np.pi)})
    path, modest = "/v1/models/m/sample", {"rows": ROWS, "n": codec.PIECE_VALUES + 1}
    with send(client, path, {"rows": ROWS, "n": 2 * 10**6}) as unread:
        wait_until(lambda: has_answer(unread))
        problem(client.post(path, json=modest), 429, "too_many_queries")
    wait_until(lambda: client.post(path, json=modest).is_success)
    monkeypatch.setattr(bodies, "STALL_SECONDS", 0.2)
    with send(client, path, {"rows": ROWS, "n": 2 * 10**6}) as unread:
        wait_until(lambda: has_answer(unread))
        wait_until(lambda: client.post(path, json=modest).is_success, timeout=50)


@pytest.mark.parametrize(
    ("entry", "count", "code"),
    [
        (b"[],", 22_000_000, "body_too_large"),
        (b"{},", 22_000_000, "body_too_large"),
        (b"0,", 30_000_000, "body_too_large"),
        (b'"ab",', 1_500_000, "too_many_values"),
    ],
)
def test_a_small_body_that_parses_to_gigabytes_is_refused(api, entry, count, code):
    body = b'{"rows":[{"x":1,"group":"a","ignored":[' + entry * count + b"0]}]}"
    content, headers = gzip.compress(body, 1), {"Content-Encoding": "gzip"}
    answer = api.post("/v1/models/plain/summary", content=content, headers=headers)
    assert answer.json().get("code") == code


def test_a_crowd_of_unknown_keys_is_refused_as_one(api):
    body = {"rows": ROWS} | dict.fromkeys(map(str, range(1000)))
    error = problem(api.post("/v1/models/plain/summary", json=body), 422, "invalid_request")
    assert error["detail"] == "The body has keys that are not known."


def all_at_once(api, monkeypatch, queries):
    """The answers to queries that arrived while the loop was busy, and each block's rows."""
    is_busy, may_go, sizes = threading.Event(), threading.Event(), []
    predict = core.Model.predict

    def held(model, X, n_rows):
        sizes.append(n_rows)
        is_busy.set()
        may_go.wait()
        return predict(model, X, n_rows)

    with ExitStack() as stack:
        connections = [stack.enter_context(send(api, "/healthz")) for _ in queries]
        assert all(read(each)[0] == 200 for each in connections)
        stack.enter_context(monkeypatch.context()).setattr(core.Model, "predict", held)
        stack.callback(may_go.set)
        stack.enter_context(send(api, "/v1/models/plain/summary", {"rows": ROWS}))
        wait_until(is_busy.is_set)
        for connection, (path, body) in zip(connections, queries, strict=True):
            connection.request("POST", path, codec.encode(body))
        may_go.set()
        return list(map(read, connections)), sizes[1:]


def assert_same(found, expected):
    if isinstance(expected, dict):
        assert list(found) == list(expected)
        found, expected = list(found.values()), list(expected.values())
    if isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-4, abs=1e-6)
    else:
        assert found == expected


def assert_as_alone(api, queries, answers):
    for (path, body), (status, answer) in zip(queries, answers, strict=True):
        assert_same(answer, expect(api.post(path, json=body), status))


@pytest.mark.parametrize(
    ("route", "options"),
    [
        ("quantiles", {"levels": [0.1, 0.9]}),
        ("intervals", {"kind": "highest_density"}),
        ("summary", {}),
        ("outliers", {}),
        ("density", {}),
        ("predict", {"levels": [0.5], "statistics": ["mean"], "thresholds": [2]}),
        ("risk", {"levels": [0.9], "thresholds": [1, 2]}),
        ("cdf", {"y_by_row": None}),
    ],
)
def test_queries_that_wait_together_are_one_block(api, monkeypatch, route, options):
    queries = []
    for n in range(6):
        rows = [
            {"x": 0.1 + n / 8, "group": group, "y": n / 2} for group in ("a", "new")[: n % 2 + 1]
        ]
        by_row = {"y_by_row": [[n / 2] * (n % 3 + 1)] * len(rows)} if "y_by_row" in options else {}
        queries.append((f"/v1/models/masses/{route}", {"rows": rows} | options | by_row))
    answers, sizes = all_at_once(api, monkeypatch, queries)
    assert sizes == [9]
    assert [[each["row"] for each in answer["warnings"]] for _, answer in answers] == [[], [1]] * 3
    assert_as_alone(api, queries, answers)


def test_other_options_other_models_and_errors_stay_with_their_own_query(api, monkeypatch):
    bad = [ROWS[0], {"x": "many", "group": "a"}]
    queries = [
        (f"/v1/models/{model}/intervals", {"rows": rows, "level": level})
        for model, third in [("plain", ROWS[:1]), ("masses", bad)]
        for level, rows in [(0.5, ROWS), (0.9, ROWS), (0.9, third), (0.5, ROWS[1:])]
    ]
    answers, _ = all_at_once(api, monkeypatch, queries)
    assert [status for status, _ in answers] == [200] * 6 + [422, 200]
    assert_as_alone(api, queries, answers)
