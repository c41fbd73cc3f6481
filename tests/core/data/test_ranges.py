"""Gaussian and Weibull fits to responses that are only ranges, against SciPy."""

import numpy as np
import pytest
from scipy import stats

from core.data.ranges import fit_line, truncated_moments, weibull_likelihood
from core.data.responses import Responses


def test_moments_within_a_range_are_the_truncated_normals():
    lower, upper = np.array([[-np.inf, 0.5, 2, 20, -31], [0, 0.7, np.inf, np.inf, -30]])
    mean, variance, logs = truncated_moments(Responses.between(lower, upper), 1.0, 2.0)
    known = stats.truncnorm((lower - 1) / 2, (upper - 1) / 2, 1, 2)
    np.testing.assert_allclose([mean, variance], known.stats(), rtol=1e-5)
    assert logs[:3] == pytest.approx(np.log(np.diff(stats.norm.cdf([lower, upper], 1, 2).T)[:3, 0]))


def test_the_rough_first_fit_is_scipys_censored_normal():
    z = np.random.default_rng(0).normal(3, 2, 500)
    lower, upper = np.where(z < 1, -np.inf, z.clip(max=4)), np.where(z > 4, np.inf, z.clip(1))
    ones = np.ones((500, 1))
    (mean,), spread = fit_line(Responses.between(lower, upper), ones[:, 0], ones, np.zeros(1))
    expected = stats.norm.fit(stats.CensoredData.interval_censored(lower, upper))
    assert (mean, spread) == pytest.approx(expected, rel=0.01)


def test_a_line_is_found_though_most_rows_are_censored_and_all_entered_late():
    x, noise, entry = np.random.default_rng(0).normal(size=(3, 30_000))
    life, entry = 2 + x + 2 * noise, entry - 1
    seen = life > entry
    time, event = np.minimum(life, entry + 0.3)[seen], (life < entry + 0.3)[seen]
    assert event.mean() < 0.05
    design = np.column_stack([np.ones(seen.sum()), x[seen]])
    responses = Responses.read(time, "y", event, entry=entry[seen])
    slopes, spread = fit_line(responses, design[:, 0], design, np.zeros(2))
    assert (*slopes, spread) == pytest.approx((2, 1, 2), rel=0.1)


def test_the_weibull_likelihood_is_scipys_at_its_censored_fit():
    life = 3 * np.random.default_rng(0).weibull(1.5, 300)
    time, event = life.clip(max=4), life < 4
    law = stats.weibull_min(
        *stats.weibull_min.fit(stats.CensoredData.right_censored(time, ~event), floc=0)
    )
    expected = np.where(event, law.logpdf(time) + np.log(time), law.logsf(time)).mean()
    logs = Responses.read(np.log(time), "y", event)
    assert weibull_likelihood(logs, np.zeros(300), np.ones(300)) == pytest.approx(
        expected, abs=1e-4
    )
