"""Archives, compressions and formats other than text give the table, or are named rightly."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import sqlite3
import struct
import tarfile
import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlwt

from app.tables.formats import records
from app.tables.options import Limits
from tests.support.tables import parquet, read, refusal, sheet_rows, workbook

TABLE = {"town": ["Ely", "Ayr", "Rye", "Ely"], "area": [1.5, None, 3.25, 8.0], "n": [4, 5, 6, 7]}
FRAME = pd.DataFrame(TABLE)
CSV = FRAME.to_csv(index=False).encode()
ROWS = sheet_rows(TABLE)
ARFF = """% towns
@RELATION towns
@attribute town {Ely,Ayr,'Rye'}
@ATTRIBUTE 'area'\tREAL
@attribute n integer

@data
Ely,1.5,4
'Ayr', ?, 5
% more
"Rye",3.25,6
Ely,8,7
"""


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def zipped(members):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return written(write)


def tarred(members, mode="w"):
    def write(file):
        with tarfile.open(fileobj=file, mode=mode) as archive:
            for name, content in members.items():
                member = tarfile.TarInfo(name)
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))

    return written(write)


def xls():
    book = xlwt.Workbook()
    sheet = book.add_sheet("towns")
    for row, cells in enumerate(ROWS):
        for place, cell in enumerate(cells):
            sheet.write(row, place, cell)
    return written(book.save)


def ods():
    def cell(value):
        if isinstance(value, str):
            inside = f' office:value-type="string"><text:p>{value}</text:p>'
        else:
            inside = f' office:value-type="float" office:value="{value}">' if value else ">"
        return f"<table:table-cell{inside}</table:table-cell>"

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in ROWS)
    content = (
        '<office:document-content><office:body><office:spreadsheet><table:table table:name="s">'
        f"{rows}</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped(
        {"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content}
    )


FILES = {
    "bz2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zip": zipped({"towns.txt": CSV}),
    "zip from a Mac": zipped({"a/": "", "a/t.csv": CSV, "__MACOSX/a/._t.csv": "x", "README": "x"}),
    "zip of a workbook": zipped({"t.xlsx": workbook(s=ROWS), "t.pdf": "%PDF-"}),
    "tar": tarred({"t": CSV}),
    "tar.xz of a gzip": tarred({"../t.csv.gz": gzip.compress(CSV)}, "w:xz"),
    "xls": xls(),
    "ods": ods(),
    "arrow": written(pl.DataFrame(TABLE).write_ipc),
    "arrow stream": written(pl.DataFrame(TABLE).write_ipc_stream),
    "arff": ARFF,
    "json in a fence": f"```json\n// towns\n{FRAME.to_json(orient='records')}\n```\n",
    "json of lists": json.dumps(TABLE),
    "json in a wrapper": json.dumps({"count": 4, "results": pl.DataFrame(TABLE).to_dicts()}),
    "json rows below their names": json.dumps(ROWS),
    **{
        f"json by {way}": FRAME.to_json(orient=way)
        for way in ("columns", "index", "split", "table")
    },
}


@pytest.mark.parametrize("saved_as", FILES)
def test_one_table_in_many_formats(saved_as):
    assert read(FILES[saved_as]).columns == TABLE


def test_json_values_have_no_names():
    assert list(read(FRAME.to_json(orient="values")).columns.values()) == list(TABLE.values())


@pytest.mark.parametrize("way", ["columns", "index", "split"])
@pytest.mark.parametrize("table", [TABLE, {"a": [1, 2, 3, 4], "b": [5, 6, 7, 8]}])
def test_json_keeps_labels_that_are_not_row_numbers(way, table, monkeypatch):
    monkeypatch.setattr(records, "BLOCK_CHARACTERS", 32)
    text = pd.DataFrame(table, index=list("wxyz")).to_json(orient=way)
    assert read(text).columns == {"index": list("wxyz")} | table
    text = pd.DataFrame(table, index=pd.date_range("2024-01-01", periods=4)).to_json(orient=way)
    assert "datetime=index" in read(text).notes["maybe_dates"].detail
    assert read(text, datetime=["index"]).columns["index"][1] == datetime(2024, 1, 2)


def test_nested_json_is_left_out_or_is_a_stray():
    result = read('{"a": 1, "tags": ["x"]}\n{"a": [2], "tags": []}\n{"a": 3}')
    assert list(result.columns) == ["a"] and result.alternatives["a"].doubt.row == 1
    assert result.notes["left_out_column"].column == "tags"


def test_an_arff_file_says_which_digits_are_levels():
    result = read("@relation r\n@attribute a {1,2}\n@attribute b string\n@data\n1,'it\\'s, so'\n")
    assert result.columns == {"a": ["1"], "b": ["it's, so"]}


def test_parquet_columns_that_are_not_plain():
    result = read(parquet(pl.DataFrame({"a": [b"caf\xc3\xa9"], "b": [b"\xff"], "c": [[1]]})))
    assert result.columns == {"a": ["café"]} and "left_out_column" in result.notes
    periods = pl.Series([600]).ext.to(pl.Extension("pandas.period", pl.Int64))
    assert read(parquet(pl.DataFrame({"a": [1], "month": periods}))).columns == {"a": [1]}


def int96_parquet(days):
    """A required column `t` of INT96 times, in Thrift's compact encoding. Polars writes none."""

    def number(value):  # Zigzag, in two bytes of seven bits.
        return bytes([2 * value & 127 | 128, value >> 6])

    n = number(len(days))
    values = b"".join(struct.pack("<qi", 0, day.toordinal() + 1_721_425) for day in days)
    sizes = 2 * (b"\x15" + number(len(values)))
    page = b"\x15\0" + sizes + b"\x2c\x15" + n + b"\x15\0\x15\x06\x15\x06\0\0" + values
    size = b"\x16" + number(len(page))
    schema = b"\x19\x2c\x48\x01s\x15\x02\0\x15\x06\x25\0\x18\x01t\0"
    chunk = (
        b"\x26\x08\x1c\x15\x06\x19\x15\0\x19\x18\x01t\x15\0\x16" + n + 2 * size + b"\x26\x08\0\0"
    )
    footer = b"\x15\x02" + schema + b"\x16" + n + b"\x19\x1c\x19\x1c" + chunk + size
    footer += b"\x16" + n + b"\0\0"
    return b"PAR1" + page + footer + struct.pack("<i", len(footer)) + b"PAR1"


