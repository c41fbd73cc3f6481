"""A fit finds the ties that its rows have, and no others."""

import numpy as np
import pytest

import core
from core.data.observations import Observations
from core.data.responses import Responses
from core.ties.subjects import within_correlation
from core.ties.twins import merge_twins

QUICK = {"method": "boosting", "n_trees": 2}


def found(X, y, params=QUICK, **options):
    report = core.fit(X, y, params, n_jobs=1, **options).report
    codes = {each.code for each in report.warnings} & {"repeated_rows", "time_ordered"}
    return [(each.kind, set(each.columns)) for each in report.situations[1:]], codes


@pytest.mark.parametrize("n_values", [(3, 4), (20, 20), (60, 2)])
@pytest.mark.parametrize("counts", [False, True])
def test_rows_that_share_a_few_values_are_independent(n_values, counts):
    rng = np.random.default_rng(0)
    X = rng.integers(0, n_values, (1500, 2)) / n_values
    mean = 3 + 3 * np.sin(6 * X[:, 0]) * X[:, 1]
    assert found(X, rng.poisson(mean) if counts else rng.normal(mean, 0.2)) == ([], set())


def test_a_date_or_a_category_that_does_not_matter_is_no_tie():
    rng = np.random.default_rng(0)
    X = {"x": rng.normal(size=500), "day": np.datetime64("2020-01-01") + rng.integers(0, 300, 500)}
    X["shop"] = rng.integers(0, 40, 500).astype(str)
    assert found(X, X["x"] + rng.normal(size=500)) == ([], set())


def test_subjects_are_told_by_rounded_attributes_beside_columns_that_vary():
    rng = np.random.default_rng(0)
    subject = np.arange(600) // 4
    X = {name: rng.integers(20, 60, 150)[subject] for name in ("age", "height", "weight")}
    X |= {"visit": np.arange(600) % 4, "dose": rng.normal(size=600)}
    y = rng.normal(size=150)[subject] + X["dose"] + rng.normal(0, 0.5, 600)
    assert found(X, y) == ([("new_subject", {"age", "height", "weight"})], {"repeated_rows"})
    assert found(X, y, QUICK | {"split": "random"}) == ([], set())


def test_a_subjects_attributes_are_not_kept_if_no_rows_may_be():
    rng = np.random.default_rng(0)
    X, y = (
        rng.normal(size=(60, 2)).repeat(4, 0),
        rng.normal(size=60).repeat(4) + rng.normal(0, 0.3, 240),
    )
    assert any(each.keeps_training_rows for each in core.fit(X, y, QUICK).report.members)
    model = core.fit(X, y, QUICK | {"keep_rows": False})
    assert not model.variants and [each.kind for each in model.report.situations] == ["new_subject"]


def test_copies_are_one_heavier_row():
    rng = np.random.default_rng(0)
    X, times = rng.normal(size=(150, 2)), rng.integers(1, 5, 150)
    y, params = X[:, 0] + rng.normal(size=150), {"effort": "fast"}
    copied = core.fit(X.repeat(times, 0), y.repeat(times), params, n_jobs=1)
    weighted = core.fit(X, y, params, weights=times, n_jobs=1)
    assert copied.report.n_rows == times.sum()
    assert [each.code for each in copied.report.warnings] == ["repeated_rows"]
    assert copied.report.validation.nll == pytest.approx(weighted.report.validation.nll, abs=0.02)


def test_the_correlation_within_groups_is_the_true_one():
    rng = np.random.default_rng(0)
    groups = rng.integers(0, 2000, 8000)
    residuals = rng.normal(size=2000)[groups] + rng.normal(0, 2, 8000)
    assert within_correlation(residuals, groups)[0] == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize(("n_copies", "n_left"), [(100, 700), (600, 600)])
def test_copies_of_a_rating_are_merged_only_if_they_are_many(n_copies, n_left):
    rng = np.random.default_rng(0)
    rows = np.r_[np.arange(600), np.arange(n_copies)]
    values, y = rng.normal(size=(3, 600))[:, rows], rng.integers(1, 5, 600)[rows] * 1.0
    observations = Observations.read(Responses.exact(y), "y", None, None, None)
    assert len(merge_twins(observations, values)[1]) == n_left
