"""Changes to a table that must not matter, under settings that are drawn together."""

from dataclasses import replace

import numpy as np
import pytest

import core
from tests.support.properties import seeds
from tests.support.settings_together import make_case

LEVELS = [0.1, 0.5, 0.9]
DRAWN = ("weights", "dates", "subjects", "exposure", "event", "counts", "zeros", "monotone")


def with_columns(case, change):
    return replace(case, X=change(case.X), queries=change(case.queries))


def in_turns(case):
    """The cheap rows and the dear ones alternate."""
    return case.rows(np.argsort(case.X["price"]).reshape(2, -1).T.ravel())


def other_names(case):
    def renamed(X):
        levels = {"shop": np.char.add("z", X["shop"])} if "shop" in X else {}
        return {"größe" if k == "size" else k: v for k, v in reversed((X | levels).items())}

    return with_columns(case, renamed)


def other_units(case):
    def moved(X):
        hours = {"years": X["years"] * 8766} if "years" in X else {}
        return X | hours | {"price": 1.7e9 + 3600 * X["price"], "size": X["size"] / 1e6}

    return with_columns(case, moved)


CHANGES = {
    "sorted by the response": lambda case: case.rows(np.argsort(case.y)),
    "sorted by a feature": lambda case: case.rows(np.argsort(case.X["price"])),
    "in turns": in_turns,
    "other names": other_names,
    "other units": other_units,
    "a copy of a column": lambda case: with_columns(case, lambda X: X | {"copy": X["size"]}),
}


def distance(first, second):
    """The mean change of three quantiles, as a share of the 80% interval."""
    before, after = (case.fit().predict(case.queries).quantiles(LEVELS) for case in (first, second))
    return np.abs(after - before).mean() / np.mean(before[:, 2] - before[:, 0])


def drawn_case(seed):
    chosen = np.random.default_rng(seed).choice(DRAWN, 3, replace=False)
    return make_case(chosen.tolist(), seed)


@pytest.mark.parametrize("seed", seeds(2, 3 * len(CHANGES)))
def test_a_change_of_form_changes_no_more_than_other_folds_would(seed):
    case, (name, change) = drawn_case(seed), list(CHANGES.items())[seed % len(CHANGES)]
    assert distance(case, change(case)) < 0.08, name


@pytest.mark.parametrize("seed", seeds(1, 4))
def test_a_weight_of_two_is_a_repeated_row(seed):
    case = drawn_case(100 + seed)
    repeats = 1 + (case.y > np.median(case.y))
    plain = replace(case, given={k: v for k, v in case.given.items() if k != "weights"})
    weighted = replace(plain, given=plain.given | {"weights": 1.0 * repeats})
    assert distance(weighted, plain.rows(np.arange(len(repeats)).repeat(repeats))) < 0.08


def test_rows_that_alternate_are_all_seen_in_a_table_too_large_to_read_whole():
    rng, flag = np.random.default_rng(0), np.arange(40_000) % 2
    y = 10 * flag + rng.normal(size=40_000) * np.where(flag, 10, 1)
    params = {"method": "boosting", "n_trees": 12, "learning_rate": 0.5, "centering": "linear"}
    model = core.fit({"flag": flag}, y, params | {"folds": 2}, n_jobs=1)
    assert np.diff(model.predict({"flag": [0, 1]}).mean()) == pytest.approx(10, abs=0.5)
    assert model.report.validation.crps == pytest.approx(5.5 / np.sqrt(np.pi), rel=0.1)
