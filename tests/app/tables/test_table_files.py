"""The same table comes out however its file was saved."""

import gzip
import json
import re
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from app.tables.formats import delimited, records
from tests.support.tables import parquet, read, refusal, sheet_rows, workbook

TABLE = {
    "name": ["Zoë", "Smith, J", "Café"],
    "price": [1234.5, None, -0.25],
    "day": [datetime(2024, 3, 4), datetime(2024, 3, 25), datetime(2023, 12, 1)],
    "sold": [True, False, True],
    "zip": ["01234", "90210", "00501"],
}
CSV = (
    "name,price,day,sold,zip\n"
    "Zoë,1234.5,2024-03-04,true,01234\n"
    '"Smith, J",,2024-03-25,false,90210\n'
    "Café,-0.25,2023-12-01,true,00501\n"
)
GERMAN = (
    "name;price;day;sold;zip\n"
    "Zoë;1.234,5;04.03.2024;WAHR;01234\n"
    "Smith, J;#N/A;25.03.2024;FALSCH;90210\n"
    "Café;-0,25;01.12.2023;WAHR;00501\n"
)
SPACED = CSV.replace(",,", ",NA,").replace(",", " ").replace("  J", ", J")
ROWS = sheet_rows(TABLE)
RECORDS = [dict(zip(TABLE, row, strict=True)) for row in ROWS[1:]]
JSON_LINES = "".join(json.dumps(record, default=str) + "\n" for record in RECORDS)

