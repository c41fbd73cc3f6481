"""Tells whether polars would split a block of lines just as the `csv` module does."""

import numpy as np

_NEWLINE, _QUOTE = b'\n"'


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
