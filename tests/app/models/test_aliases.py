"""The moves of an alias are kept, and can be undone."""

import secrets
from concurrent.futures import ThreadPoolExecutor

import pytest

import lincde
from app.cli import main
from app.models import aliases
from app.store.files import model_key
from tests.support.client import expect, problem
from tests.support.models import store


class Name:
    """A name with three versions, and its alias `prod`."""

    def __init__(self, client):
        self.client, name = client, f"moved-{secrets.token_hex(4)}"
        self.name, self.path = name, f"/v1/models/{name}"
        for _ in range(3):
            store(client, name=name)

    def point(self, *versions):
        for version in versions:
            expect(self.client.put(f"{self.path}@{version}/aliases/prod"))

    def undo(self):
        return self.client.post(f"{self.path}/aliases/prod/undo")

    def moves(self):
        items = expect(self.client.get(f"{self.path}/alias-moves?alias=prod"))["items"]
        return [(move["from_version"], move["to_version"], move["undone"]) for move in items]

    def version(self):
        return expect(self.client.get(f"{self.path}@prod"))["version"]


@pytest.fixture
def name(client):
    return Name(client)


def test_undo_walks_back_until_the_alias_is_gone(name, client):
    problem(name.undo(), 404, "alias_not_found")
    name.point(1, 2, 3, 3)
    expect(client.put(f"{name.path}@1/aliases/other"))
    assert [expect(name.undo())["version"], name.version()] == [2, 2]
    assert [expect(name.undo())["version"], name.version()] == [1, 1]
    assert expect(name.undo())["aliases"] == ["other"]
    problem(client.get(f"{name.path}@prod"), 404, "model_not_found")
    problem(name.undo(), 404, "alias_not_found")
    undoings = [(1, None, False), (2, 1, False), (3, 2, False)]
    assert name.moves() == [*undoings, (2, 3, True), (1, 2, True), (None, 1, True)]
    name.point(1, 3)
    assert expect(name.undo())["aliases"] == ["other", "prod"]


def test_a_removal_can_be_undone_unless_the_version_is_gone(name, client):
    name.point(1, 2)
    expect(client.delete(f"{name.path}/aliases/prod"), 204)
    assert expect(name.undo())["version"] == 2
    expect(client.delete(f"{name.path}@1"), 204)
    assert "was deleted" in problem(name.undo(), 409, "nothing_to_undo")["detail"]
    assert name.version() == 2
    expect(client.delete(f"{name.path}@2"), 204)
    assert name.moves()[0] == (2, None, False)


def test_only_the_latest_moves_are_kept(name, monkeypatch):
    monkeypatch.setattr(aliases, "KEPT_MOVES", 2)
    name.point(1, 2, 3, 1)
    assert name.moves() == [(3, 1, False), (2, 3, False)]
    assert expect(name.undo())["version"] == 3
    problem(name.undo(), 409, "nothing_to_undo")  # It is not known to be the first move.
    assert name.version() == 3


def test_a_change_that_expects_another_version_changes_nothing(name, client):
    def change(method, version, end, expected):
        path = f"{name.path}@{version}/aliases/prod{end}"
        return client.request(method, path, params={"expected_version": expected})

    problem(change("PUT", 1, "", 1), 409, "alias_moved")
    expect(change("PUT", 1, "", 0))
    expect(change("PUT", 2, "", 1))
    for method, end in (("PUT", ""), ("DELETE", ""), ("POST", "/undo")):
        for stale in (0, 1, 3, 10**30):
            refusal = problem(change(method, 3, end, stale), 409, "alias_moved")
            assert "points at version 2" in refusal["detail"]
    assert name.moves() == [(1, 2, False), (None, 1, False)]
    assert expect(change("POST", 3, "/undo", 2))["version"] == 1
    expect(change("DELETE", 3, "", 1), 204)
    problem(change("DELETE", 3, "", 1), 409, "alias_moved")


def test_of_promotions_at_once_that_expect_one_version_one_wins(name, client):
    name.point(1)
    paths = [f"{name.path}@{version}/aliases/prod?expected_version=1" for version in (2, 3) * 4]
    with ThreadPoolExecutor(8) as pool:
        statuses = sorted(answer.status_code for answer in pool.map(client.put, paths))
    assert statuses == [200] + [409] * 7


def test_a_version_with_an_alias_is_kept_if_the_caller_asks(name, client):
    name.point(1)
    refusal = problem(client.delete(f"{name.path}@1?unless_aliased=true"), 409, "in_use")
    assert f"{name.name}@prod" in refusal["detail"] and name.version() == 1
    expect(client.delete(f"{name.path}@2?unless_aliased=true"), 204)


def test_the_client_takes_back_its_own_move_and_not_anothers(name, client):
    with lincde.Client(client.url) as ours:
        first, second = (ours.model(f"{name.name}@{version}") for version in (1, 2))
        first.set_alias("prod")
        ours.model(second.describe()["id"]).set_alias("prod")
        name.point(3)
        for stale in (second.undo_alias, second.delete_alias, lambda a: first.set_alias(a, 2)):
            with pytest.raises(lincde.ClientError, match="points at version 3"):
                stale("prod")
        assert second.undo_alias("prod", expected_version=3)["version"] == 2
        assert second.set_alias("prod", expected_version=1)["version"] == 2  # as a retry finds it
        with pytest.raises(lincde.ClientError, match="@prod"):
            second.delete()
        assert [first.undo_alias("prod")["aliases"] for _ in range(2)] == [["prod"], []]
        second.set_alias("prod")
        second.delete(unless_aliased=False)


def test_a_damaged_version_can_be_taken_back(name, client):
    name.point(1, 3)
    model_id = expect(client.get(f"{name.path}@3"))["id"]
    client.context.storage.put(model_key(model_id), b"damaged")
    client.context.models.discard(model_id)
    with lincde.Client(client.url) as ours:
        assert ours.model(model_id).undo_alias("prod")["version"] == 1
        ours.model(model_id).delete()


def test_the_command_line_says_what_it_expects(name, client, capsys):
    def run(command, version, *rest):
        main([command, f"{name.name}@{version}", *rest, "--url", client.url])
        return capsys.readouterr().out.replace(name.name, "m").strip()

    assert run("alias", 1, "prod", "--expected-version", "0") == "m@prod is m@1."
    run("alias", 2, "prod")
    for stale in (["--undo"], ["--remove"], ["--expected-version", "1"]):
        with pytest.raises(SystemExit, match="points at version 2"):
            run("alias", 3, "prod", *stale)
    with pytest.raises(SystemExit, match="@prod"):
        run("delete", 2)
    assert run("alias", 2, "prod", "--undo") == "m@prod is m@1."
    assert run("alias", 1, "prod", "--remove") == "m@prod is removed."
    run("alias", 3, "prod")
    run("delete", 3, "--force")
    problem(client.get(f"{name.path}@3"), 404)
