"""Scores of censored responses favour the true distribution, and match the uncensored scores."""

import numpy as np
import pytest
from scipy import integrate, stats

import core
from tests.support.distributions import exponential, normal

N = 3000


def followed(seed=0):
    """Lives with a mean of 1, and the times and events that are seen of them."""
    rng = np.random.default_rng(seed)
    life, end = rng.exponential(1, N), rng.uniform(0, 2, N)
    return life, np.minimum(life, end), life <= end


def test_the_truth_scores_best_though_the_times_seen_are_short():
    _, time, event = followed()
    means = (time.mean(), 0.8, 1, 1.25)
    scores = [core.evaluate(exponential(np.full(N, m)), time, event=event) for m in means]
    assert np.argmin([each.nll for each in scores]) == 2
    assert np.argmin([each.crps for each in scores]) == 2
    logs = np.where(event, stats.expon.logpdf(time, 0, 0.8), stats.expon.logsf(time, 0, 0.8))
    assert scores[1].nll == pytest.approx(-logs.mean())
    assert scores[2].pit_histogram == pytest.approx([0.1] * 10, abs=0.015)
    assert [c.covered - c.level for c in scores[2].coverage] == pytest.approx([0] * 5, abs=0.02)
    assert scores[2].pinball == ()


def test_the_crps_is_that_of_the_whole_lives_while_a_tenth_are_followed():
    life, time, event = followed()
    at = np.linspace(0, 1.8, 400)
    brier = ((stats.expon.cdf(at, 0, 1.5) - (life[:, None] <= at)) ** 2).mean(axis=0)
    found = core.evaluate(exponential(np.full(N, 1.5)), time, event=event)
    assert found.crps == pytest.approx(integrate.trapezoid(brier, at), rel=0.03)


def test_actual_over_expected_counts_events():
    _, time, event = followed()
    found = core.score_rows(exponential(np.full(N, 2.0)), time, event=event).overall()
    assert found.actual_over_expected == pytest.approx(event.sum() / (time.sum() / 2))

    rng = np.random.default_rng(1)
    life, end = np.round(rng.exponential(1, N)), rng.integers(0, 4, N)
    whole = exponential(np.ones(N), step=1.0)
    found = core.score_rows(whole, np.minimum(life, end), event=life <= end).overall()
    assert found.actual_over_expected == pytest.approx(1, abs=0.04)


def test_brackets_are_scored_at_their_edges():
    edges, y = np.array([np.nan, -1, 0, 1, np.nan]), np.random.default_rng(0).normal(size=N)
    place = np.searchsorted(edges[1:-1], y)
    laws = [normal(np.full(N, mean), std) for mean, std in ((0, 1), (0.2, 1), (0, 0.7), (0, 1.4))]
    scores = [core.evaluate(law, edges[place], y_upper=edges[place + 1]) for law in laws]
    chances = np.diff(stats.norm.cdf([-np.inf, -1, 0, 1, np.inf]))
    assert scores[0].nll == pytest.approx(-np.log(chances[place]).mean(), rel=1e-3)
    assert np.argmin([each.crps for each in scores]) == 0


def test_ranges_that_overlap_have_no_crps_and_cannot_be_compared_by_it():
    y = np.random.default_rng(0).normal(size=200)
    scores = core.score_rows(normal(np.zeros(200)), y - 2, y_upper=y + np.linspace(2, 3, 200))
    assert scores.overall().crps is None
    with pytest.raises(core.DataError, match="overlap"):
        core.compare(scores, scores)
