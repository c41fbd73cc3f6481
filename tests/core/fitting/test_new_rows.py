"""Intervals hold for later dates, new subjects and values beyond the data, with nothing asked."""

import numpy as np
import pytest

import core
from tests.support.distributions import covered
from tests.support.fits import FAST, fit

DAYS = np.datetime64("2020-01-06") + np.arange(1000)


def widths(predicted):
    found = predicted.intervals(0.9)
    return found.upper - found.lower


def codes(notices):
    return [each.code for each in notices]


@pytest.fixture(scope="module")
def shops():
    """3,000 rows of 50 shops; the first 500 train. A stranger's rows have no shop in common."""
    rng = np.random.default_rng(0)
    shop, x, effect = np.arange(3000) % 50, rng.normal(size=3000), 3 * rng.normal(size=3000)
    X, noise = {"shop": shop.astype(str), "x": x}, rng.normal(size=3000)
    return X, effect[shop] + x + noise, effect + x + noise


@pytest.mark.parametrize("given", [False, True])
def test_one_model_is_sharp_for_a_known_shop_and_wide_for_a_new_one(shops, given):
    X, y, strangers = shops
    train = {name: column[:500] for name, column in X.items()}
    model = fit(train, y[:500], groups=train["shop"] if given else None)
    is_new = np.arange(2500) % 2 == 1
    rows = {"shop": np.where(is_new, "new", X["shop"][500:]), "x": X["x"][500:]}
    predicted, y = model.predict(rows), np.where(is_new, strangers[500:], y[500:])
    for part, true_width in ((~is_new, 3.29), (is_new, 10.4)):
        assert np.median(widths(predicted[part])) == pytest.approx(true_width, rel=0.3)
        assert 0.83 < covered(predicted[part].intervals(0.9), y[part]) < 0.97
    conformal = model.conformal_intervals(predicted, 0.9)
    inside = (conformal.lower <= y) & (y <= conformal.upper)
    assert min(inside[is_new].mean(), inside[~is_new].mean()) > 0.83
    assert model.report.validation == model.report.situations[given].validation

    def correlation(names):
        return model.error_correlation({"shop": names, "x": [-1.0, 1.0]})

    assert correlation(["a", "a"]) == pytest.approx(0.9, abs=0.1)
    assert correlation(["1", "2"]) < 0.01
    assert correlation(["1", "1"]) == pytest.approx(1 / 11, rel=0.3)  # its effect rests on 10 rows
    # Two new shops share only the doubt about the mean of the 50 that were seen.
    assert correlation(["a", "b"]) == pytest.approx(0.9 / 51, abs=0.005)


def test_subjects_with_no_id_are_held_out_whole_also_to_calibrate():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2150, 3))
    level = x[:, 0] + 2 * rng.normal(size=2150)
    y = level[:150].repeat(4) + rng.normal(0, 0.5, 600)
    model = fit(x[:150].repeat(4, 0), y, FAST | {"calibration_fraction": 0.3})
    predicted, fresh = model.predict(x[150:]), level[150:] + rng.normal(0, 0.5, 2000)
    assert model.calibration_source == "held_out"
    assert covered(predicted.intervals(0.9), fresh) > 0.82
    assert covered(model.conformal_intervals(predicted, 0.9), fresh) > 0.8
    assert model.report.validation.nll == pytest.approx(
        core.evaluate(predicted, fresh).nll, abs=0.25
    )


def test_a_steady_trend_and_the_seasons_are_followed():
    t = np.arange(1000)
    mean = 100 + 0.1 * t + 5 * (t % 7 >= 5) + 10 * np.sin(2 * np.pi * t / 365.25)
    y = mean + np.random.default_rng(0).normal(0, 3, 1000)
    model = fit({"day": DAYS[:900]}, y[:900])
    predicted = model.predict({"day": DAYS[900:]})
    assert np.abs(predicted.mean() - mean[900:]).mean() < 1
    assert np.median(widths(predicted)) == pytest.approx(9.87, rel=0.25)
    assert codes(model.report.warnings) == ["time_ordered"]
    assert model.notices({"day": DAYS[900:]}) == []
    assert codes(model.notices({"day": DAYS[-1:] + 365})) == ["outside_training_range"]
    far = widths(model.predict({"day": DAYS[-1] + np.array([0, 365, 3650])}))
    assert far[0] < far[1] < far[2] and far[2] > np.ptp(y)