def test_times_beyond_the_range_of_nanoseconds():
    days = [datetime(1500, 6, 1), datetime(2024, 2, 29), datetime(9999, 12, 31)]
    assert read(int96_parquet(days)).columns == {"t": days}
    frame = pl.DataFrame({"t": days[1:2]}, {"t": pl.Datetime("ns", "UTC")})
    assert read(parquet(frame)).columns == {"t": days[1:2]}


def sqlite():
    database = sqlite3.connect(":memory:")
    database.execute("create table t (a)")
    return database.serialize()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        *[(written(lambda f, v=v: FRAME.to_stata(f, version=v)), "Stata") for v in (114, 118)],
        (written(pl.DataFrame(TABLE).write_avro), "Avro"),
        (written(lambda file: np.save(file, [1])), "NumPy"),
        (written(lambda file: np.savez(file, a=[1])), "NumPy"),
        (pickle.dumps(TABLE), "pickle"),
        (sqlite(), "SQLite"),
        (gzip.compress(b"X\n\0\0\0\x03\0\x04"), "R data"),
        (b"$FL2@(#) SPSS DATA FILE", "SPSS"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "Office"),
        (zipped({"[Content_Types].xml": "", "word/document.xml": ""}), "Word"),
        (FRAME.to_html(), "HTML"),
        ("-- dump\nCREATE TABLE t (a int);\n", "SQL"),
        ("1 1:0.5 3:2\n0 2:1 3:4\n", "LIBSVM"),
        (ARFF + "{0 Ely}\n", "sparse ARFF"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))), "packed more than"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_another_format_is_named(content, name):
    assert name in refusal(content, "unsupported_format").detail.partition("Send")[0]


PACKERS = [
    bz2.compress,
    lzma.compress,
    lambda c: zipped({"t": c}),
    lambda c: tarred({"t": c}, "w:gz"),
]


@pytest.mark.parametrize("pack", PACKERS)
def test_unpacking_stops_at_the_limit_and_at_damage(pack):
    content = pack(b"x\n1\n" + b"\n" * 100_000)
    assert read(content).columns == {"x": [1]}
    refusal(content, "upload_too_large", Limits(max_bytes=50_000))
    refusal(content[: len(content) // 2], "damaged_file")


def test_an_archive_of_several_tables_needs_a_choice():
    content = zipped({"a.csv": "a\n1\n", "b c.csv": "b\n2\n"})
    assert "member=b%20c.csv" in refusal(content, "unknown_member").detail
    assert read(content, member="b c.csv").columns == {"b": [2]}
    assert "no file 'c'" in refusal(content, "unknown_member", member="c").detail
    refusal(zipped({}), "empty_table")
