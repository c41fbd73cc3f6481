import os
from pathlib import Path

from core.common.runner import Runner


def test_a_parallel_stage_leaves_nothing_in_shared_memory():
    def entries():
        return set(Path("/dev/shm").glob(f"joblib*_{os.getpid()}_*"))

    before = entries()
    assert len(list(Runner(n_jobs=2).map([repr, repr]))) == 2
    assert entries() <= before
