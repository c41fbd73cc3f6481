"""Parallel tasks report their progress, stop when told to, and leave nothing behind."""

import fcntl
import os
import threading
import time
from functools import partial
from pathlib import Path

import pytest

from core.common.runner import Runner


def halfway_until(released, runner):
    """Stays at a half until the file exists, and says whether it did. Locks `running` meanwhile."""
    with released.with_name("running").open("a") as running:
        fcntl.flock(running, fcntl.LOCK_SH)
        for _ in range(6000):
            runner.report(0.5)
            if released.exists():
                return True
            time.sleep(0.01)
        released.with_name("outlasted").touch()
    return False


@pytest.mark.parametrize("progress", [None, repr])
def test_a_parallel_stage_leaves_nothing_in_shared_memory(progress):
    def entries():
        return set(Path("/dev/shm").glob(f"joblib*_{os.getpid()}_*"))

    before = entries()
    slots = list(Runner(n_jobs=2, progress=progress).map([lambda runner: runner.progress] * 2))
    assert len(slots) == 2
    assert entries() <= before
    assert not any(Path("/dev/shm", slot.board).exists() for slot in slots if slot)


def test_parallel_tasks_report_before_they_end_and_in_the_callers_thread(tmp_path):
    seen = []

    def progress(share):
        seen.append((share, share.stage, threading.get_ident()))
        if share > 0.74:  # Both tasks are half way through the second half.
            (tmp_path / "released").touch()

    stage = Runner(2, progress=progress).stage(0, 1, "price").stage(0.5, 1, "trees")
    assert all(list(stage.map([partial(halfway_until, tmp_path / "released")] * 2)))
    shares, stages, threads = zip(*seen, strict=True)
    assert list(shares) == sorted(shares) and shares[-1] == 1
    assert list(dict.fromkeys(stages)) == ["price", "price: trees"]
    assert set(threads) == {threading.get_ident()}


def test_a_callback_that_raises_stops_parallel_tasks(tmp_path):
    def progress(share):
        if share > 0.2:
            raise KeyError("enough")

    with pytest.raises(KeyError, match="enough"):
        list(Runner(2, progress=progress).map([partial(halfway_until, tmp_path / "never")] * 2))
    with (tmp_path / "running").open() as running:
        fcntl.flock(running, fcntl.LOCK_EX)  # It waits until every task has ended.
    assert not (tmp_path / "outlasted").exists()
