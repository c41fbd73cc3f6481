"""A model that has seen later rows forecasts from where they leave the level."""

import numpy as np
import pytest

import core
from tests.support.repository import ROOT

FAST = {"effort": "fast"}
FIRST = np.datetime64("2023-01-01")


def weeks(start, stop, items=range(4)):
    week, item = (each.ravel() for each in np.meshgrid(np.arange(start, stop), items))
    table = {"day": FIRST + 7 * week, "item": [f"item {each}" for each in item]}
    return table | {"years": 1.0 + week % 2}, week, item


def wandering(week, item):
    walks = 0.06 * np.random.default_rng(0).normal(size=(200, 6)).cumsum(axis=0)
    return 100 * np.exp(walks[week, item]) * np.where((week >= 60) & (item == 0), 2, 1)


DRAWS = {
    "plain": lambda rng, mean, years: mean * rng.lognormal(0, 0.05, len(mean)),
    "counts": lambda rng, mean, years: rng.poisson(mean * years),
    "amounts": lambda rng, mean, years: mean * years * rng.lognormal(0, 0.05, len(mean)),
}


def sales(kind, *span):
    table, week, item = weeks(*span)
    return table, DRAWS[kind](np.random.default_rng(1), wandering(week, item), table["years"])


def fitted(kind):
    table, y = sales(kind, 0, 60)
    given = {"order": table["day"], "groups": table["item"], "n_jobs": 1}
    return core.fit(table, y, FAST, exposure=None if kind == "plain" else "years", **given)


@pytest.fixture(scope="module")
def model():
    return fitted("plain")


def over_the_truth(model, week, items=range(4)):
    table, *cells = weeks(week, week + 1, items)
    return model.predict(table).quantiles([0.5])[:, 0] / wandering(*cells)


@pytest.mark.parametrize("kind", DRAWS)
def test_the_level_is_followed(kind, model):
    stale = model if kind == "plain" else fitted(kind)
    advanced = core.loads(core.dumps(stale.advance(*sales(kind, 60, 70))))
    assert over_the_truth(stale, 70)[0] < 0.7
    assert over_the_truth(advanced, 70) == pytest.approx(1, abs=0.25)


def test_weeks_one_by_one_and_with_a_slip_corrected_are_the_same_as_all_at_once(model):
    (table, y), stepped = sales("plain", 60, 80), model
    for week in np.unique(table["day"]):
        rows = {name: np.asarray(column)[table["day"] == week] for name, column in table.items()}
        stepped = stepped.advance(rows, 9 * y[table["day"] == week])
        stepped = stepped.advance(rows, y[table["day"] == week])
    at_once = over_the_truth(model.advance(table, y), 82)
    assert over_the_truth(stepped, 82) == pytest.approx(at_once, rel=1e-6)


def test_a_new_series_is_learned_after_a_gap_and_is_no_longer_warned_of(model):
    advanced = core.loads(core.dumps(model.advance(*sales("plain", 66, 70, range(5)))))
    table = weeks(70, 71, [4])[0]
    assert over_the_truth(advanced, 70, [4]) == pytest.approx(1, abs=0.2)
    assert advanced.predict(table).std() < model.predict(table).std() / 2
    assert advanced.notices(table) == []
    assert "unseen_category" in [each.code for each in model.notices(table)]


def test_the_chance_of_a_point_mass_is_followed():
    (table, y), later = sales("plain", 0, 60), weeks(60, 70)
    _, week, item = weeks(0, 60)
    y = np.where(np.choose(item, [week < 30, week > 35, False, week < 0]), 0, y)
    model = core.fit(table, y, FAST, order=table["day"], groups=table["item"], n_jobs=1)
    advanced = model.advance(later[0], np.where(later[2] == 0, 0, wandering(*later[1:])))
    before, after = (
        each.predict(weeks(week, week + 1, [0, 1])[0]).mass([0])[:, 0]
        for each, week in ((model, 60), (advanced, 70))
    )
    assert before[1] > before[0] + 0.3 and after[0] > after[1] + 0.3