def test_wandering_series_start_from_their_own_last_levels_and_widen():
    rng = np.random.default_rng(0)
    walks = rng.normal(size=(240, 6)).cumsum(axis=0) + rng.normal(0, 10, 6)
    X = {"day": DAYS[:240].repeat(6), "shop": np.tile(list("abcdef"), 240)}
    model = fit(X, walks.ravel(), order=X["day"], groups=X["shop"])
    for ahead in (1, 25):
        predicted = model.predict({"day": [DAYS[239 + ahead]] * 6, "shop": list("abcdef")})
        assert np.abs(predicted.mean() - walks[-1]).max() < ahead**0.5
        assert widths(predicted) / ahead**0.5 == pytest.approx([4] * 6, rel=0.35)
    inside, stranger = widths(model.predict({"day": DAYS[[100, 240]], "shop": ["a", "new"]}))
    assert inside < 10 and stranger > 2 * walks[-1].std()
    # A walk's errors 9 and 16 days ahead have the correlation 3 / 4.
    rows = {"day": DAYS[[248, 255]], "shop": ["a", "a"]}
    assert model.error_correlation(rows) == pytest.approx(0.75, abs=0.1)


def test_an_order_that_queries_do_not_hold_still_starts_from_the_recent_level():
    rng = np.random.default_rng(0)
    x, level = rng.normal(size=400), np.where(np.arange(400) < 300, 0, 8)
    model = fit({"x": x}, level + x + rng.normal(size=400), order=np.arange(400))
    assert model.predict({"x": [-1, 1]}).quantiles([0.5])[:, 0] == pytest.approx([7, 9], abs=1)


def test_the_chance_of_no_sale_does_not_go_back_to_its_old_value_at_the_new_year():
    rng, day = np.random.default_rng(1), np.arange(1500) // 5
    sales = rng.gamma(2, 50, 1500) * (rng.random(1500) > np.where(day < 200, 0.7, 0.2))
    dates = np.datetime64("2023-02-20") + day
    model = core.fit({"day": dates}, sales, FAST, order=day, n_jobs=1)
    chances = model.predict({"day": dates[-1] + np.array([5, 30, 90])}).mass([0])
    assert chances == pytest.approx(0.2, abs=0.1)


def test_unfamiliar_values_widen_by_as_much_as_their_feature_matters():
    rng = np.random.default_rng(0)
    X = {
        "x": rng.uniform(0, 10, 600),
        "idle": rng.uniform(size=600),
        "kind": rng.choice(["a", "b", None], 600),
    }
    model = fit(X, 3 * np.sin(X["x"]) + 4 * (X["kind"] == "a") + rng.normal(0, 0.3, 600))

    def asked(x=5.0, idle=0.5, kind="a"):
        row = {"x": [x], "idle": [idle], "kind": [kind]}
        return widths(model.predict(row))[0], codes(model.notices(row))

    (usual, none), (near, _), (far, warned) = asked(), asked(x=10.5), asked(x=30.0)
    assert usual < 1.5 < near < far and (none, warned) == ([], ["outside_training_range"])
    assert max(asked(idle=2.0)[0], asked(kind=None)[0]) < 1.5 * usual
    assert min(asked(kind="c")[0], asked(x=None)[0]) > 4
    x = rng.uniform(11, 30, 500)
    beyond = model.predict({"x": x, "idle": [0.5] * 500, "kind": ["b"] * 500})
    assert covered(beyond.intervals(0.9), 3 * np.sin(x)) > 0.85


