"""By simulation: a step is found soon, dated and placed, and what only looks like one is not."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from app.monitor import shifts
from app.monitor.cutting import find_cut
from app.monitor.drift import judge
from app.monitor.history import WITH_SEGMENTS, with_entries
from tests.support.streams import Stream, prices, row_scores, shops


def ever_drifts(entries):
    return any(judge(entries[:n]).status == "drifting" for n in range(4, len(entries) + 1, 4))


def test_the_filter_gives_the_bayes_factor_of_the_joint_normal():
    rng, times = np.random.default_rng(0), np.arange(7)
    means, noise, wander = rng.normal(size=7), rng.uniform(0.1, 1, 7), rng.uniform(0, 0.2, 7)
    seen = times != 3
    _, steps = shifts._filter(means[:, None], (seen / noise)[:, None], 0.3, wander[:, None])
    covariance = 0.3 + wander.cumsum()[np.minimum.outer(times, times)] + np.diag(noise)

    def log_density(matrix):
        return stats.multivariate_normal(cov=matrix[seen][:, seen]).logpdf(means[seen])

    with_step = [log_density(covariance + np.outer(times >= t, times >= t)) for t in times]
    assert steps[:, 0, 0] == pytest.approx(np.array(with_step) - log_density(covariance))


@pytest.mark.parametrize(("n_shops", "good_days"), [(4, 0), (4, 28), (12, 28), (4, 300)])
def test_four_shops_that_sell_more_are_found_in_14_days(n_shops, good_days):
    rng = np.random.default_rng(0)
    for _ in range(5):
        entries = shops(rng, good_days + 14, n_shops, range(4), good_days)
        found = judge(with_entries([], entries))
        assert found.status == "drifting"
        assert abs(found.since - entries[good_days].start).days <= 2
        assert len({move.value for move in found.moved} ^ set("0123")) <= 1


def test_a_column_that_only_shares_in_some_shops_rise_is_not_named():
    def with_regions(entry):
        sums = np.reshape(list(entry.segments["shop"].values()), (-1, 2, 4)).sum(0).tolist()
        regions = dict(zip(("north", "south"), sums, strict=True))
        return replace(entry, segments=entry.segments | {"region": regions})

    entries = shops(np.random.default_rng(0), 70, 8, range(4), 40, lasting=0.001)
    found = judge(list(map(with_regions, entries)))
    assert sorted(move.value for move in found.moved) == list("0123")


def test_one_shop_of_many_is_found_and_named_and_can_recover():
    entries = shops(np.random.default_rng(0), 85, 30, [7], 45)
    found = judge(entries)
    assert (found.status, found.moved[0].value) == ("drifting", "7")
    assert found.moved[0].shift == pytest.approx(1.4, abs=0.5) and "shop '7'" in found.reasons[0]
    recovered = shops(np.random.default_rng(0), 170, 30)[85:]
    history = with_entries(entries, recovered)
    assert judge(history).status == "ok"
    assert sum(bool(entry.segments) for entry in history) == WITH_SEGMENTS


@pytest.mark.parametrize("size", [1, 20, 100])
def test_100_shifted_outcomes_are_found_after_600_good_ones(size):
    rng, stream = np.random.default_rng(0), Stream(a_day=1000)
    stream.add(prices(rng, 600))
    assert [stream.add(prices(rng, size, shift=0.9)) for _ in range(100 // size)][-1] == "drifting"


def test_a_change_of_spread_is_dated_too():
    rng, stream = np.random.default_rng(0), Stream()
    for spread in [1] * 20 + [1.8] * 5:
        stream.add(prices(rng, 100, spread=spread))
    assert judge(stream.history).since == stream.history[20].start


def test_one_odd_day_is_not_drift():
    entries = shops(np.random.default_rng(0), 40, 4, range(4), 39)
    odd = replace(entries[-1].tally, normal_score=4 * 3.5)
    assert judge([*entries[:-1], replace(entries[-1], tally=odd)]).status == "ok"


UNCHANGED = {
    "one series": {"n_shops": 1},
    "four shops": {"n_shops": 4},
    "errors that last, as the model says": {"n_shops": 4, "lasting": 0.6},
    "levels that wander, as the model says": {"n_shops": 12, "wander": 0.004},
}


@pytest.mark.parametrize("kind", UNCHANGED)
@pytest.mark.parametrize("n_streams", [2, pytest.param(60, marks=pytest.mark.slow)])
def test_unchanged_shops_never_drift(kind, n_streams):
    rng = np.random.default_rng(1)
    assert not any(ever_drifts(shops(rng, 90, **UNCHANGED[kind])) for _ in range(n_streams))


def test_days_that_are_noisier_than_the_model_says_are_not_steps():
    rng = np.random.default_rng(0)
    streams = [shops(rng, 60, 60, shock=0.3) for _ in range(3)]
    assert not any(judge(each[:n]).since for each in streams for n in range(20, 60, 2))


def normal(scores):
    return row_scores(scores, 0, 1, special.ndtr(scores))


@pytest.mark.parametrize(("shift", "spread"), [(1, 1), (-3, 1), (0, 2.5)])
@pytest.mark.parametrize(("n_before", "n_after"), [(600, 100), (5000, 100), (100, 600)])
def test_a_report_is_cut_where_it_changes(shift, spread, n_before, n_after):
    rng = np.random.default_rng(0)
    reports = np.c_[rng.normal(size=(10, n_before)), rng.normal(shift, spread, (10, n_after))]
    cuts = [find_cut(normal(scores)) for scores in reports]
    assert None not in cuts and np.median(np.abs(np.array(cuts) - n_before)) <= 10


@pytest.mark.parametrize("n_rows", [300, 3000])
def test_a_sorted_report_is_not_cut(n_rows):
    rng = np.random.default_rng(0)
    for _ in range(10):
        scores, other = rng.normal(size=(2, n_rows))
        keys = [other, scores, -scores, abs(scores), scores > 1.2, scores + 10 * (other > 0)]
        for key in keys + [scores + other] * (n_rows > 1000):
            assert find_cut(normal(scores[np.argsort(key, kind="stable")])) is None
