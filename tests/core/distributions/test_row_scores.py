"""Segments' scores are `evaluate`'s, their errors are true, and verdicts keep their rates."""

from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy import signal, stats

import core
from tests.support.distributions import exponential, normal

pytestmark = pytest.mark.filterwarnings("error")


def numbers(value):
    if isinstance(value, dict | tuple):
        parts = value.values() if isinstance(value, dict) else value
        return [number for part in parts for number in numbers(part)]
    return [value]


def test_each_segment_has_the_scores_of_evaluate():
    rng = np.random.default_rng(0)
    means, keys, weights = rng.uniform(1, 3, 200), rng.choice(["a", "b"], 200), rng.poisson(2, 200)
    y = rng.exponential(means) * (rng.random(200) < 0.6)
    predicted = exponential(means, zero=0.4)
    segments = core.score_rows(predicted, y, weights).by(keys)
    assert len(segments) == 2
    for key, found in segments:
        own = keys == key
        expected = asdict(core.evaluate(predicted[own], y[own], weights[own]))
        assert numbers({k: asdict(found)[k] for k in expected}) == pytest.approx(numbers(expected))
        ratio = weights[own] @ y[own] / (weights[own] @ (0.6 * means[own]))
        assert found.actual_over_expected == pytest.approx(ratio)


def test_standard_errors_are_how_much_the_scores_vary():
    rng, keys = np.random.default_rng(0), np.arange(200).repeat(60)
    means, weights = rng.uniform(1, 3, len(keys)), rng.exponential(size=len(keys))
    rows = core.score_rows(exponential(means), 1.3 * rng.exponential(means), weights, [0.8])
    segments = [scores for _, scores in rows.by(keys)]
    values = [(s.nll, s.crps, s.actual_over_expected, s.pinball[0].loss, s.coverage[0].covered)
              for s in segments]  # fmt: skip
    errors = np.array([numbers(asdict(s.standard_errors)) for s in segments])
    assert np.sqrt((errors**2).mean(axis=0)) == pytest.approx(np.std(values, axis=0), rel=0.15)


def test_a_few_rows_with_no_claim_leave_doubt_and_one_row_has_no_error():
    rows = core.score_rows(exponential(np.ones(5), zero=0.9), np.zeros(5), [1, 1, 1, 1, 0])
    (_, few), (_, one) = rows.by(["few", "few", "few", "one", "weightless"])
    assert few.actual_over_expected == 0 and few.standard_errors.actual_over_expected > 2
    assert min(few.standard_errors.coverage) > 0
    assert set(numbers(asdict(one.standard_errors))) == {None}


@pytest.fixture(scope="module")
def rows():
    y = np.random.default_rng(0).normal(size=300)
    return core.score_rows(normal(np.zeros(300)), y)


def test_a_comparison_is_a_paired_t_test(rows):
    other = core.score_rows(normal(np.full(300, 0.5)), rows.actual)
    found, test = core.compare(rows, other), stats.ttest_rel(rows.crps, other.crps)
    assert found.crps_difference / found.standard_error == pytest.approx(test.statistic)
    assert (found.verdict, core.compare(other, rows).verdict) == ("better", "worse")
    assert core.compare(rows, rows).verdict == "unclear"
    far = core.score_rows(normal(np.full(19, 9.0)), rows.actual[:19])
    assert core.compare(rows[:19], far).verdict == "unclear"
    with pytest.raises(core.DataError, match="same rows"):
        core.compare(rows, far)


@pytest.mark.parametrize(("memory", "least", "most"), [(0, 0.03, 0.07), (0.8, 0.02, 0.1)])
def test_equal_models_seldom_get_a_verdict_even_on_a_series(rows, memory, least, most):
    noise = signal.lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(1000, 300)))
    verdicts = [core.compare(rows, replace(rows, crps=rows.crps + each)).verdict for each in noise]
    assert least < 1 - verdicts.count("unclear") / 1000 < most
