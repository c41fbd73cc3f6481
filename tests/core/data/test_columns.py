"""A column is read for what it means, whichever Python type holds it."""

from datetime import time
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest

import lincde
from core.data.columns import as_label, as_ranks

pytestmark = pytest.mark.filterwarnings("error")
QUICK = {"method": "boosting", "n_trees": 3}
# Eighths, which floats and decimals both hold exactly.
X, NOISE, WEIGHTS = np.random.default_rng(0).integers(1, 80, (3, 60)) / 8
Y = X + NOISE


def decimals(values, missing=None):
    return [missing if np.isnan(value) else Decimal(f"{value:.3f}") for value in values]


NUMBERS = {
    "Decimal": decimals,
    "Decimal NaN": lambda values: decimals(values, Decimal("NaN")),
    "Decimal signalling NaN": lambda values: decimals(values, Decimal("sNaN")),
    "Decimal among floats": lambda values: [*decimals(values[:30]), *values[30:]],
    "Fraction": lambda values: [None if np.isnan(v) else Fraction(v) for v in values],
    "pandas": lambda values: pd.Series(decimals(values, pd.NA)),
    "polars": lambda values: pl.Series(decimals(values), dtype=pl.Decimal(12, 3)),
    "masked": lambda values: np.ma.array(np.nan_to_num(values, nan=-999), mask=np.isnan(values)),
}


@pytest.mark.parametrize("form", NUMBERS)
def test_numbers_of_any_type_give_the_model_and_the_answers_of_floats(form):
    spell, x = NUMBERS[form], np.where(np.arange(60) % 7, X, np.nan)
    plain = lincde.fit({"x": x}, Y, QUICK, weights=WEIGHTS)
    model = lincde.fit({"x": spell(x)}, spell(Y), QUICK, weights=spell(WEIGHTS))
    assert model.features[0].type == "number"
    assert lincde.dumps(model) == lincde.dumps(plain)
    assert lincde.evaluate(model.predict({"x": spell(x)}), spell(Y), spell(WEIGHTS)) == (
        lincde.evaluate(plain.predict({"x": x}), Y, WEIGHTS)
    )


@pytest.mark.parametrize(
    ("column", "kind", "least", "most"),
    [
        ([time(0, 1), time(6, 0, 0, 500_000)], "number", 60, 21_600.5),
        ([np.timedelta64(2, "m"), np.timedelta64(10**12, "ns")], "number", 120, 1000),
        ([np.True_, 2.5], "number", 1, 2.5),
        (list(pd.period_range("1970-01", periods=2, freq="M")), "datetime", 0, 31 * 86_400),
    ],
    ids=["time of day", "duration", "boolean among numbers", "period"],
)
def test_other_ordered_values_do_not_become_categories(column, kind, least, most):
    (feature,) = lincde.fit({"x": column * 30}, Y, QUICK).features
    assert (feature.type, feature.minimum, feature.maximum) == (kind, least, most)


@pytest.mark.parametrize("column", [X + 1j, list(X + 1j), (X + 1j).tolist()])
def test_complex_numbers_are_refused(column):
    with pytest.raises(lincde.DataError) as refusal:
        lincde.fit({"x": column}, Y, QUICK)
    assert (refusal.value.code, refusal.value.column) == ("invalid_value", "x")


@pytest.mark.parametrize(
    ("label", "spellings"),
    [
        ("300", [300, 300.0, Decimal("300.00"), Decimal("3E+2"), Fraction(600, 2)]),
        ("0.1", [0.1, np.float32(0.1), Decimal("0.10"), Fraction(1, 10)]),
        (str(2**70 + 1), [2**70 + 1, Decimal(f"{2**70 + 1}.0")]),
        ("1E+999999", [Decimal("1e999999")]),
        (None, [None, np.nan, Decimal("NaN"), Decimal("sNaN"), pd.NA, pd.NaT]),
    ],
)
def test_equal_numbers_name_one_category(label, spellings):
    assert [as_label(value) for value in spellings] == [label] * len(spellings)


def test_decimals_sort_as_numbers_and_long_ids_stay_apart():
    assert as_ranks([Decimal(10), Decimal(9)], "order").tolist() == [10, 9]
    ids = [2**60 + 1, 2**60, 9, 2**60 + 1]
    for column in (np.array(ids), [Decimal(each) for each in ids]):
        assert as_ranks(column, "groups").tolist() == [2, 1, 0, 2]
