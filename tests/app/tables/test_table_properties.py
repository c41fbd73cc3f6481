"""Properties of the table reader, over generated files."""

import csv
import gzip
import io
import json
from datetime import datetime
from unittest.mock import patch

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.errors import InvalidInputError
from app.tables import ColumnRule
from app.tables.columns import read_column
from app.tables.export import to_csv
from app.tables.formats import delimited, records
from app.tables.formats.plain import count_plain_lines, read_plain_objects
from app.tables.text import UnreadableError
from lincde.spelling import read_value
from tests.support.properties import seeded
from tests.support.tables import parquet, read

CELLS = {
    "number": st.floats(allow_nan=False, allow_infinity=False),
    "category": st.text('aé,;"\t\n|=', max_size=6).map(lambda text: f"x{text}x"),
    "boolean": st.booleans(),
    "datetime": st.datetimes(datetime(1000, 1, 1)),
}


@st.composite
def tables(draw):
    n_rows = draw(st.integers(1, 6))
    table = {"first": [0.5] * n_rows}
    for number, kind in enumerate(draw(st.lists(st.sampled_from(list(CELLS)), max_size=3))):
        cells = st.lists(st.none() | CELLS[kind], min_size=n_rows, max_size=n_rows)
        table[f"{kind} {number}"] = draw(cells)
    repeats = draw(st.sampled_from([1, 60]))
    return {name: cells * repeats for name, cells in table.items()}


def as_text(table, separator, line_end, missing, decimal):
    def spell(cell):
        if isinstance(cell, float):
            return repr(cell).replace(".", decimal)
        return missing if cell is None else str(cell)

    file = io.StringIO()
    writer = csv.writer(file, delimiter=separator, lineterminator="\n")
    writer.writerows([table, *(map(spell, row) for row in zip(*table.values(), strict=True))])
    return file.getvalue().replace("\n", line_end)


