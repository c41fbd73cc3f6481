"""Amounts with an exposure come to the right total."""

import numpy as np
import pytest

import core


def test_rows_with_many_events_are_priced_at_their_mean():
    """Each row sums about four skewed claims, so it is much less skewed than one claim."""
    rng = np.random.default_rng(0)
    years = rng.uniform(1, 7, 2000)
    cost = np.array([rng.lognormal(0, 1.2, n).sum() for n in rng.poisson(years)])
    model = core.fit({"years": years}, cost, {"method": "lindsey"}, exposure="years", n_jobs=1)
    yearly = model.predict({"years": [1.0, 4.0]}).mean() / [1, 4]
    assert yearly == pytest.approx([cost.sum() / years.sum()] * 2, rel=0.1)
