"""Finds a text file's encoding, and checks the whole file against it."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from ...errors import InvalidInputError
from ..source import Source

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_UTF8_LETTER = rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}"
# Western text has few accented letters in a row, and no signs in the middle of a word.
_NOT_WESTERN = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}|[\xc0-\xff]{3}|[a-z][\xa3\xa5\xb3\xb9\xbe\xbf][a-z]|"
    + rb"[\x81-\x83][A-Za-z][\x81-\x83]|\xc3[\x80-\xbf]|\xe2\x80[\x80-\xbf]|"
    + rb"(?:%b){2}" % _UTF8_LETTER
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "gbk", "shift_jis"]
_BLOCK = 2**20


def find_encoding(source: Source) -> str:
    """An encoding that decodes the whole file. A byte-order mark is left for the caller to skip."""
    declared = _declared(source)
    line = _first_bad_line(source.path, declared or "utf-8")
    if line is None:
        if declared not in (None, "utf-8") and source.options.encoding is None:
            source.note("encoding", f"Read as {str(declared)[:6].upper()}.")
        return declared or "utf-8"
    if declared is None and not any(map(_NOT_WESTERN.search, _blocks(source.path))):
        detail = "Read as Windows-1252. If letters look wrong, upload again with encoding=."
        source.note("encoding", detail)
        return "cp1252"
    detail = f"Line {line} is not {(declared or 'utf-8').upper()} text. Save the file as UTF-8"
    if not source.head().startswith(tuple(_MARKS)):  # A mark overrules the option.
        fitting = [name for name in _CODE_PAGES if _first_bad_line(source.path, name) is None]
        ways = ", ".join(f"encoding={name}" for name in fitting or ["latin-1"])
        detail += f", or name its encoding with an option such as {ways}"
    raise InvalidInputError("unknown_encoding", f"{detail}.")


def _declared(source: Source) -> str | None:
    head = source.head()[:200]
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if marked or source.options.encoding:
        return marked or source.options.encoding
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else None


def _first_bad_line(path: Path, encoding: str) -> int | None:
    if encoding == "utf-8" and all(map(bytes.isascii, _blocks(path))):
        return None
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        for block in _blocks(path):
            line += decoder.decode(block).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].count(b"\n")
    except UnicodeError:  # UTF-16 or UTF-32 was asked for, and there is no byte-order mark.
        return line
    return None


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            yield block
