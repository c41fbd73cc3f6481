"""The moves of an alias are kept, and can be undone."""

import secrets

import pytest

from app.models import aliases
from tests.support.client import expect, problem
from tests.support.models import store


class Name:
    """A name with three versions, and its alias `prod`."""

    def __init__(self, client):
        self.client, name = client, f"moved-{secrets.token_hex(4)}"
        self.path = f"/v1/models/{name}"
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


def test_undo_walks_back_and_never_removes_the_alias(name, client):
    problem(name.undo(), 404, "alias_not_found")
    name.point(1, 2, 3, 3)
    expect(client.put(f"{name.path}@1/aliases/other"))
    assert [expect(name.undo())["version"], name.version()] == [2, 2]
    assert [expect(name.undo())["version"], name.version()] == [1, 1]
    problem(name.undo(), 409, "nothing_to_undo")
    undoings = [(2, 1, False), (3, 2, False)]
    assert name.moves() == [*undoings, (2, 3, True), (1, 2, True), (None, 1, False)]
    name.point(3)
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
