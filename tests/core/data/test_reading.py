"""A query's values are read by the features' rules, with or without stored ones."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from core import DataError
from core.data.columns import as_columns
from core.data.features import adopt_rules, describe_features, feature_columns

DAYS = np.array(["2024-01-01", "2024-03-01"], "datetime64[D]")
LAST_OF_JANUARY = pd.Timestamp("2024-01-31").timestamp()


def read(trained, asked, **rule):
    (feature,) = describe_features(as_columns({"v": trained})[0], ())
    adopt_rules([feature], {"columns": [{"name": "v", "type": feature.type} | rule] * bool(rule)})
    return feature.plain(feature_columns([feature], {"v": asked})[0]["v"])


def test_a_number_is_the_one_code_that_spells_it():
    codes = [f"{n:05}" for n in range(3000)]
    assert list(read(codes, np.array([1234.0, np.nan, 0]))) == ["01234", None, "00000"]
    assert list(read(["007", "07", "012", "12"], [7, 12, "7"])) == ["7", "12", "7"]


def test_a_level_is_never_taken_for_a_gap_or_tidied():
    assert list(read(["NA", "a ", "b"], ["NA", "a ", " b", "n/a"])) == ["NA", "a ", "b", None]


def test_words_are_booleans():
    assert_array_equal(read([True, False], ["Yes", "no", "", 1]), [1, 0, np.nan, 1])
    with pytest.raises(DataError, match="row 1: 'maybe' is not true or false"):
        read([True, False], ["Yes", "maybe"])


def test_pythons_own_spellings_still_work():
    assert_array_equal(read([1.0, 2.0], ["inf", "1_000", "3"]), [np.inf, 1000, 3])
    assert read(DAYS, ["2024-W05-3"]) == LAST_OF_JANUARY


def test_dates_that_were_left_as_numbers():
    assert_array_equal(read(DAYS, np.array([20240131, LAST_OF_JANUARY])), [LAST_OF_JANUARY] * 2)
    assert read(DAYS, [45322], serial_dates=True) == LAST_OF_JANUARY
    in_1970 = np.array(["1970-01-01", "1970-12-31"], "datetime64[D]")
    assert read(in_1970, [20240131]) == 20240131


@pytest.mark.parametrize("rule", [{"decimal": "dot"}, {"missing": "5"}, {"unit": 5}])
def test_a_malformed_rule_gives_way_to_the_default(rule):
    assert read([1.0, 2.0], ["5"], **{"missing": ["5"]} | rule) == 5
    assert np.isnan(read([1.0, 2.0], ["5"], missing=["5"]))


def test_a_date_with_no_time_takes_that_of_its_time_column():
    (feature,) = describe_features({"day": DAYS}, ())
    adopt_rules([feature], {"columns": [{"name": "day", "type": "datetime", "time_column": "at"}]})
    table = {
        "day": ["2024-01-31", "2024-01-31 01:00", "2024-01-31"],
        "at": ["2:30 pm", "9:00", None],
    }
    hours = (feature_columns([feature], table)[0]["day"] - LAST_OF_JANUARY) / 3600
    assert list(hours) == [14.5, 1, 0]