def test_the_report_scores_the_replays_beside_the_naive_forecast(model):
    found = model.report.forecasts
    assert [each.label for each in found.by_series] == [f"item {each}" for each in range(4)]
    assert [each.label for each in found.by_horizon][:3] == ["1", "2", "3-4"]
    assert sum(each.n_rows for each in found.by_horizon) == found.overall.n_rows
    assert found.by_horizon[0].error < found.by_horizon[-1].error


def test_a_base_model_takes_a_single_week(model):
    table, y = sales("plain", 60, 61)
    updated, advanced = core.fit(table, y, base_model=model), model.advance(table, y)
    assert over_the_truth(updated, 61) == pytest.approx(over_the_truth(advanced, 61))
    assert (over_the_truth(updated, 61) != over_the_truth(model, 61)).all()


def test_old_rows_and_undated_models_are_refused(model):
    with pytest.raises(core.DataError) as raised:
        model.advance(*sales("plain", 2, 3))
    assert (raised.value.code, raised.value.row) == ("row_too_old", 0)
    x = np.arange(30.0)
    with pytest.raises(core.ParameterError, match="no forecasts"):
        core.fit({"x": x}, x % 7, {"method": "lindsey"}).advance({"x": x}, x)


@pytest.mark.parametrize("keep_rows", [True, False])
def test_with_no_date_among_the_features_new_rows_are_the_next_steps(keep_rows):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=130), rng.normal(size=130).cumsum() + 30 * (np.arange(130) >= 120)
    params = FAST | {"keep_rows": keep_rows}
    model = core.fit({"x": x[:120]}, y[:120], params, order=np.arange(120), n_jobs=1)
    advanced = core.loads(core.dumps(model.advance({"x": x[120:]}, y[120:])))
    assert advanced.predict({"x": [0]}).quantiles([0.5]) == pytest.approx(y[-1], abs=4)
    assert len(advanced.forecast_term.forecaster.recent.times) == 15 * keep_rows
    assert any(each.keeps_training_rows for each in model.report.members) == keep_rows


def test_an_update_by_many_dates_forecasts_from_the_last_of_them(model):
    updated = core.fit(*sales("plain", 60, 130), FAST, base_model=model, n_jobs=1)
    advanced = updated.advance(*sales("plain", 130, 134))
    assert updated.base is model
    assert over_the_truth(updated, 130) == pytest.approx(1, abs=0.2)
    assert over_the_truth(advanced, 134) == pytest.approx(1, abs=0.2)


def test_a_model_of_0_2_0_is_advanced_too():
    old = core.loads((ROOT / "tests/fixtures/0.2.0/library/dated.npz").read_bytes())
    rows = {f.name: [f.typical] * 21 for f in old.features}
    rows["day"] = np.datetime64(int(old.features[-1].maximum), "s") + 86_400 * np.arange(1, 22)
    higher = old.predict(rows).mean() + 10
    advanced = old.advance({name: column[:20] for name, column in rows.items()}, higher[:20])
    assert advanced.predict(rows).mean()[-1] == pytest.approx(higher[-1], abs=2)


@pytest.mark.parametrize("factor", [1.49, 0.6, 1])
def test_a_step_of_a_few_times_the_noise_is_followed_and_until_then_allowed_for(factor):
    day, noise = FIRST + np.arange(170), np.random.default_rng(2).normal(size=170)
    y = 100 * np.where(np.arange(170) < 120, 1, factor) * (1 + 0.15 * noise)
    steady = core.fit({"day": day[:120]}, y[:120], FAST, order=day[:120], n_jobs=1)

    def after(n_days):
        advanced = steady.advance({"day": day[120:][:n_days]}, y[120:][:n_days])
        return advanced.predict({"day": day[[120 + n_days]]}).quantiles([0.05, 0.5, 0.95])[0]

    for n_days in (10, 20, 40):
        assert after(n_days)[1] == pytest.approx(100 * factor, rel=0.09)
    assert (np.ptp(np.log(after(3))) > 1.15 * np.ptp(np.log(after(1)))) == (factor != 1)
