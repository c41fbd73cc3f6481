"""With an exposure, a forecast follows the rate of events, whether they are many or few."""

import numpy as np
import pytest

import core
from core.means.rates import Events
from core.series.events import Tally

FIRST = np.datetime64("2022-01-03")


def shown(rate, any_only=False, ratio=1.0, n_times=4000):
    """The log rates of one series, a row a time, whose events come at `ratio` times `rate`."""
    counts = np.random.default_rng(0).poisson(rate * ratio, n_times)
    y = (counts > 0 if any_only else counts).astype(float)
    events = Events(y, np.full(n_times, np.log(rate)), np.ones(n_times), any_only)
    return Tally(events, np.zeros(n_times, np.uint64), np.arange(n_times)).shown(False), counts


@pytest.mark.parametrize("ratio", [0.3, 1, 2])
@pytest.mark.parametrize(("rate", "any_only"), [(0.2, False), (2, False), (50, False), (0.5, True)])
def test_the_log_rates_are_right_on_average_however_few_the_events(rate, any_only, ratio):
    logs, counts = shown(rate, any_only, ratio)
    assert logs.mean() == pytest.approx(np.log(counts.mean() / rate), abs=0.06)


def test_many_events_show_their_own_rate_and_few_a_steady_one():
    logs, counts = shown(1000)
    assert logs == pytest.approx(np.log(counts / 1000), abs=0.002)
    assert shown(0.1)[0].std() < 0.22


def book(start, stop, factor=1.0, rate=20.0, per_day=1):
    rng, day = np.random.default_rng(start), np.arange(start, stop).repeat(per_day)
    years, age = rng.uniform(0.5, 1.5, len(day)), rng.normal(size=len(day))
    mean = factor * rate * years * np.exp(0.3 * age)
    return {"day": FIRST + day, "years": years, "age": age}, rng.poisson(mean), mean


def fitted(table, y):
    return core.fit(table, y, {"effort": "fast"}, exposure="years", order=table["day"], n_jobs=1)


def test_claims_are_followed_far_past_any_rate_that_the_fit_saw():
    model = fitted(*book(0, 100)[:2])
    for factor in (8, 0.2):
        advanced = core.loads(core.dumps(model.advance(*book(100, 130, factor)[:2])))
        table, y, mean = book(130, 137, factor, per_day=40)
        predicted = advanced.predict(table)
        assert predicted.mean().sum() == pytest.approx(mean.sum(), rel=0.15)
        low, high = predicted.quantiles([0.05, 0.95]).T
        assert np.mean((low <= y) & (y <= high)) > 0.85


def test_the_chance_of_no_cost_follows_new_rows_and_the_mean_counts_them_once():
    def costs(*span):
        table, counts, mean = book(*span, rate=0.5, per_day=12)
        return table, np.random.default_rng(1).gamma(4 * counts, 25), mean

    advanced = fitted(*costs(0, 70)[:2]).advance(*costs(70, 110, 3)[:2])
    table, _, mean = costs(110, 117, 3)
    predicted = advanced.predict(table)
    assert predicted.mass([0]).mean() == pytest.approx(np.exp(-mean).mean(), abs=0.08)
    assert predicted.mean().sum() == pytest.approx(100 * mean.sum(), rel=0.2)


@pytest.mark.slow
def test_a_step_in_the_rate_does_not_come_back_a_year_later():
    factor = np.where(np.arange(400) < 200, 0.6, 1)
    model = fitted(*book(0, 400, factor, 200)[:2]).advance(*book(400, 560, rate=200)[:2])
    table, _, mean = book(560, 590, rate=200)
    assert model.predict(table).mean() == pytest.approx(mean, rel=0.12)


@pytest.mark.slow
def test_a_total_of_many_policies_on_a_few_days_has_about_the_spread_of_its_events():
    model = fitted(*book(0, 100, rate=0.3, per_day=40)[:2])
    table, _, mean = book(100, 102, rate=0.3, per_day=40)
    variance = model.predict(table).std() ** 2
    assert variance.sum() == pytest.approx(mean.sum(), rel=0.3)
    assert model.error_correlation(table) * (len(mean) - 1) < 0.8
