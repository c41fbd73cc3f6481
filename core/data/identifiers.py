"""Categories in which nearly every row has its own level: ids, names and free notes.

A new row's level is new too, so such a column can teach nothing, and its values may be private.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

from ..common.arrays import Array
from ..common.errors import Notice
from .columns import Columns, as_columns, as_label, type_of
from .features import Feature

_OWN_SHARE = 0.9  # levels for each row that has one; with fewer, enough repeat to be subjects
_ENOUGH_VALUES = 30  # Fewer may all differ by chance, unless they fill most of a small table.


def find_identifiers(
    columns: Columns, wanted: Collection[str], earlier: Collection[str]
) -> list[str]:
    """The columns to leave out. Those that a base model left out `earlier` stay out."""
    return [
        name
        for name, column in columns.items()
        if name not in wanted and (name in earlier or _is_identifier(column))
    ]


def _is_identifier(column: Array) -> bool:
    if type_of(column) != "category":
        return False
    labels = [label for label in map(as_label, column.tolist()) if label]
    is_enough = len(labels) >= min(_ENOUGH_VALUES, len(column) / 2)
    return is_enough and len(set(labels)) >= _OWN_SHARE * len(labels)


def naming_groups(columns: Columns, groups: Any) -> list[str]:
    """The categories that hold the very `groups` of a fit, by which a query names its subject."""
    if groups is None:
        return []
    labels = list(map(as_label, as_columns({"groups": groups})[0]["groups"].tolist()))
    return [
        name
        for name, column in columns.items()
        if type_of(column) == "category" and [*map(as_label, column.tolist())] == labels
    ]


def about_identifiers(names: Iterable[str]) -> list[Notice]:
    """A warning for each column that was left out."""
    detail = (
        "was left out, and none of its values is stored: nearly every row has its own, as with "
        "an id or a note. To use it all the same, name it in categorical."
    )
    return [Notice("id_like_column", f"Column {name!r} {detail}", name) for name in names]


def left_out(features: Sequence[Feature], warnings: Iterable[Notice]) -> list[str]:
    """The columns that a model's fit left out, in the table's order."""
    used = {feature.name for feature in features}
    names = (each.column for each in warnings if each.code == "id_like_column")
    return [name for name in names if name is not None and name not in used]
