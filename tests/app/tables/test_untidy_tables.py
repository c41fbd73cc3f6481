"""Gaps, dates, totals and sheets as real files have them."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from app.tables import dump_rules, rows_to_arrays, rules_for
from app.tables.formats import delimited
from tests.support.tables import feature, read, refusal, sheet_rows, workbook

HOURS = [datetime(2022, 5, 17) + timedelta(hours=hour) for hour in range(1, 61)]
MONDAYS = [datetime(2020, 12, 7) + timedelta(weeks=week) for week in range(12)]
SIZES = np.random.default_rng(0).integers(200, 900, 25).tolist()


def csv(**columns):
    return pd.DataFrame(columns, dtype=object).to_csv(index=False)


def spelled(moments, spelling):
    return [moment.strftime(spelling) for moment in moments]


def asked(result, name, *rows):
    columns = {"columns": dump_rules(result.rules.values())}
    rules = rules_for([feature(name, result.types[name])], columns)
    return rows_to_arrays(rows, rules)[name].tolist()


@pytest.mark.parametrize(
    ("moments", "spelling"),
    [
        *[(HOURS, s) for s in ("%Y%m%d:%H%M", "%Y%m%dT%H%M%SZ", "%Y%m%d %H%M", "%Y%m%d %H:%M")],
        *[(MONDAYS, s) for s in ("%G-W%V", "%GW%V", "%G-W%V-%u")],
    ],
)
def test_stamps_and_weeks(moments, spelling):
    assert read(csv(v=spelled(moments, spelling), n=1)).columns["v"] == moments


def test_24_00_ends_the_day():
    assert read("v\n2023-12-31T24:00\n").columns["v"] == [datetime(2024, 1, 1)]
    assert read("v\n2023-12-31T24:01\n").types["v"] == "category"


@pytest.mark.parametrize(
    ("moments", "numbers"),
    [
        *[(MONDAYS, spelled(MONDAYS, s)) for s in ("%m%d%Y", "%d%m%Y", "%Y%m%d")],
        *[(HOURS, spelled(HOURS, s)) for s in ("%Y%m%d%H", "%Y%m%d%H%M")],
        (MONDAYS, [(day - datetime(1899, 12, 30)).days for day in MONDAYS]),
        (HOURS, [(hour - datetime(1970, 1, 1)).total_seconds() for hour in HOURS]),
    ],
)
def test_numbers_that_may_be_dates_are_pointed_out_under_any_name(moments, numbers):
    columns = {"from": list(map(int, numbers)), "n": [1] * len(numbers)}
    for content in (csv(**columns), workbook(s=sheet_rows(columns))):
        assert "datetime=from" in read(content).notes["maybe_dates"].detail
        assert read(content, datetime=["from"]).columns["from"] == moments


def test_salaries_are_not_taken_for_days():
    assert read(csv(pay=range(33_000, 45_000, 700))).notes == {}


@pytest.mark.parametrize("spelling", ["%H:%M", "%H.%M.%S", "%I:%M %p"])
@pytest.mark.parametrize("options", [{}, {"category": ["Time"]}])
def test_a_date_takes_the_time_beside_it_in_the_file_and_in_queries(spelling, options):
    times = spelled(HOURS, spelling)
    result = read(csv(Date=spelled(HOURS, "%d/%m/%Y"), Time=times), **options)
    assert result.columns == {"Date": HOURS, "Time": times}
    assert "number=Time" in result.notes["time_of_day"].detail
    raw, stored = ({"Date": day, "Time": times[0]} for day in ("17/05/2022", HOURS[0].isoformat()))
    assert asked(result, "Date", raw, stored) == [HOURS[0]] * 2
    assert asked(result, "Date", {"Date": "2022-05-17"}) == [datetime(2022, 5, 17)]


def test_a_time_goes_only_to_the_date_that_its_name_suits():
    days, noon = ["2022-05-17", "2022-05-18"], ["12:00", None]
    result = read(csv(start_date=days, end_date=days, StartTime=noon, lap_time=noon))
    assert [day.hour for day in result.columns["start_date"]] == [12, 0]
    assert [day.hour for day in result.columns["end_date"]] == [0, 0]
    stamps = read(csv(at=["2022-05-17 00:00", "2022-05-17 01:00"], time=["02:00", "03:00"]))
    assert [stamp.hour for stamp in stamps.columns["at"]] == [0, 1]


def test_a_time_of_day_can_be_hours():
    content = csv(day=["2022-05-17"] * 3, time=["06:15", "13:30:00", "24:00"])
    assert read(content).alternatives["time"].rule.type == "number"
    result = read(content, number=["time"])
    assert result.columns == {"day": [datetime(2022, 5, 17)] * 3, "time": [6.25, 13.5, 24]}
    assert asked(result, "time", {"time": "7:45 pm"}, {"time": 3.5}) == [19.75, 3.5]


@pytest.mark.parametrize("place", [0, 1500])
def test_a_currency_sign_on_any_value(place):
    texts = list(map(str, range(2000)))
    texts[place] = f"€{place}"
    assert read(csv(v=texts)).columns["v"] == list(range(2000))
    assert read(csv(v=["$1", "€2", "$3", "€4"])).types["v"] == "category"
    assert read(csv(v=["0.5", "12%", "0.1", "7%"])).types["v"] == "category"


def test_a_phrase_for_a_gap():
    result = read(csv(v=["Not Reported"] * 9 + [1.5, "no data", 2], w=["Not Reported", "a"] * 6))
    assert result.columns["v"] == [None] * 9 + [1.5, None, 2] and "gap_mark" in result.notes
    assert result.columns["w"][0] == "Not Reported"
    assert read(csv(v=["not detected"] * 9 + [1.5, 2])).types["v"] == "category"


@pytest.mark.parametrize(
    ("values", "advice"),
    [
        (SIZES + [-9999] * 2, "missing=-9999."),
        (SIZES + [-200] * 2, "missing=-200."),
        (SIZES + [9999.9] * 2, "missing=9999.9."),
        (SIZES + [-9999, -999, 99999] * 2, "missing=-9999&missing=99999&missing=-999."),
        ([1, 2, 3, 99] * 2, "missing=99."),
        ([*SIZES, -9999], None),
        (SIZES + [1000] * 2, None),
        (SIZES + [-4321] * 2, None),
        ([1, 10, 100, 1000] * 2, None),
        ([-1, 0, 1, 2, 3, 4] * 2, None),
    ],
)
def test_a_number_that_may_stand_for_a_gap(values, advice):
    result = read(csv(v=values))
    assert result.columns["v"] == values
    assert [note.detail.split()[-1] for note in result.notes.values()] == [advice] * bool(advice)


@pytest.mark.parametrize("label", ["Total", "All shops", None])
@pytest.mark.parametrize("labels", [[f"s{n}" for n in range(25)], spelled(HOURS[:25], "%F %R")])
def test_a_last_row_that_is_the_sum_is_left_out(label, labels, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 200)
    columns = {"shop": [*labels, label], "n": [*SIZES, sum(SIZES)]}
    for content in (csv(**columns), workbook(s=sheet_rows(columns))):
        result = read(content)
        assert result.columns["n"] == SIZES and not result.alternatives
        keep = result.notes["totals_row"].detail.partition("keep=")[2].split()[0]
        assert len(read(content, keep=[keep.replace("%20", " ")]).columns["n"]) == 26


def test_a_label_allows_for_rounding_and_chance_does_not_make_totals():
    assert len(read("a,b,c\nx,33.3,1\ny,33.3,2\nz,33.3,3\nSum,100,2\n").columns["b"]) == 3
    assert len(read(csv(a=list("vwxyz"), n=[0, 1, 0, 1, 2])).columns["n"]) == 5
    assert len(read(csv(a=range(26), n=[*SIZES, sum(SIZES)])).columns["n"]) == 26
    assert len(read(csv(a="x", n=[*range(-9, 11), 10])).columns["n"]) == 21


def test_lines_may_leave_off_their_last_fields(monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 20)
    content = "a,b,c,d\n" + "1,2,3\n" * 30 + "4,5,6,x\n7,8,9\n"
    result = read(content)
    assert result.columns["d"] == [None] * 30 + ["x", None] and "short_rows" in result.notes
    assert "skip_line=34 " in refusal(content + "1,2", "ragged_row").detail


@pytest.mark.parametrize(
    "rows",
    ["1,2,x\n3,4\n5,6,y\n", "1,2\n3,4\n", "1,2,x\n3,4,y\n5,6,z\n7,x\n8,y\n9,1,z\n"],
    ids=["just one", "every line", "a field is lost in the middle"],
)
def test_other_short_lines_are_refused(rows):
    refusal(f"a,b,c\n{rows}", "ragged_row")


@pytest.mark.parametrize(
    ("first", "is_notes"),
    [
        ([["Made by", "us"], ["Licence", "free"]], True),
        ([["No", "Name", "Means"], [1, "size", "area"], [2, "rent", "a month"]], True),
        ([["town", "county", "n"], ["Ely", "Cambs", 4], ["Rye", "Sussex", 5]], False),
    ],
)
def test_a_sheet_of_notes_gives_way_to_the_data(first, is_notes):
    result = read(workbook(one=first, two=sheet_rows({"size": SIZES, "rent": SIZES})))
    assert list(result.columns) == (["size", "rent"] if is_notes else first[0])