@seeded(80)
@given(
    tables(),
    st.tuples(
        st.sampled_from(",;\t|"),
        st.sampled_from(["\n", "\r\n", "\r"]),
        st.sampled_from(["", "NA", "null", "#N/A"]),
        st.sampled_from(".,"),
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([bytes, gzip.compress]),
    st.sampled_from([1000, 2**20]),
)
def test_text_reads_back_as_it_was_written(table, layout, encoding, pack, block):
    content = pack(as_text(table, *layout).encode(encoding))
    options = {"encoding": encoding} if encoding == "cp1252" else {}
    with patch.object(delimited, "BLOCK_CHARACTERS", block):
        columns = read(content, **options).columns
    as_floats = {n: [float(c) if type(c) is int else c for c in columns[n]] for n in columns}
    assert as_floats == table


@seeded(25)
@given(tables())
def test_formats_agree(table):
    rows = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    expected = read(parquet(pl.DataFrame(table)))
    for text in (json.dumps(rows, default=str), as_text(table, ",", "\n", "", ".")):
        result = read(text)
        assert (result.columns, result.types) == (expected.columns, expected.types)


COLUMNS = [
    *(["1", "0"], ["12", "-7"], ["1.5", "1.234"], ["2,5", "1,234"], ["20240131"], ["$5", "$1,200"]),
    *(["2024-01-31", "2024-02-01 10:30"], ["13/04/2024", "03/04/2024"], ["3/15/99", "3/15/05"]),
]
SURPRISES = ["", "NA", "?", "x", "007", "0,5", "0.5", "yes", "inf", str(2**53 + 1), "2024-01-31"]


@seeded(30)
@given(
    st.lists(
        st.tuples(st.sampled_from(COLUMNS), st.sampled_from(SURPRISES)), min_size=1, max_size=2
    ),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_the_quick_way_gives_what_the_careful_way_does(columns, quoting):
    def outcome(**options):
        try:
            return read(file.getvalue(), **options)
        except InvalidInputError as error:
            return error.detail

    file = io.StringIO()
    cells = [[f"c{n}", *(usual * 120)[:120], last] for n, (usual, last) in enumerate(columns)]
    csv.writer(file, quoting=quoting).writerows(zip(["id", *range(121)], *cells, strict=True))
    with patch.object(delimited, "BLOCK_CHARACTERS", 700):
        quick = outcome()
        with patch.object(delimited, "count_plain_lines", return_value=None):
            assert quick == outcome(carefully=True)


@seeded(300)
@given(st.lists(st.sampled_from(["a,b\n", '"', '""', '"a"', ",", "\n", " ", "é"]), max_size=8))
def test_polars_gets_only_lines_that_it_splits_as_the_csv_module_does(pieces):
    text = "x,y\n" + "".join(pieces)
    if n_lines := count_plain_lines(text.encode(), b",", 2):
        frame = pl.read_csv(text.encode(), has_header=False, infer_schema=False).fill_null("")
        assert list(map(list, frame.rows())) == list(csv.reader(io.StringIO(text)))
        assert frame.height == n_lines


PIECES = [*'01a,;."\n\r\t -[]{}:é\0\ufeff', "NA", "1,234", "2024-01-31", "03/04/24", "sep=", '"a":']


@seeded(300)
@given(st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_file_gives_a_table_or_a_reason(content):
    try:
        result = read(content)
    except InvalidInputError as error:
        assert error.code and error.detail.endswith(".")
    else:
        assert len({len(column) for column in result.columns.values()}) == 1


TEXTS = st.one_of(
    st.text("0123456789.,eE+- ", max_size=7),
    st.from_regex(
        r"\d{4}-[01]\d-[0-3]\d([ T][0-2]\d:[0-6]\d:[0-6]\d(\.\d{1,7})?Z?)?", fullmatch=True
    ),
    st.sampled_from(["inf", "nan", "NA", "none", " a", "é", "e\u0301", "true", "-999", "1e999"]),
    st.none(),
)
RULES = st.builds(
    ColumnRule,
    name=st.just("v"),
    type=st.sampled_from(list(CELLS)),
    decimal=st.sampled_from([None, "point", "comma"]),
    missing=st.sampled_from([(), ("-999",)]),
    keep=st.sampled_from([(), ("NA",)]),
)


@seeded(100)
@given(st.lists(TEXTS, min_size=1, max_size=20), RULES)
def test_a_whole_column_reads_as_its_values_do(texts, rule):
    texts = texts * 51
    expected, failed = [], []
    for row, text in enumerate(texts):
        try:
            expected.append(read_value(text, rule))
        except UnreadableError:
            expected.append(None)
            failed.append(row)
    reading = read_column(pl.Series(texts, dtype=pl.String), rule)
    assert (reading.values.to_list(), reading.failed_rows.to_list()) == (expected, failed)


@seeded(100)
@given(st.text('=+-@ \t\r\n;,"a1', min_size=1, max_size=6))
def test_no_downloaded_cell_is_a_formula(text):
    content = to_csv(pl.DataFrame({text: [text]}), with_header=True).decode()
    for separator in ",;\t":
        for row in csv.reader(io.StringIO(content, newline=""), delimiter=separator):
            for cell in row:
                if cell.lstrip().startswith(("=", "+", "-", "@")):
                    assert cell.lstrip("+-").isdigit()


ODD_LINES = [
    *('{"n": 2.5, "t": "a"}', '{"n": true, "t": "a"}', '{"n": "1", "t": "a"}', "[1]", "{", "{}"),
    *('{"n": 1, "t": 1.50}', '{"n": 1, "t": {"a": "b"}}', '{"n": 1, "t": 1.50, "new": 2}'),
    *('{"new": 1, "t": "a"}', '{"n": null, "new": "a"}', '{"n": 1, "n": 2, "t": "a"}'),
    *('{"n": null, "t": "\\"a\\": \\u003a"}', '{"n": 1, "t": "\\ud800"}', '{"n": NaN}', ""),
    *('{"n": 1} {"n": 2},', '{"x": 0.1234567890123456789}', f'{{"n": {2**63}}}', '{"x": 1e999}'),
]


@pytest.mark.parametrize("odd", ODD_LINES)
def test_polars_gets_only_json_lines_that_it_reads_as_the_json_module_does(odd, monkeypatch):
    def outcome():
        try:
            result = read(usual * 110 + f"{odd}\n" + usual * 10)
            return result.columns, result.notes
        except InvalidInputError as error:
            return error.detail

    usual = '{"n": 7, "t": "at 10:30", "x": 0.5}\n'
    monkeypatch.setattr(records, "_FIRST_LINES", 100)
    quick = outcome()
    monkeypatch.setattr(records, "read_plain_objects", lambda *_: None)
    assert quick == outcome()


def test_usual_json_lines_do_go_to_polars():
    block = b'{"n":1,"t":"10:30 \\"a\\""}\n{"n": null}\n\n{"t":null,"n":2}\n'
    frame = read_plain_objects(block, pl.Schema({"n": pl.Int64, "t": pl.String}))
    assert frame.rows() == [(1, '10:30 "a"'), (None, None), (2, None)]