def test_a_model_that_is_too_sure_says_so():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(300, 5)), rng.normal(size=300)
    overfit = {"method": "boosting", "n_trees": 60, "learning_rate": 0.5, "min_samples_leaf": 2}
    assert "poor_calibration" in codes(fit(X, y, overfit).report.warnings)
    assert "poor_calibration" not in codes(fit(X, y).report.warnings)


def test_two_fits_that_miss_alike_give_one_warning():
    rng = np.random.default_rng(0)
    X = {f"x{number}": rng.normal(size=300) for number in range(5)} | {"day": DAYS[:300]}
    overfit = {"method": "boosting", "n_trees": 60, "learning_rate": 0.5, "min_samples_leaf": 2}
    warnings = fit(X, rng.normal(size=300), overfit, order=X["day"]).report.warnings
    (said,) = [each.detail for each in warnings if each.code == "poor_calibration"]
    assert "held-out rows" in said and "later rows" in said and said.count("too narrow") == 1


def test_the_moments_of_a_skewed_response_are_near_the_real_ones():
    """A few rows decide the real error too, so it is pooled over several tables."""
    predicted, real = [], []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=4400)
        y = np.exp(x + rng.standard_t(2, 4400).clip(-6, 2.5) / 2)
        model = fit({"x": x[:400]}, y[:400], FAST | {"transform": "log"})
        mean, std, _ = model.predict({"x": x[400:]}).moments()
        assert mean.sum() == pytest.approx(y[400:].sum(), rel=0.15)
        predicted.append(std**2)
        real.append((y[400:] - mean) ** 2)
    assert 0.8 < np.sqrt(np.mean(predicted) / np.mean(real)) < 1.25


def test_a_far_tail_on_the_log_scale_does_not_decide_the_moments():
    """The tail is so heavy on the log scale that, left to itself, it would have no mean."""
    noise = np.random.default_rng(0).standard_t(1.5, 300).clip(-4, 4)
    y = np.exp(noise * np.where(np.arange(300) % 10, 0.3, 1))
    found = fit({}, y, FAST | {"transform": "log"}).predict({})
    assert found.mean()[0] == pytest.approx(y.mean(), rel=0.15)
    # A finite std needs the chance to fall faster than as a square, or 100 times over this stretch.
    near, far = found.sf([10 * y.max(), 100 * y.max()])[0]
    assert far < near / 1000


def test_draws_are_independent_across_requests_and_repeat_for_the_same_row(shops):
    X, y, _ = shops
    model = fit({"x": X["x"][:200]}, y[:200], {"method": "boosting", "n_trees": 2})
    apart = np.array([model.predict({"x": [x]}).sample(1000)[0] for x in X["x"][:30]])
    np.testing.assert_allclose(apart, model.predict({"x": X["x"][:30]}).sample(1000), atol=1e-4)
    assert apart.sum(axis=0).var() == pytest.approx(apart.var(axis=1).sum(), rel=0.2)
    twice = model.predict({"x": [0.0, 0.0]}).sample(1000)
    assert abs(np.corrcoef(twice)[0, 1]) < 0.1


def test_a_series_far_from_zero_is_forecast_as_it_is_near_zero():
    days = np.datetime64("2020-01-01") + np.arange(121)
    walk = np.random.default_rng(0).normal(size=120).cumsum()
    near, far = (
        fit({"day": days[:120]}, start + walk, FAST | {"transform": transform})
        .predict({"day": days[120:]})
        .quantiles([0.05, 0.95])
        - start
        for start, transform in ((0, "none"), (1e9, "cube_root"))
    )
    np.testing.assert_allclose(far, near, atol=0.2)


@pytest.mark.parametrize(("noise", "most_width"), [(0.05, 3), (4, 40)])
def test_an_exact_line_is_trusted_some_way_past_its_range_and_no_further(noise, most_width):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 300)
    model = fit({"x": x}, x + noise * rng.normal(size=300), {"centering": "linear"} | FAST)
    far = np.array([15.0, 50.0])
    found = model.predict({"x": far}).intervals(0.9)
    assert ((found.lower < far) & (far < found.upper)).all()
    assert most_width / 3 < found.upper[0] - found.lower[0] < most_width
