"""Files are removed by one database only, and can come back."""

import os
import shutil
import sqlite3
import time
from contextlib import closing

import pytest

from app.ids import new_id
from app.store.files import OWNER_KEY, REMOVED, dataset_key, model_key
from app.store.sweep import sweep_scratch, sweep_store
from tests.support.client import expect, problem
from tests.support.models import store


@pytest.fixture
def start_copy(request, start_service, tmp_path):
    """Starts a service on the store of a client's, and on a backup of its database."""

    def start(client):
        settings, database = client.context.settings, client.context.database
        places = {"storage_url": settings.storage_url or client.context.storage.folder.as_uri()}
        if database.file is None:
            places["database_url"] = request.getfixturevalue("postgresql").copy(database.url)
        else:
            with (
                closing(sqlite3.connect(database.file)) as original,
                closing(sqlite3.connect(tmp_path / "lincde.sqlite")) as backup,
            ):
                original.backup(backup)
        return start_service(data_dir=tmp_path, **places)

    return start


def sweep(client, min_age=0, keep_seconds=0):
    sweep_store(client.context.database, client.context.storage, min_age, keep_seconds)


def stored(client, under=""):
    files = client.context.storage.files
    return {k.removeprefix(under) for p in ("datasets", "models") for k, _ in files(under + p)}


def test_the_sweep_removes_only_old_files_of_ours_that_no_record_points_to(start_service):
    client = start_service()
    storage = client.context.storage
    kept = {dataset_key(client.upload()["id"]), "models/notes.txt"}
    orphans = {dataset_key(new_id("dataset")), model_key(new_id("model"))}
    for key in (*orphans, "models/notes.txt"):
        storage.put(key, b"left over")
    sweep(client, min_age=3600)
    sweep_store(start_service().context.database, storage, 0, 0)  # a stranger to this store
    assert stored(client) == kept | orphans
    sweep(client)
    assert (stored(client), stored(client, REMOVED)) == (kept, orphans)


def test_a_deleted_file_is_kept_for_the_stated_time_from_its_deletion(start_service):
    client = start_service()
    dataset, model = client.upload()["id"], store(client)["id"]
    keys = {dataset_key(dataset), model_key(model)}
    for key in keys if client.context.storage.folder else ():
        os.utime(client.context.storage.folder / key, (0, 0))
    expect(client.delete(f"/v1/datasets/{dataset}"), 204)
    expect(client.delete(f"/v1/models/{model}"), 204)
    sweep(client, keep_seconds=3600)
    assert (stored(client), stored(client, REMOVED)) == (set(), keys)
    sweep(client)
    assert stored(client) == stored(client, REMOVED) == set()


@pytest.mark.parametrize("written_by_0_1_0", [False, True])
def test_a_copy_of_the_database_removes_nothing(start_service, start_copy, written_by_0_1_0):
    client = start_service()
    storage, older = client.context.storage, store(client)["id"]
    copy = start_copy(client)
    files = {model_key(older), dataset_key(client.upload()["id"])}
    if written_by_0_1_0:
        storage.put(OWNER_KEY, storage.get(OWNER_KEY).split()[0])
    expect(copy.delete(f"/v1/models/{older}"), 204)
    for _ in range(2):
        sweep(copy)
    assert stored(client) == files
    if written_by_0_1_0 and client.context.settings.storage_url:
        storage.discard(OWNER_KEY)  # as the docs ask after this upgrade
    expect(client.delete(f"/v1/models/{older}"), 204)
    assert stored(client, REMOVED) == {model_key(older)}


def test_files_come_back_when_they_are_read_or_at_a_sweep(start_service, start_copy):
    client = start_service()
    client.upload()
    heir = start_copy(client)
    model, dataset, unread = store(client)["id"], client.upload()["id"], client.upload()["id"]
    files = stored(client)
    client.context.storage.discard(OWNER_KEY)  # An operator hands the store over too soon.
    sweep(heir, keep_seconds=3600)
    assert len(stored(client)) == 1
    assert client.get(f"/v1/models/{model}/export").status_code == 200
    assert expect(client.get(f"/v1/datasets/{dataset}/rows"))["items"]
    assert stored(client) == files - {dataset_key(unread)}
    sweep(client)
    assert stored(client) == files


def test_a_restored_backup_gets_back_what_was_deleted_since(start_service, start_copy):
    client = start_service()
    model = store(client)["id"]
    before, restored = client.quantiles(model), start_copy(client)
    expect(client.delete(f"/v1/models/{model}"), 204)
    problem(client.get(f"/v1/models/{model}"), 404)
    assert restored.quantiles(model) == before


def test_a_data_folder_that_is_copied_whole_owns_its_own_files(start_service, tmp_path):
    alone = {"database_url": None, "storage_url": None}
    client = start_service(**alone)
    model = store(client)["id"]
    shutil.copytree(client.context.settings.data_dir, tmp_path / "moved")
    moved = start_service(data_dir=tmp_path / "moved", **alone)
    expect(moved.delete(f"/v1/models/{model}"), 204)
    assert (stored(moved), stored(client)) == (set(), {model_key(model)})


def test_the_sweep_leaves_a_scratch_folder_that_is_in_use(start_service):
    storage = start_service().context.storage
    with storage.scratch() as in_use:
        abandoned = in_use.with_name("abandoned")
        abandoned.mkdir()
        for folder in (in_use, abandoned):
            os.utime(folder, (time.time() - 7200,) * 2)
        sweep_scratch(storage, min_age=3600)
        assert list(storage.scratch_dir.iterdir()) == [in_use]
