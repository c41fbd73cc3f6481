"""A query's values are read by the rules of the model's columns."""

from datetime import datetime

import numpy as np
import polars as pl
import pytest

from app.errors import InvalidInputError
from app.tables import ColumnRule, dump_rules, frame_to_arrays, rows_to_arrays, rules_for
from tests.support.tables import feature, read


def test_a_query_is_read_as_its_column_was():
    stored = read("price;day;size;sold;shop\n1.234,5 €;25/03/2024;3;ja;2,5\n1 €;1/1/24;XL;nein;1\n")
    kinds = stored.types | {"shop": "category"}
    metadata = {"columns": dump_rules(stored.rules.values())}
    rules = rules_for([feature(*pair) for pair in kinds.items()], metadata)
    rows = [
        {"price": "1,234", "day": "03/04/2024", "size": 3, "sold": "No", "shop": "2,50"},
        {"price": 1.234, "day": "2024-04-03", "size": 3.0, "sold": 0, "shop": 2.5},
        {"price": "1,234 €", "day": "3 Apr 2024", " size ": " 3", "sold": False, "shop": "2.5"},
    ]
    arrays = rows_to_arrays(rows, rules)
    expected = [1.234, datetime(2024, 4, 3), "3", False, "2.5"]
    assert [array.tolist() for array in arrays.values()] == [[value] * 3 for value in expected]


def test_a_level_is_found_though_another_table_gave_it_another_type():
    levels = {"sold": ("Yes", "No", "Maybe"), "size": ("1.50", "07", "XL"), "day": ("5 May 2024",)}
    rules = rules_for([feature(name, "category", known) for name, known in levels.items()], None)
    stored = read("sold,size,day\nYes,1.50,5 May 2024\nNo,7,\n")
    assert list(stored.types.values()) == ["boolean", "number", "datetime"]
    arrays = frame_to_arrays(pl.DataFrame(stored.columns), rules)
    expected = [["Yes", "No"], ["1.50", "07"], ["5 May 2024", None]]
    assert [array.tolist() for array in arrays.values()] == expected
    assert dump_rules(rules) == [{"name": name, "type": "category"} for name in levels]


def test_a_rule_of_the_first_release_reads_as_it_did():
    day, name = {"type": "datetime", "date_order": "mdy"}, {"type": "category"}
    metadata = {"columns": [day | {"name": "day"}, name | {"name": "name"}]}
    kinds = {"day": "datetime", "name": "category", "x": "number"}
    rules = rules_for([feature(*pair) for pair in kinds.items()], metadata)
    row = {"day": "3/15/58", "name": "Nan", "x": 1}
    arrays = rows_to_arrays([row], rules)
    assert [array.tolist() for array in arrays.values()] == [[datetime(2058, 3, 15)], [None], [1]]
    for change in ({"day": "Oct-21"}, {"x": "?"}):
        with pytest.raises(InvalidInputError):
            rows_to_arrays([row | change], rules)


@pytest.mark.parametrize(
    "metadata",
    [None, [], {"columns": 3}, {"columns": [3, {"name": "x", "type": "number", "decimal": "?"}]}],
)
def test_a_model_with_no_usable_rules_gets_the_defaults(metadata):
    features = [feature("x", "number"), feature("where", "category", ("NA", "EU "))]
    rules = rules_for(features, metadata, ["y"])
    arrays = rows_to_arrays([{"x": "1.234", "where": "NA", "y": None}], rules)
    assert (arrays["x"][0], arrays["where"][0]) == (1.234, "NA")
    assert np.isnan(arrays["y"][0])


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        *[("number", value) for value in ("abc", "1,234", "1e999", True, [1], {}, 10**400)],
        *[("datetime", value) for value in ("03/04/2024", "soon", 1.5)],
        ("boolean", 2),
        ("category", ["a"]),
    ],
    ids=lambda value: str(value)[:10],
)
def test_a_bad_query_value_is_located(kind, value):
    rules = [ColumnRule(name="n", type="number"), ColumnRule(name="v", type=kind)]
    with pytest.raises(InvalidInputError, match="Column 'v', row 1") as caught:
        rows_to_arrays(
            [{"n": 1, "v": 0 if kind == "number" else None}, {"n": 2, "v": value}], rules
        )
    assert (caught.value.code, caught.value.column, caught.value.row) == ("invalid_value", "v", 1)


def test_plain_numbers_and_absent_keys():
    rules = [ColumnRule(name=name, type="number") for name in "ab"]
    rows = [{"b": None, "a": row, "other": [1]} for row in range(4500)]
    arrays = rows_to_arrays(rows, rules)
    assert arrays["a"].tolist() == list(range(4500)) and np.isnan(arrays["b"]).all()
    for last, code in (({"a": 1}, "missing_feature"), ([1, 2], "invalid_row")):
        with pytest.raises(InvalidInputError) as caught:
            rows_to_arrays([*rows, last], rules)
        assert (caught.value.code, caught.value.row) == (code, 4500)


def test_a_stored_column_is_converted_to_the_models_type():
    frame = pl.DataFrame({"size": [3, None], "x": ["01", "a"]})
    assert frame_to_arrays(frame, [ColumnRule(name="size", type="category")])["size"].tolist() == [
        *("3", None)
    ]
    with pytest.raises(InvalidInputError, match="Column 'x', row 101"):
        frame_to_arrays(frame, [ColumnRule(name="x", type="number")], first_row=100)
