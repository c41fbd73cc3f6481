"""A feature's bins, against NumPy's search."""

import numpy as np
import pytest

from core.data.binning import Binner


@pytest.mark.parametrize("n_rows", [3, 100, 3000])
def test_codes_count_the_edges_below_a_value(n_rows):
    rng = np.random.default_rng(n_rows)
    values = np.array([rng.normal(size=3000), rng.integers(5, size=3000), np.ones(3000)])
    values[0, ::7] = np.nan
    binner = Binner.learn(values, np.ones(3000), np.zeros(3, int), 20)
    expected = np.array(
        [np.searchsorted(e, v) + 1 for e, v in zip(binner.edges, values, strict=True)]
    )
    assert [len(np.unique(row)) for row in expected[1:]] == [5, 1]
    assert (
        binner.codes(values[:, :n_rows]) == np.where(np.isnan(values), 0, expected)[:, :n_rows]
    ).all()
    # A gap in a column that never had one is taken for its median.
    assert binner.codes(np.full((3, 1), np.nan))[:, 0].tolist() == [0, 3, 1]
