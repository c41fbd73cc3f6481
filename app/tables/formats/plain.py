"""Tells whether polars reads a block of lines just as the slower `csv` and `json` modules do."""

import numpy as np
import polars as pl

_NEWLINE, _QUOTE, _COLON = b'\n":'


def count_plain_lines(block: bytes, separator: bytes, width: int) -> int | None:
    """The number of lines, if each has every field, and quotes only round whole fields."""
    if len(separator) > 1 or not block[:1].isascii():  # polars would drop a byte-order mark.
        return None
    data = np.frombuffer(block if block.endswith(b"\n") else block + b"\n", np.uint8)
    is_mark = (data == separator[0]) | (data == _NEWLINE)
    has_quotes = b'"' in block
    places = np.flatnonzero(is_mark | (data == _QUOTE) if has_quotes else is_mark)
    marks = data[places]
    ends = places[marks == _NEWLINE]
    # Before the first byte comes the last, by index -1, and that is a newline as it should be.
    starts = np.append(0, ends[:-1] + 1)
    is_comment = (data[starts] == ord("#")) & (data.take(starts + 1, mode="clip") == ord(" "))
    if (starts == ends).any() or is_comment.any():
        return None
    if has_quotes:
        is_quote = marks == _QUOTE
        opening, closing = places[is_quote][::2], places[is_quote][1::2]
        beside = data[np.append(opening - 1, closing + 1)]
        if not np.isin(beside, [separator[0], _NEWLINE, _QUOTE]).all():
            return None
        marks = marks[~(is_quote | np.logical_xor.accumulate(is_quote))]
    is_full = len(marks) == width * len(ends) and (marks[width - 1 :: width] == _NEWLINE).all()
    return len(ends) if is_full else None


def read_plain_objects(block: bytes, schema: pl.Schema) -> pl.DataFrame | None:
    """A row for each line of JSON, if every key is in the schema and every value has its type.

    polars passes over any other key, and makes a text of any value. Either shows as a colon or a
    quote that the rows do not account for. It also mangles half of a pair of surrogates.
    A new key that is only ever null can go unseen, which loses no value.
    """
    has_escapes = b"\\" in block
    if not block.strip() or (has_escapes and (b"\\ud" in block or b"\\uD" in block)):
        return None
    try:
        frame = pl.read_ndjson(block, schema=schema)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None
    n_null = sum(frame.null_count().row(0))
    n_keys = frame.height * frame.width - n_null
    n_keys += n_null and block.count(b'":null') + block.count(b'": null')
    texts = [column.alias("") for column in frame if column.dtype == pl.String]
    data = np.frombuffer(block, np.uint8)
    colons, quotes = (
        int(np.count_nonzero(data == mark))
        - sum(int(column.str.count_matches(chr(mark), literal=True).sum()) for column in texts)
        for mark in (_COLON, _QUOTE)
    )
    n_texts = sum(column.count() for column in texts)
    return frame if (colons, quotes) == (n_keys, 2 * (n_keys + n_texts)) else None
