"""The ways of writing a table as one JSON object, of which pandas has four."""

from collections.abc import Iterable, Iterator
from typing import Any

from ...errors import InvalidInputError
from ..source import Source
from .cells import to_text
from .names import column_names

Record = dict[str, Any]
_LONGEST_ROW_NUMBER = 9  # More digits are a time since 1970.


def unfold(whole: Record, source: Source) -> tuple[str, Iterable[Any]] | None:
    """The layout's name and its rows as objects; None if the object is itself one row."""
    values = list(whole.values())
    if _is_list_of(whole.get("data"), list) and isinstance(whole.get("columns"), list):
        return "lists of columns and of data", _split(whole, source)
    if whole.get("type") == "FeatureCollection" and _is_list_of(whole.get("features"), dict):
        properties = (feature.get("properties") or {} for feature in whole["features"])
        return "GeoJSON properties", properties
    if len(keys := [key for key, value in whole.items() if _is_list_of(value, dict)]) == 1:
        schema = whole.get("schema")  # as pandas writes one, with `orient="table"`
        if isinstance(schema, dict) and schema.get("primaryKey") == ["index"]:
            source.index_column = "index"
        return f"records under {keys[0][:60]!r}", whole[keys[0]]
    if _is_list_of(values, list):
        by_row = _same_length(zip(*values, strict=True))
        return "a list for each column", _zipped(list(whole), by_row)
    if not _is_list_of(values, dict):
        return None
    inner = list(dict.fromkeys(key for value in values for key in value))
    if _has_rows_outside(whole, inner):
        return "an object for each row", _labelled(list(whole), inner, values, source)
    source.limits.check_columns(len(whole))
    rows = ({name: column.get(label) for name, column in whole.items()} for label in inner)
    return "an object for each column", _labelled(inner, list(whole), rows, source)


def _is_list_of(values: object, kind: type) -> bool:
    return isinstance(values, list) and bool(values) and all(isinstance(v, kind) for v in values)


def _split(whole: Record, source: Source) -> Iterator[Record]:
    names = column_names(list(map(to_text, whole["columns"])), source)
    rows, labels = _zipped(names, whole["data"]), whole.get("index")
    if isinstance(labels, list) and len(labels) == len(whole["data"]):
        return _labelled(list(map(to_text, labels)), names, rows, source)
    return rows


def _zipped(names: list[str], rows: Iterable[Iterable[Any]]) -> Iterator[Record]:
    return _same_length(dict(zip(names, row, strict=True)) for row in rows)


def _same_length(rows: Iterable[Any]) -> Iterator[Any]:
    try:
        yield from rows
    except ValueError:
        raise InvalidInputError("not_records", "The JSON's lists differ in length.") from None


def _has_rows_outside(whole: dict[str, Record], inner: list[str]) -> bool:
    """Rows are labelled by numbers or dates, a column has one type, and rows outnumber columns."""
    are_labels = [all(key[:1].isdigit() for key in keys) for keys in (whole, inner)]
    if are_labels[0] != are_labels[1] and not _are_years(whole if are_labels[0] else inner):
        return are_labels[0]
    outer_mixed = any(map(_is_mixed, (value.values() for value in whole.values())))
    if outer_mixed or any(_is_mixed(v.get(key) for v in whole.values()) for key in inner[:100]):
        return outer_mixed
    return len(whole) > len(inner) and not all(are_labels)


def _are_years(keys: Iterable[str]) -> bool:
    return all(len(key) == 4 for key in keys)


def _is_mixed(values: Iterable[object]) -> bool:
    return len({isinstance(value, str) for value in values if value is not None}) > 1


def _labelled(
    labels: list[str], names: list[str], rows: Iterable[Record], source: Source
) -> Iterator[Record]:
    """The rows' labels become a first column, which is left out if it only numbers them."""
    name = "index"
    while name in names:
        name += "_"
    if all(len(label) <= _LONGEST_ROW_NUMBER for label in labels):
        source.index_column = name
    return ({name: label} | row for label, row in zip(labels, rows, strict=True))
