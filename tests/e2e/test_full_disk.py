"""A SQLite service on a small disk of its own, which fills."""

import shutil
import subprocess
from contextlib import closing, suppress

import numpy as np
import pytest

from tests.support.client import expect, problem
from tests.support.models import store
from tests.support.processes import LINCDE, Deployment
from tests.support.waiting import wait_until

pytestmark = pytest.mark.slow

MIB = 2**20
HEADROOM = 6 * MIB  # a quarter of so small a disk


@pytest.fixture
def disk(tmp_path):
    """A folder that holds 24 MiB."""
    (folder := tmp_path / "disk").mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=24m", "tmpfs", folder]).returncode:
        pytest.skip("A disk cannot be mounted: that needs Linux and root.")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.fixture
def small(tmp_path, disk):
    with closing(Deployment(tmp_path, data_dir=disk / "data")) as deployment:
        yield deployment


def fill(disk):
    """Take every free byte, as another program might."""
    with (disk / "other").open("ab", buffering=0) as file, suppress(OSError):
        while True:
            file.write(bytes(MIB))
    assert shutil.disk_usage(disk).free == 0


def noise(n_rows):
    """A table that does not compress: about 8 bytes a row when stored."""
    return "\n".join(["x", *map(str, np.random.default_rng(0).random(n_rows))]).encode()


def leave_free(disk, n_bytes):
    (disk / "other").write_bytes(bytes(shutil.disk_usage(disk).free - n_bytes))


def test_uploads_stop_while_there_is_room_to_delete_them(small, disk):
    client, table, ids = small.serve("--no-worker").client, noise(50_000), []
    leave_free(disk, HEADROOM + 4 * MIB)
    while (answer := client.post("/v1/datasets", content=table)).status_code == 201:
        ids.append(answer.json()["id"])
    assert "removed" in problem(answer, 507, "disk_full")["detail"]
    assert len(ids) >= 2 and shutil.disk_usage(disk).free >= HEADROOM
    for dataset_id in ids:
        expect(client.delete(f"/v1/datasets/{dataset_id}"), 204)
    problem(client.post("/v1/datasets", content=table), 507, "disk_full")
    shutil.rmtree(disk / "data" / "files" / "removed")
    client.upload(table)


@pytest.mark.parametrize("restart", [False, True], ids=["running", "restarted"])
def test_space_can_be_freed_when_another_program_took_the_last_byte(small, disk, restart):
    server = small.serve("--no-worker")
    dataset_id, model_id = server.client.upload()["id"], store(server.client)["id"]
    job_id = server.client.submit(dataset_id)["id"]
    if restart:
        assert server.stop() == 0
        fill(disk)
        server = small.serve("--no-worker")
    for method, path, status in [
        ("POST", f"/v1/jobs/{job_id}/cancel", 200),
        ("DELETE", f"/v1/models/{model_id}", 204),
        ("DELETE", f"/v1/datasets/{dataset_id}", 204),
    ]:
        fill(disk)
        expect(server.client.request(method, path), status)
    fill(disk)
    shutil.rmtree(disk / "data" / "files" / "removed")
    assert shutil.disk_usage(disk).free > 0


def test_keeping_nothing_frees_what_was_deleted_before_and_after_a_restart(small, disk):
    server = small.serve("--no-worker")
    earlier, later = store(server.client)["id"], store(server.client)["id"]
    expect(server.client.delete(f"/v1/models/{earlier}"), 204)
    server.stop()
    fill(disk)
    client = small.serve(keep_removed_seconds=0).client
    wait_until(lambda: not list(disk.rglob(f"{earlier}*")))
    expect(client.delete(f"/v1/models/{later}"), 204)
    assert not list(disk.rglob("*.npz"))


def test_a_restart_on_a_full_disk_says_once_why_jobs_wait_and_then_goes_on(small, disk):
    server = small.serve()
    dataset_id = server.client.upload()["id"]
    with small.held_fit(server.client, dataset_id) as interrupted:
        waiting = server.client.submit(dataset_id)["id"]
        server.kill()
    fill(disk)
    server = small.serve()
    client = server.client
    server.await_log("Jobs wait. The disk is full.")
    fill(disk)
    wait_until(lambda: client.metric("lincde_workers") == 0)
    for job in (client.job(interrupted), *client.items("jobs")):
        assert (job["status"], job["stage"]) == ("queued", "waiting for disk space")

    (disk / "other").unlink()
    assert [client.wait(job)["status"] for job in (interrupted, waiting)] == ["succeeded"] * 2
    assert (disk / "data" / "reserve").stat().st_size == HEADROOM / 4
    complaints = [e["message"][:10] for e in server.logged("") if e["level"] != "info"]
    assert complaints == ["Jobs wait.", "Job taken "]
    assert len(server.logged("")) == len(server.lines)


def test_a_running_worker_starts_no_job_that_it_could_not_store(small, disk):
    server = small.serve()
    client = server.client
    dataset_id = client.upload()["id"]
    server.await_log("Worker started")
    leave_free(disk, HEADROOM - MIB)
    job_id = client.submit(dataset_id)["id"]
    server.await_log("Jobs wait. The disk is full.")
    job = client.job(job_id)
    assert (job["status"], job["stage"], job["attempts"]) == ("queued", "waiting for disk space", 0)
    (disk / "other").unlink()
    assert client.wait(job_id)["status"] == "succeeded"


def test_with_no_reserve_left_a_start_fails_in_one_line(small, disk):
    small.serve("--no-worker").stop()
    (disk / "data" / "reserve").unlink()
    fill(disk)
    (line,) = small.run(*LINCDE, "serve", "--port", "0").output()
    assert line.startswith("lincde: The service has no disk space left.")
