"""By simulation: drift is found, a sound model is left alone, and the history stays small."""

import numpy as np
import pytest

from app.monitor import history
from app.monitor.drift import judge
from tests.support.streams import Stream, claims, prices


@pytest.fixture(scope="module")
def good_run():
    rng, stream = np.random.default_rng(0), Stream()
    assert {stream.add(prices(rng, 2000)) for _ in range(50)} == {"ok"}
    return stream.history


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"factor": 1.3}, "outside their 90%"),
        ({"factor": 1.12}, "above their predictions"),
        ({"factor": 0.89}, "below their predictions"),
        ({"spread": 1.8}, "outside their 90%"),
        ({"spread": 0.4}, "too wide"),
    ],
)
@pytest.mark.parametrize("size", [25, 500])
def test_500_changed_outcomes_are_drift_after_a_long_good_run(good_run, change, reason, size):
    rng = np.random.default_rng(1)
    for _ in range(5):
        stream = Stream(good_run)
        assert [stream.add(prices(rng, size, **change)) for _ in range(500 // size)][
            -1
        ] == "drifting"
        assert reason in " ".join(judge(stream.history).reasons)
        assert stream.add(prices(rng, 500)) == "ok"


def test_twice_the_claims_are_drift_though_intervals_still_cover():
    rng, stream = np.random.default_rng(0), Stream()
    assert {stream.add(claims(rng, 500)) for _ in range(30)} == {"ok"}
    assert "drifting" in [stream.add(claims(rng, 2500, factor=2.2)) for _ in range(2)]
    assert "times what the model expected" in judge(stream.history).reasons[0]


def test_outcomes_that_move_as_one_still_drift_if_they_are_far_out():
    rng = np.random.default_rng(0)
    assert Stream().add(prices(rng, 500, factor=3, correlation=0.9)) == "drifting"


def test_point_masses_leave_the_normal_scores_centred():
    report = claims(np.random.default_rng(0), 100_000)
    assert abs(report.normal_score / report.n) < 0.005


SOUND = {
    "exact": lambda rng: prices(rng, 100),
    "covers 85%, a little off centre": lambda rng: prices(rng, 100, spread=1.13, shift=0.15),
    "a day's errors are shared": lambda rng: prices(rng, 500, correlation=0.3),
    "claims": lambda rng: claims(rng, 100),
}


@pytest.mark.parametrize("kind", SOUND)
@pytest.mark.parametrize("n_streams", [3, pytest.param(100, marks=pytest.mark.slow)])
def test_under_one_in_a_hundred_unchanged_streams_ever_drifts(kind, n_streams):
    rng, alarms = np.random.default_rng(2), 0
    for stream in (Stream(a_day=5) for _ in range(n_streams)):
        alarms += any(stream.add(SOUND[kind](rng)) == "drifting" for _ in range(60))
    assert alarms < 0.01 * n_streams


def test_few_outcomes_are_too_few_unless_they_are_far_out():
    rng = np.random.default_rng(0)
    assert Stream().add(prices(rng, 99)) == "too_few_outcomes"
    assert Stream().add(prices(rng, 29, factor=3)) == "too_few_outcomes"
    assert Stream().add(prices(rng, 30, factor=3)) == "drifting"


@pytest.mark.parametrize(("a_day", "sizes"), [(1, [1]), (1000, [1]), (1000, [1, 60]), (3, [200])])
def test_the_history_is_bounded_and_loses_no_outcome(monkeypatch, a_day, sizes):
    monkeypatch.setattr(history, "MOST_PERIODS", 10)
    monkeypatch.setattr(history, "LONG_RUN", 500)
    rng, stream = np.random.default_rng(0), Stream(a_day=a_day)
    reports = [prices(rng, sizes[index % len(sizes)]) for index in range(120)]
    for report in reports:
        stream.add(report)
        assert len(stream.history) <= 10 + 2 * 500 / history.SMALL_REPORT
    for field in ("n", "actual"):
        kept = sum(getattr(entry.tally, field) for entry in stream.history)
        assert kept == pytest.approx(sum(getattr(report, field) for report in reports))
