"""Tells formats apart by content, and reads each as batches of rows."""

import gzip
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from ...errors import InvalidInputError
from ..source import Batch, Source
from .delimited import read_delimited
from .encoding import find_encoding
from .parquet import read_parquet
from .records import read_records
from .workbook import read_workbook

_GZIP, _PARQUET, _ZIP = b"\x1f\x8b", b"PAR1", b"PK\x03\x04"
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"BZh91AY": "compressed with bzip2",
    b"ARROW1": "an Arrow file",
    b"SQLite format": "an SQLite database",
    _GZIP: "gzipped twice",
}
_JSON = re.compile(r'\s*(?:(?:```|//)[^\n]*\n\s*)?(?:\{\s*["}]|\[\s*[{\[\]])')
_MARKUP = re.compile(r"\s*<(?:!doctype|html|\?xml)", re.IGNORECASE)
_CONTROL = re.compile(b"[\x01-\x08\x0e-\x19]")
_BLOCK = 2**20


def is_packed(path: Path) -> bool:
    """Whether the file is one that can unpack to far more than its size."""
    return _head(path).startswith((_GZIP, _PARQUET, _ZIP))


def read_batches(source: Source, scratch: Path) -> Iterator[Batch]:
    """The rows of a file in any format that is known."""
    if _head(source.path).startswith(_GZIP):
        _gunzip(source, scratch / "unpacked")
    head = _head(source.path)
    if head.startswith(_PARQUET) and b"\0" in head:
        return read_parquet(source)
    if head.startswith(_ZIP):
        return read_workbook(source)
    for start, kind in _UNSUPPORTED.items():
        if head.startswith(start):
            raise _unsupported(kind)
    return _read_text(source)


def _unsupported(kind: str) -> InvalidInputError:
    formats = "CSV, TSV, Parquet, xlsx, JSON records or JSON Lines, gzipped or not"
    return InvalidInputError("unsupported_format", f"The file is {kind}. Send {formats}.")


def _read_text(source: Source) -> Iterator[Batch]:
    if source.options.encoding is None and _is_binary(source.path):
        raise _unsupported("not text")
    with source.path.open(encoding=find_encoding(source)) as file:
        text = file.read(4096)
        file.seek(0)
        if text.startswith("\ufeff"):
            file.read(1)
            text = text[1:]
        if _MARKUP.match(text):
            raise _unsupported("HTML or XML")
        yield from (read_records if _JSON.match(text) else read_delimited)(file, source)


def _is_binary(path: Path) -> bool:
    head = _head(path)
    is_wide_text = head.startswith((b"\xff\xfe", b"\xfe\xff")) or b"\0" in head[:2]
    return not is_wide_text and len(_CONTROL.findall(head)) > 2 + len(head) / 50


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096)


def _gunzip(source: Source, target: Path) -> None:
    try:
        with gzip.open(source.path) as packed, target.open("wb") as unpacked:
            while block := packed.read(_BLOCK):
                source.limits.check_bytes(unpacked.tell() + len(block))
                unpacked.write(block)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InvalidInputError("damaged_file", f"The gzip file is damaged: {error}.") from None
    source.path = target
    source.note("gzip", "Unpacked with gzip.")
