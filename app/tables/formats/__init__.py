"""Tells formats apart by content, and reads each as batches of rows."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from ..source import Batch, Source
from .arff import read_arff
from .columnar import read_arrow, read_arrow_stream, read_parquet
from .delimited import read_delimited
from .encoding import find_encoding
from .packing import ZIP, packing_of, unpack
from .records import read_records
from .signatures import refuse_binary, refuse_other_text
from .workbook import read_workbook

Reader = Callable[[Source], Iterator[Batch]]

_BINARY_READERS: dict[bytes, Reader] = {
    b"PAR1": read_parquet,
    b"ARROW1": read_arrow,
    b"\xff\xff\xff\xff": read_arrow_stream,
    ZIP: read_workbook,
    b"\xd0\xcf\x11\xe0": read_workbook,
}
_HEAD_CHARACTERS = 2**16  # An ARFF file may start with pages of comments.
_JSON = re.compile(r'\s*(?:(?:```|//)[^\n]*\n\s*)*(?:\{\s*["}]|\[\s*[{\[\]])')
_ARFF = re.compile(r"\s*+(?:%[^\n]*+\s*+)*+@relation\s", re.IGNORECASE)


def is_packed(head: bytes) -> bool:
    """Whether a file that starts so can unpack to far more than its size."""
    return packing_of(head) is not None or head.startswith(tuple(_BINARY_READERS))


def read_batches(source: Source, scratch: Path) -> Iterator[Batch]:
    """The rows of a file in any format that is known."""
    unpack(source, scratch)
    head = source.head()
    for start, read in _BINARY_READERS.items():
        if head.startswith(start) and b"\0" in head:
            return read(source)
    refuse_binary(head, has_encoding=source.options.encoding is not None)
    return _read_text(source)


def _read_text(source: Source) -> Iterator[Batch]:
    with source.path.open(encoding=find_encoding(source)) as file:
        text = file.read(_HEAD_CHARACTERS)
        file.seek(0)
        if text.startswith("\ufeff"):
            file.read(1)
            text = text[1:]
        refuse_other_text(text[:4096])
        if _ARFF.match(text):
            yield from read_arff(file, source)
        else:
            yield from (read_records if _JSON.match(text) else read_delimited)(file, source)
