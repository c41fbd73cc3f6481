"""Weka's ARFF files, in which OpenML keeps its tables."""

import re
from collections.abc import Iterator
from typing import TextIO

from ...errors import InvalidInputError
from ..source import Batch, Source
from .cells import Row, to_batches
from .fields import whole_lines
from .names import column_names
from .signatures import unsupported

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)", re.IGNORECASE)
_VALUE = re.compile(rf"(?:^|[,\t]) *+({_QUOTED}|[^,\t]*+) *+")


def read_arff(file: TextIO, source: Source) -> Iterator[Batch]:
    """The rows below `@data`. An attribute that lists its values is a category."""
    source.note("format", "Read as ARFF.")
    lines = _lines(file, source)
    attributes = []
    for _, line in lines:
        if line.lower().startswith("@data"):
            break
        if attribute := _ATTRIBUTE.match(line):
            attributes.append(attribute)
            source.limits.check_columns(len(attributes))
    if not attributes or any(each[2].lower().startswith("relational") for each in attributes):
        raise unsupported("an ARFF file with no flat list of attributes")
    names = column_names([_unquoted(attribute[1]) for attribute in attributes], source)
    for name, attribute in zip(names, attributes, strict=True):
        if attribute[2].startswith("{"):
            source.types.setdefault(name, "category")
    yield from to_batches((_row(number, line, len(names)) for number, line in lines), names)


def _lines(file: TextIO, source: Source) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(iter(lambda: whole_lines(file, 0), ""), 1):
        if line.strip()[:1] not in ("", "%") and number not in source.options.skip_line:
            yield number, line.strip()


def _row(number: int, line: str, width: int) -> Row:
    if line.startswith("{"):
        raise unsupported("a sparse ARFF file")
    values = [value.strip() for value in _VALUE.findall(line.removesuffix(","))]
    if len(values) != width:
        detail = (
            f"Line {number} has {len(values)} values for {width} attributes. "
            f"Mend it, or upload with skip_line={number}."
        )
        raise InvalidInputError("ragged_row", detail)
    return number, [None if value == "?" else _unquoted(value) for value in values]


def _unquoted(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text[1:-1]) if re.fullmatch(_QUOTED, text) else text
