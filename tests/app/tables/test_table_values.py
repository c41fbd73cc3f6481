"""How a column's type and spelling are inferred."""

import json
from datetime import datetime

import numpy as np
import polars as pl
import pytest

from app.tables import dump_rules, frame_to_arrays, rows_to_arrays, rules_for
from tests.support.tables import feature, read, refusal


def file_of(*values, separator=","):
    return f"v{separator}n\n" + "".join(f'"{value}"{separator}1\n' for value in values)


@pytest.mark.parametrize("repeats", [1, 60])
@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["1e-11", "1.7E+12", "+.5", "5.", "1.234"], [1e-11, 1.7e12, 0.5, 5, 1.234]),
        (["1.234", "2.345"], [1.234, 2.345]),
        (["1,234", "1,234,567", "12,34,567.5"], [1234, 1234567, 1234567.5]),
        (["1,234", "0,5", "1 234,5", "1\u202f000"], [1.234, 0.5, 1234.5, 1000]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1'234.5", "−3", "(4)", "5-", "１２"], [1234.5, -3, -4, -5, 12]),
        (["$1,200.50", "-$3", "($4)", "5"], [1200.5, -3, -4, 5]),
        (["12%", "7.5 %"], [12, 7.5]),
        (["12 kg", "3 kg"], [12, 3]),
        (["1", "NA", "n/a", "NULL", "#N/A", "nan", "None", "#DIV/0!", " "], [1] + [None] * 8),
        (["9007199254740993", "1.0"], [9007199254740993, 1]),
        (["NA", ""], [None, None]),
        (["TRUE", "false", "Yes", "no", "NA"], [True, False, True, False, None]),
        (["Y", "n"], [True, False]),
        (["None", "a", "NA", " a "], ["None", "a", None, "a"]),
    ],
)
def test_spellings(texts, values, repeats):
    assert read(file_of(*texts * repeats)).columns["v"] == values * repeats


@pytest.mark.parametrize(
    "texts",
    [
        ["007", "12", "0450"],
        ["12345678901234567890123", "1"],
        ["F", "F"],
        ["F", "N"],
        ["yes", "no", "maybe"],
        ["3G", "4G"],
        ["1.2.10", "1.3.11"],
        ["1", "2", "3+", "3+", "1", "2"],
        [f"PC {number}" if number % 4 else str(number) for number in range(200)][::-1],
        ["10:30", "11:00"],
        ["Oct-30", "Oct-31", "Nov-01", "Nov-02"],
        ["2009-10", "2010-11", "2011-12"],
        ["*", "**"],
        [f"level {number}" for number in range(5000)],
    ],
    ids=lambda texts: texts[0],
)
def test_what_stays_a_category(texts):
    result = read(file_of(*texts))
    assert (result.types["v"], result.columns["v"]) == ("category", texts)


@pytest.mark.parametrize(
    "text",
    [
        "2024-01-31 15:04",
        "2024-01-31T15:04:00Z",
        "2024-01-31T17:04:00.000+02:00",
        "2024-01-31 10:04:00 -0500",
        "2024/1/31 15:04:00",
        "31/01/2024 15:04",
        "1/31/24 3:04 PM",
        "31.01.2024, 15:04",
        "31-Jan-24 15:04",
        "January 31st, 2024 at 3:04 p.m.",
        "Wed, 31 Jan 2024 15:04:00 GMT",
    ],
)
def test_dates(text):
    assert read(file_of(text)).columns["v"] == [datetime(2024, 1, 31, 15, 4)]


def test_an_ambiguous_number_is_settled_by_an_option():
    content = file_of("12", "1,234")
    error = refusal(content, "ambiguous_number")
    assert (error.column, error.row) == ("v", 1)
    assert "row 1 (line 3)" in error.detail
    assert "decimal=point for 1234 or decimal=comma for 1.234" in error.detail
    assert read(content, decimal="point").columns["v"] == [12, 1234]
    assert read(content, decimal="comma").columns["v"] == [12, 1.234]
    refusal(file_of("1.234", separator=";"), "ambiguous_number")
    assert read(file_of("1.234", separator="\t")).columns["v"] == [1.234]


