"""A prediction can be stopped from a callback."""

import pytest

import core
from tests.support.models import COLUMNS, plain_model


def test_a_callback_stops_the_work_inside_its_block_only():
    def stop():
        raise TimeoutError

    def medians():
        return plain_model().predict(COLUMNS).quantiles([0.5]).tolist()

    before = medians()
    with core.checkpoints(stop):
        with core.checkpoints(None):
            assert medians() == before
        with pytest.raises(TimeoutError):
            medians()
    assert medians() == before