FILES = {
    "plain": CSV,
    "bom": "\ufeff" + CSV,
    "utf-16": CSV.encode("utf-16"),
    "utf-16 with no mark": CSV.encode("utf-16-be"),
    "utf-32": CSV.encode("utf-32"),
    "cp1252": CSV.encode("cp1252"),
    "decomposed accents": CSV.replace("ë", "e\u0308"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "no last line end": CSV.strip(),
    "tabs": GERMAN.replace(";", "\t"),
    "semicolons": GERMAN,
    "pipes": GERMAN.replace(";", "|"),
    "single spaces": SPACED,
    "aligned with spaces": "Sales, 2024\n\n" + re.sub(r"(?m)(?<!,) |^|$", "   ", SPACED),
    "R's write.table": "".join(
        f'"{number}" {line}' if number else line
        for number, line in enumerate(SPACED.splitlines(keepends=True))
    ),
    "numpy's savetxt": "# " + SPACED,
    "two files joined": CSV.replace("Café", "\ufeffname,price,day,sold,zip\nCafé"),
    "sep line": "\ufeffsep=;\r\n" + GERMAN,
    "title": "Sales in 2024\n\n" + CSV,
    "title with commas": "Sales, by day, in euros, 2024\n" + CSV,
    "padded title": "Sales;;;;\n;;;;\n" + GERMAN,
    "details": "Report\nExported,2024-05-01\nBy,Ann\n" + CSV,
    "comments": "# one, two, three\n" + CSV,
    "group names": "What,,When,,\n" + CSV,
    "empty rows": CSV.replace("\n", "\n\n,,,,\n  \n"),
    "empty columns": CSV.replace("\n", ",,\n"),
    "separator after the data only": CSV.replace("4\n", "4,\n"),
    "spaces": CSV.replace(",", ", ").replace(",  J", ", J").replace("\n", " \n"),
    "thousands": CSV.replace("1234.5", '"1,234.50"').replace("-0.25", "(0.25)"),
    "null": CSV.replace(",,", ",null,"),
    "gzip": gzip.compress(CSV.encode()),
    "pandas": pd.DataFrame(TABLE).to_csv(),
    "json": json.dumps(RECORDS, default=str, indent=2),
    "json in utf-16": json.dumps(RECORDS, default=str).encode("utf-16"),
    "json lines": JSON_LINES,
    "gzipped json lines": gzip.compress(JSON_LINES.encode()),
    "parquet": parquet(pl.DataFrame(TABLE)),
    "xlsx": workbook(data=ROWS),
    "xlsx with notes and a title": workbook(
        notes=[["Read me"]], data=[[], [None, "Sales"], *([None, *row] for row in ROWS)]
    ),
}


@pytest.mark.parametrize("saved_as", FILES)
def test_one_table_in_many_files(saved_as):
    result = read(FILES[saved_as])
    assert result.columns == TABLE
    assert list(result.types.values()) == ["category", "number", "datetime", "boolean", "category"]


def test_notes_say_what_was_inferred():
    notes = read(("Sales\n" + GERMAN).encode("utf-16")).notes
    assert "UTF-16" in notes["encoding"].detail
    assert "';'" in notes["separator"].detail
    assert "line 2" in notes["title"].detail
    assert "'price'" in notes["decimal"].detail
    assert "day first" in notes["date_order"].detail
    assert (notes["code"].column, notes["code"].row) == ("zip", 0)
    assert read("x,y\n1,2.5\n").notes == {}


@pytest.mark.parametrize("encoding", ["cp1251", "gbk", "shift_jis", "cp1250"])
def test_other_code_pages_need_their_name(encoding):
    word = {"cp1251": "Москва", "gbk": "北京市", "shift_jis": "トウキョウ", "cp1250": "Wrocław"}
    content = f"x,city\n1,a\n2,{word[encoding]}\n".encode(encoding)
    error = refusal(content, "unknown_encoding")
    assert "Line 3" in error.detail and "encoding=" in error.detail
    assert read(content, encoding=encoding).columns["city"] == ["a", word[encoding]]


def test_a_stray_byte_does_not_turn_utf8_into_a_code_page():
    assert "Line 3" in refusal("x\né\n".encode() + b"\xe9\n", "unknown_encoding").detail


@pytest.mark.parametrize(
    ("content", "code", "words"),
    [
        (b"", "empty_table", "empty"),
        (b"a,b\n\n", "empty_table", "no rows"),
        (b"[]", "empty_table", "no rows"),
        (b"a,b\n1,2\n3,4,5\n", "ragged_row", "Line 3 has 3 fields"),
        (b"a,b,c\n1,2,3\n4,5", "ragged_row", "skip_line=3"),
        (b'a,b\n1,2\n3,"x\n4,y\n', "unclosed_quote", "line 3"),
        (b"1.5,2\n3,4\n", "no_header", "header_line=0"),
        (b"5.1,?,setosa\n4.9,3,virginica\n", "no_header", "header_line=0"),
        (b"M,15\nF,7\nM,9\n", "no_header", "header_line=1"),
        (b"a b c\n1 2 3\n4   6\n7 8 9\n", "ragged_row", "Line 3 has 2 fields"),
        (b"id,price\n1,2,5\n2,3,5\n", "ragged_row", "Line 2 has 3 fields"),
        (b"a,b\nx,1\ny,2\nAverage:,1.5\n", "totals_row", "skip_line=4"),
        (b"a,b\nx,1\ny,2\nTotal,4\n", "totals_row", "skip_line=4"),
        (b"a,b\nx,1\nGrand total,2\n", "totals_row", "keep=Grand%20total"),
        (b'{"a": 1}\n{"a": oops}\n', "invalid_json", "Line 2"),
        (b'[{"a": 1}, {"a": 2}', "invalid_json", "never closed"),
        (b'[{"a": [1]}, {"a": [2]}]', "not_records", "'a'"),
        (b"[[1, 2], [3]]", "not_records", "Row 1"),
        (b'{"a": [1, 2], "b": [3]}', "not_records", "differ in length"),
        (b"[" * 100_000, "invalid_json", "deep"),
        (b"%PDF-1.7", "unsupported_format", "PDF"),
        (b"<!DOCTYPE html><p>", "unsupported_format", "HTML"),
        (np.random.default_rng(0).bytes(999), "unsupported_format", "not text"),
        (gzip.compress(CSV.encode())[:-20], "damaged_file", "gzip"),
        (FILES["parquet"][:-20], "damaged_file", "Parquet"),
        (FILES["xlsx"][:-40], "damaged_file", "workbook"),
        (parquet(pl.DataFrame({"a": [[1]]})), "unsupported_type", "'a'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_cause(content, code, words):
    assert words in refusal(content, code).detail


def test_options_settle_the_layout():
    assert read("1.5,2\n3,4\n", header_line=0).columns == {"column_1": [1.5, 3], "column_2": [2, 4]}
    assert read("p,q\na,b\n1,2\n", header_line=2).columns == {"a": [1], "b": [2]}
    assert read("a,b\nkg,m\n1,2\nTotal,2\n", skip_line=[2, 4]).columns == {"a": [1], "b": [2]}
    assert read("a,b\nx,1\nTotal,2\n", keep=["Total"]).columns["b"] == [1, 2]
    assert read("a;b,c\n1;2,3\n", separator="comma").columns == {"a;b": ["1;2"], "c": [3]}
    assert read("a\t\tb\nx \ty\n", separator="space").columns == {"a": ["x"], "b": ["y"]}
    book = workbook(one=[["a", "b"], [1, 2]], two=[["c"], [3]])
    assert "'two'" in read(book).notes["format"].detail
    assert read(book, sheet="two").columns == {"c": [3]}
    assert "'one', 'two'" in refusal(book, "unknown_sheet", sheet="three").detail


def test_names_are_made_distinct():
    result = read("a,a,,a_2,^b.*$,*\n1,2,3,4,5,6\n")
    assert list(result.columns) == ["a", "a_2_", "column_3", "a_2", "^b.*$", "*"]
    assert list(result.columns.values()) == [[1], [2], [3], [4], [5], [6]]


def test_only_an_index_of_row_numbers_is_left_out():
    frame = pd.DataFrame({"y": ["a", "b", "c"]}, index=[7, 2, 5])
    assert read(frame.to_csv()).columns == {"y": ["a", "b", "c"]}
    assert read(frame.to_csv(), number=["column_1"]).columns["column_1"] == [7, 2, 5]
    frame.index = pd.date_range("2024-01-01", periods=3)
    assert read(frame.to_csv()).types == {"column_1": "datetime", "y": "category"}


def test_a_single_column():
    assert read("y\n1.5\n\n2\n").columns == {"y": [1.5, 2]}
    assert read("Title\n\ny\n1\n2\n").columns == {"y": [1, 2]}
    assert read("y\n\nNA\n1\n2\n").columns == {"y": [None, 1, 2]}
    assert read("y\n1,5\n2\n").columns == {"y": [1.5, 2]}
    assert read("net weight\n12 kg\n3 kg\n").columns == {"net weight": [12, 3]}
    assert read("net sales\n1 234\n5\n6\n").columns == {"net sales": [1234, 5, 6]}
    for content in ("full name\nAnn Lee\nBo Chan\n", "x:y\n1:2\n", '"x,y"\n"1,2.5"\n'):
        result = read(content)
        assert len(result.columns) == 1 and "one_column" in result.notes


def test_rows_may_have_labels_with_no_name_above_them():
    frame = pd.DataFrame({"x": [1.5, -22], "y": ["a", "b"]})
    assert read(frame.to_string()).columns == frame.to_dict("list")
    labelled = read('"x"\t"y"\n"Fiat 128"\t1\t2\n"Volvo"\t3\t4\n')
    assert labelled.columns == {"column_1": ["Fiat 128", "Volvo"], "x": [1, 3], "y": [2, 4]}


def test_years_may_be_names():
    result = read("country,2023,2024\nPeru,1.5,2\nChad,3,4\n")
    assert list(result.columns) == ["country", "2023", "2024"]
    assert "header_line=0" in result.notes["numbers_as_names"].detail


@pytest.mark.parametrize("per_second", [1, 1000])
def test_unix_times_are_pointed_out_and_read_on_request(per_second):
    content = json.dumps([{"date": 1704067201 * per_second}, {"date": None}])
    assert "datetime=date" in read(content).notes["maybe_dates"].detail
    moment = datetime(2024, 1, 1, 0, 0, 1)
    assert read(content, datetime=["date"]).columns == {"date": [moment, None]}


def test_ids_too_large_for_an_integer_stay_apart():
    assert read(f"id\n{2**63}\n{2**63 + 1}\n").columns == {"id": [str(2**63), str(2**63 + 1)]}


def test_more_columns_than_rows():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(3, 200)))
    assert read(frame.to_csv()).columns == frame.rename(columns=str).to_dict("list")


def test_blocks_may_end_anywhere(monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 9)
    text = 'a,b\n1,"two\nlines\nand more"\n2,5" disk\n\n3,"a ""b"""\n4,x\n5.5,y\n'
    assert read(text).columns == {
        "a": [1, 2, 3, 4, 5.5],
        "b": ["two\nlines\nand more", '5" disk', 'a "b"', "x", "y"],
    }
    assert "row 5 (line 10)" in read(text + "oops,z\n").notes["stray_value"].detail


def test_json_keys_may_come_late(monkeypatch):
    monkeypatch.setattr(records, "BLOCK_CHARACTERS", 24)
    monkeypatch.setattr(records, "BATCH_CELLS", 2)
    text = '[{"a": 1}, {"a": 2}, {"a": "3"}, {"b": "x", "a": 4.5}, {}]'
    assert read(text).columns == {"a": [1, 2, 3, 4.5, None], "b": [None, None, None, "x", None]}


def test_parquet_types():
    noon = datetime(2024, 1, 1, 12, tzinfo=timezone(timedelta(hours=2)))
    frame = pl.DataFrame(
        [
            pl.Series("single", [0.1, float("nan")], pl.Float32),
            pl.Series("decimal", [Decimal("1.25"), None]),
            pl.Series("small", [1, 2], pl.UInt8),
            pl.Series("date", [date(2024, 1, 1), None]),
            pl.Series("zoned", [noon.astimezone(UTC), None]).dt.convert_time_zone("Asia/Tokyo"),
            pl.Series("lapse", [timedelta(minutes=1), None]),
            pl.Series("level", ["a", "b"], pl.Categorical),
            pl.Series("nothing", [None, None]),
        ]
    )
    assert [column[0] for column in read(parquet(frame)).columns.values()] == [
        *(0.1, 1.25, 1, datetime(2024, 1, 1), datetime(2024, 1, 1, 10), 60, "a", None)
    ]


def test_a_workbook_keeps_every_digit():
    values = [1e-11, 1.7e12 + 0.5, 1.234]
    assert read(workbook(s=[["y"], *zip(values)])).columns == {"y": values}