def test_an_ambiguous_date_is_settled_by_an_option():
    content = file_of("01/01/2024", "03/04/2024")
    error = refusal(content, "ambiguous_date")
    assert (error.column, error.row) == ("v", 1)
    assert "date_order=dmy for 2024-04-03" in error.detail
    assert read(content, date_order="mdy").columns["v"][1] == datetime(2024, 3, 4)
    assert read(file_of("24/03/04"), date_order="ymd").columns["v"] == [datetime(2024, 3, 4)]


def test_other_columns_settle_a_spelling_aloud():
    result = read("a;b;c;d\n1,234;0,5;03/04/2024;25/04/2024\n")
    assert (result.columns["a"], result.columns["c"]) == ([1.234], [datetime(2024, 4, 3)])
    assert result.notes["spelling"].row == 0
    refusal("a;b;c\n1,234;0,5;0.5\n", "ambiguous_number")
    refusal('a,b\n1.234,"1,2"\n', "ambiguous_number")


def test_one_stray_word_is_never_a_silent_category():
    content = file_of(*range(3000), "ca. 5", 7)
    result = read(content)
    note = result.notes["stray_value"]
    assert (note.column, note.row) == ("v", 3000) and "(line 3002): 'ca. 5'" in note.detail
    assert result.alternatives["v"].doubt.row == 3000
    assert result.columns["v"] == [*map(str, range(3000)), "ca. 5", "7"]
    assert read(content, missing=["ca. 5"]).columns["v"][-3:] == [2999, None, 7]
    assert read(content, category=["v"]).columns["v"][-3:] == ["2999", "ca. 5", "7"]


@pytest.mark.parametrize(
    ("texts", "row"),
    [
        (["oops", 1, 2], 0),
        ([1, 2, "3 k"], 2),
        ([1, 2, "inf"], 2),
        (["unknown"] * 2000 + list(range(100)), 0),
        (["1.5", "2.5", "3,5"], 2),
        (["2024-01-01", "2024-02-01", "2024-02-30"], 2),
    ],
)
def test_nearly_numbers_or_dates(texts, row):
    assert read(file_of(*texts)).alternatives["v"].doubt.row == row


@pytest.mark.parametrize("mark", [".", "?", ":", "-", "--", "***", "..", "\u2014", "n.d."])
@pytest.mark.parametrize("repeats", [1, 600])
def test_a_usual_mark_is_a_gap_in_the_file_and_in_queries(mark, repeats):
    result = read(file_of(*[7] * repeats, mark, mark, 1.5))
    assert result.columns["v"][-4:] == [7, None, None, 1.5]
    assert repr(mark) in result.notes["gap_mark"].detail
    rules = rules_for([feature("v", "number")], {"columns": dump_rules(result.rules.values())})
    assert np.isnan(rows_to_arrays([{"v": mark}], rules)["v"][0])
    assert read(file_of("2024-01-31", mark)).columns["v"] == [datetime(2024, 1, 31), None]
    assert read(file_of("a", "b", mark)).columns["v"] == ["a", "b", mark]
    assert read(file_of(1, 2, mark), keep=[mark]).columns["v"] == ["1", "2", mark]


@pytest.mark.parametrize(
    ("words", "is_level"), [(["4+"], True), (["many"] * 2, True), (["x3"], False)]
)
def test_a_word_among_few_numbers_may_be_a_level(words, is_level):
    result = read(file_of(*[1, 2, 3] * 20, *words))
    assert result.columns["v"][-1] == words[-1]
    assert (result.alternatives["v"].doubt is None) == is_level


def test_true_numbers_beside_decimal_commas_and_a_stray_keep_their_values():
    result = read(json.dumps([{"v": v} for v in (1.234, "2,5", "3,5", "4,5", "oops")]))
    rule = result.alternatives["v"].rule.but(gaps=["oops"])
    assert frame_to_arrays(pl.DataFrame(result.columns), [rule])["v"][:2].tolist() == [1.234, 2.5]


