"""Writes tables for people to open."""

import polars as pl

# What a spreadsheet would run, unless it is only a number.
_FORMULA = r"^\s*[=+\-@\x{ff1d}\x{ff0b}\x{ff0d}\x{ff20}]|^[\t\r\n]"
_NUMBER = r"^[+-]?[0-9.]+(?:[eE][+-]?[0-9]+)?$"
# A spreadsheet that splits on another separator starts a new cell in the middle of a text.
_INNER_FORMULA = r"([;\t\r\n])([ \x22]*[=+\-@])"


def to_csv(frame: pl.DataFrame, *, with_header: bool) -> bytes:
    """CSV in which no cell is a formula: a text that would be one starts with an apostrophe."""
    names = pl.DataFrame({"name": frame.columns}).select(_defused(pl.col("name"))).transpose()
    rows = frame.with_columns(_defused(pl.selectors.string()))
    text = names.write_csv(include_header=False) if with_header else ""
    text += rows.write_csv(include_header=False, datetime_format="%Y-%m-%d %H:%M:%S%.f")
    return text.encode()


def _defused(text: pl.Expr) -> pl.Expr:
    is_formula = text.str.contains(_FORMULA) & ~text.str.contains(_NUMBER)
    inner = text.str.replace_all(_INNER_FORMULA, "${1}'${2}")
    return pl.when(is_formula).then(inner.str.replace("^", "'")).otherwise(inner).name.keep()
