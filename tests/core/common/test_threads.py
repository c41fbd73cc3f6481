"""A fit keeps BLAS to one thread, and leaves the setting as it found it."""

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

import core
from core.common.threads import one_blas_thread


def threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_a_fit_uses_one_blas_thread():
    x, during = np.random.default_rng(0).normal(size=60), []
    with threadpool_limits(2, "blas"):
        core.fit({"x": x}, x, {"method": "tree"}, progress=lambda _: during.append(threads()))
        assert threads() == {2}
    assert set().union(*during) == {1}


def test_of_two_fits_that_overlap_the_last_to_end_restores_the_setting():
    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(2, "blas"):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}