def test_a_name_is_not_a_gap():
    content = file_of("Nan", "Na", "Null", "Bo", "NaN", "nan", "NULL")
    assert read(content).columns["v"] == ["Nan", "Na", "Null", "Bo", None, None, None]
    assert read(content, missing=["Nan"]).columns["v"][0] is None
    assert read(file_of(1, "Nan")).columns["v"] == [1, None]


@pytest.mark.parametrize(
    "years", [range(1950, 1966), range(1958, 2005), range(1915, 1999), range(1995, 2031)], ids=str
)
def test_the_century_keeps_a_column_together(years):
    result = read(file_of(*(f"3/15/{year % 100:02}" for year in years)))
    assert [day.year for day in result.columns["v"]] == list(years)
    assert f"{years[0]} to {years[-1]}" in result.notes["century"].detail
    rules = rules_for([feature("v", "datetime")], {"columns": dump_rules(result.rules.values())})
    later = rows_to_arrays([{"v": f"1/2/{(years[-1] + 1) % 100:02}"}], rules)["v"]
    assert later.tolist() == [datetime(years[-1] + 1, 1, 2)]


def test_the_other_century_is_an_option():
    content = file_of("3/15/58", "3/15/99")
    assert "last_year=2099" in read(content).notes["century"].detail
    assert [day.year for day in read(content, last_year=2099).columns["v"]] == [2058, 2099]


@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize(
    ("spelling", "year"),
    [
        *[(spelling, 2009) for spelling in ("%b-%y", "%B %y", "%y-%b", "%m/%Y", "%YM%m")],
        *[("%b-%y", 1957), ("%Y-%m", 1790), ("%d/%m/%Y", 2009), ("%m/%d/%Y", 2009)],
    ],
)
def test_months(spelling, year, step):
    months = [datetime(year + month // 12, month % 12 + 1, 1) for month in range(3, 60, step)]
    assert read(file_of(*(month.strftime(spelling) for month in months))).columns["v"] == months


def test_dates_that_could_be_others_are_not_guessed():
    refusal(file_of(*(f"01/{month:02}/2021" for month in range(1, 13))), "ambiguous_date")
    refusal(file_of(*(f"01/07/{year}" for year in range(2010, 2020))), "ambiguous_date")
    year_first = file_of(*(f"24/03/{day:02}" for day in range(1, 29)))
    assert "date_order=ymd for 2024-03-01" in refusal(year_first, "ambiguous_date").detail


def test_options_give_types_and_missing_values():
    assert read(file_of("01", "02"), number=["v"]).columns["v"] == [1, 2]
    assert read(file_of(1, 0), boolean=["v"]).columns["v"] == [True, False]
    assert read(file_of(20240131), datetime=["v"]).columns["v"] == [datetime(2024, 1, 31)]
    assert read(file_of("NA", "EU", ""), keep=["NA"]).columns["v"] == ["NA", "EU", None]
    assert read('{"v": -999}\n{"v": 1.5}', missing=["-999"]).columns["v"] == [None, 1.5]
    assert refusal(file_of("a", "b"), "invalid_value", number=["v"]).row == 0
    assert refusal(file_of(1), "unknown_column", category=["w"]).column == "w"


def test_serial_dates_are_numbers_until_an_option_says_otherwise():
    content = "date\n45322\n45322.5\n"
    assert "datetime=date" in read(content).notes["maybe_dates"].detail
    days = read(content, datetime=["date"]).columns["date"]
    assert days == [datetime(2024, 1, 31), datetime(2024, 1, 31, 12)]


def test_a_true_number_among_texts_takes_no_decimal_mark():
    assert read('[{"v": 1.234}, {"v": "1.234,5"}]').columns["v"] == [1.234, 1234.5]
    assert read('[{"v": 1.5}, {"v": "a"}, {"v": "b"}]').columns["v"] == ["1.5", "a", "b"]
