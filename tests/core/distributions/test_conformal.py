"""Conformal intervals cover what they promise, and no more than they must."""

import numpy as np
import pytest

import core
from tests.support.distributions import covered

KINDS = ("central", "shortest", "highest_density")


@pytest.mark.parametrize(("fraction", "source"), [(0.4, "held_out"), (0, "out_of_fold")])
def test_conformal_intervals_mend_a_gaussian_fit_to_a_skewed_response(fraction, source):
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(18_000, 1))
    y = X[:, 0] + rng.exponential(size=18_000) - 5
    params = {
        "method": "boosting",
        "basis": "gaussian",
        "n_trees": 20,
        "calibration_fraction": fraction,
    }
    model = core.fit(X[:12_000], y[:12_000], params)
    predicted, y = model.predict(X[12_000:]).kept(), y[12_000:]
    assert model.calibration_source == source
    for kind in KINDS:
        for level in (0.5, 0.9, 0.99):
            assert covered(model.conformal_intervals(predicted, level, kind), y) == pytest.approx(
                level, abs=0.02
            )


def fewest_covered(predicted, y, kind, rank):
    """The least count of `rank` or more that the model's own intervals cover, by bisection."""

    def count(level):
        found = predicted.intervals(level, "highest_density" if kind == "shortest" else kind)
        spanned = core.Intervals(found.lower, found.upper)
        return round(len(y) * covered(spanned if kind == "shortest" else found, y))

    low, high = 0, 1 - 1e-12
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (low, middle) if count(middle) >= rank else (middle, high)
    return count(high)


@pytest.mark.parametrize("kind", KINDS)
def test_the_calibration_rows_themselves_are_covered_at_the_conformal_rank(kind):
    rng = np.random.default_rng(1)
    X = rng.uniform(size=(400, 1))
    two_modes = rng.normal(3 * rng.integers(2, size=400), 0.5) + X[:, 0]
    params = {"method": "boosting", "n_trees": 5, "calibration_fraction": 0.25}
    # Scores tie at a point mass, and for the span of two modes, so more rows may be covered.
    for y, exact in (
        (two_modes, kind != "shortest"),
        (two_modes**2 * (rng.random(400) < 0.2), False),
    ):
        model = core.fit(X, y, params, order=np.arange(400))  # the last 100 rows calibrate
        predicted = model.predict(X[300:]).kept()
        assert (model.report.n_rows, model.n_calibration_rows) == (300, 100)
        for level, rank in ((0.5, 51), (0.9, 91), (0.99, 100)):
            found = model.conformal_intervals(predicted, level, kind)
            count = round(100 * covered(found, y[300:]))
            assert (
                count == (rank if exact else fewest_covered(predicted, y[300:], kind, rank)) >= rank
            )
    with pytest.raises(core.ParameterError, match=r"at least 999 calibration rows.*has 100"):
        model.conformal_intervals(model.predict(X), 0.999, kind)
