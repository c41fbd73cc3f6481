"""Seeded random tables and parameters: a fit is refused clearly, or every answer is sound."""

import numpy as np
import pytest

import core
from tests.support.properties import seeds

pytestmark = pytest.mark.filterwarnings("error")


def pick(rng, options):
    return options[rng.integers(len(options))]


def random_table(rng, n):
    x = rng.normal(size=n)
    columns = {
        "x": x,
        "gaps": np.where(rng.random(n) < 0.9, np.nan, x),
        "constant": np.ones(n),
        "rare": (np.arange(n) == 0) * 1.0,
        "word": rng.integers(0, pick(rng, [2, 12, 400]), n).astype(str),
        "flag": x > 1,
        "when": np.datetime64("1960-01-01T00") + rng.integers(0, 10**6, n),
    }
    y = pick(
        rng,
        [
            x + rng.normal(size=n),
            x,
            np.exp(5 * x),
            1.0 * (x > 0),
            np.round(x),
            1.0 * (np.arange(n) == 3),
            np.maximum(x - 1, 0),
            -np.abs(x),
            rng.standard_cauchy(n) ** 3,
            np.where(np.arange(n) < 3, x, 5),
        ],
    )
    y = y * pick(rng, [1, 1, 1e-40, 1e40]) + pick(rng, [0, 0, 0, 1e12])
    return {name: column for name, column in columns.items() if rng.random() < 0.5}, y


def random_params(rng):
    params = {"method": pick(rng, ["auto", "auto", "boosting", "tree", "lindsey"])}
    for name, spec in core.PARAMETERS.items():
        if name in ("method", "effort", "time_limit") or rng.random() > 0.13:
            continue
        if spec.kind is tuple:
            params[name] = [0, None] if name == "support" else pick(rng, [[], [0], [0, 1, 7]])
        elif spec.kind is not dict:
            ends = (False, True) if spec.kind is bool else (spec.minimum, spec.maximum)
            params[name] = pick(rng, spec.choices or ends)
    return params | {"effort": "fast", "n_trees": 3}


@pytest.mark.parametrize("seed", seeds(25, 90))
def test_a_fit_is_refused_or_sound(seed):
    rng = np.random.default_rng(seed)
    every_mean = seed >= 80
    n = pick(rng, [10, 40, 220, 220] if every_mean else [10, 13, 40, 150])
    (X, y), params = random_table(rng, n), random_params(rng)
    if every_mean:
        params = {"folds": 2, "n_trees": 3}
    key = pick(rng, [np.arange(n), np.arange(n) % 2, np.arange(n) == 0, np.arange(n) > 0])
    given = pick(rng, [{}, {}, {"order": key}, {"groups": key}, {"weights": rng.random(n) ** 8}])
    if rng.random() < 0.2:
        older = rng.normal(size=n).clip(pick(rng, [0, None]))
        given["base_model"] = core.fit(X, older, {"method": "boosting", "n_trees": 2})
    try:
        core.check_response(y, params, **given)
    except core.LinCDEError as refusal:
        with pytest.raises(type(refusal)):
            core.fit(X, y, params, n_jobs=1, **given)
        return
    model = core.loads(core.dumps(core.fit(X, y, params, n_jobs=1, **given)))
    predicted = model.predict(X, n).kept()
    quantiles, summary = predicted.quantiles([0.01, 0.5, 0.99]), predicted.summary()
    assert (np.diff(quantiles, axis=1) >= 0).all()
    assert all(len(modes) for modes in summary.modes)
    intervals = [predicted.intervals(0.8, kind) for kind in ("shortest", "highest_density")]
    answers = [quantiles, summary.mean, summary.std, summary.skewness, predicted.sample(2)]
    answers += [predicted.density(predicted.grid(5)), *vars(predicted.outliers(y)).values()]
    answers += [found.upper - found.lower for found in intervals]
    assert all(np.isfinite(answer).all() for answer in answers)


@pytest.mark.parametrize(
    ("scale", "given", "cause"),
    [
        (1, {"weights": np.zeros(12)}, "and a weight above 0, and there are 0"),
        (1, {"weights": np.full(12, 1e300)}, "beyond 1e\\+100"),
        (1, {"params": {"calibration_fraction": 0.5}}, "calibration_fraction keeps out"),
        (1e-300, {}, "varies by less than"),
    ],
)
def test_a_refusal_names_its_true_cause(scale, given, cause):
    with pytest.raises(core.DataError, match=cause):
        core.check_response(np.arange(12) * scale, **given)


@pytest.mark.parametrize("seed", [*range(24), 58, 61])
def test_a_censored_exposed_or_monotone_fit_is_refused_or_sound(seed):
    rng = np.random.default_rng([seed, 1])
    n = pick(rng, [10, 13, 40, 150])
    (X, y), params = random_table(rng, n), random_params(rng)
    X["amount"] = pick(rng, [np.ones(n), rng.random(n), rng.random(n) ** 8, 1.0 + (y > y[0])])
    is_seen, key = rng.random(n) < pick(rng, [0.1, 0.6, 0.95]), np.arange(n) // 2
    given = pick(rng, [{}, {}, {"order": key}, {"groups": key}, {"weights": rng.random(n) ** 8}])
    kind, ranges = ("event", "y_upper", "exposure", "monotone")[seed % 4], {}
    if kind == "event":
        ranges = {"event": is_seen}
    elif kind == "y_upper":
        width = pick(rng, [0, np.std(y), np.abs(y[::-1])])
        y, ranges = np.where(is_seen, y, np.nan), {"y_upper": y + width}
    elif kind == "exposure":
        y, given = np.abs(y), given | {"exposure": "amount"}
    else:
        params["monotone"] = {"amount": "increasing"}
    try:
        model = core.loads(core.dumps(core.fit(X, y, params, n_jobs=1, **given, **ranges)))
    except core.DataError:
        exposure = {"exposure": X["amount"]} if kind == "exposure" else {}
        with pytest.raises(core.DataError):  # A refusal is foreseen, and is no failure on the way.
            core.check_response(y, params, **given | exposure, **ranges)
        return
    except core.ParameterError as refusal:
        assert set(params) - {"method", "effort", "n_trees", "monotone"}, refusal
        return
    predicted = model.predict(X).kept()
    quantiles, summary = predicted.quantiles([0.01, 0.5, 0.99]), predicted.summary()
    assert (np.diff(quantiles, axis=1) >= 0).all()
    assert all(len(modes) for modes in summary.modes)
    regions = predicted.intervals(0.8, "highest_density")
    answers = [quantiles, summary.mean, summary.std, regions.upper - regions.lower]
    answers += [core.score_rows(predicted, y, **ranges).cdf]
    assert all(np.isfinite(answer).all() for answer in answers)
    if kind == "monotone":
        more = model.predict(X | {"amount": X["amount"] + 0.3}).quantiles([0.01, 0.5, 0.99])
        assert (more >= quantiles - 1e-9 * np.std(y) - 1e-14 * np.abs(quantiles)).all()
