"""Takes a table out of what it is compressed with or packed in, within the limit on its size."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from ...errors import InvalidInputError, is_disk_full
from ..source import Source, listed
from ..text import option, quote, well_formed
from .signatures import unsupported

ZIP = b"PK\x03\x04"
_MOST_LAYERS = 3  # A gzipped table in a tar.gz
_BLOCK = 2**20
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](?:1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\0",
    "zip": rb"PK(?:\x03\x04|\x05\x06)",
    "tar": rb".{257}ustar(?:\0|  \0)",
}
_DOCUMENTS = {
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "Index/Document.iwa": "an Apple Numbers or Pages document",
    "content.xml": "an OpenDocument file, but no spreadsheet",
}
_TABLE_NAME = re.compile(
    r"\.(?:[ct]sv|tab|data?|parquet|arrow|feather|xls[xmb]?|ods|(?:nd)?jsonl?|arff)\b",
    re.IGNORECASE,
)
_PAPERWORK = re.compile(r"readme|licen[cs]e|copying|metadata|datapackage", re.IGNORECASE)
DAMAGE = (
    *(OSError, EOFError, RuntimeError, ValueError),  # RuntimeError: a password, or a rare method
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
)


def packing_of(head: bytes) -> str | None:
    """What a file that starts so is packed with."""
    return next((n for n, start in _SIGNATURES.items() if re.match(start, head, re.DOTALL)), None)


def unpack(source: Source, scratch: Path) -> None:
    """Point the source at the table itself. A workbook stays the zip that it is."""
    for layer in range(_MOST_LAYERS + 1):
        packing = packing_of(source.head())
        if packing is None or (packing == "zip" and _is_workbook(source.path)):
            return
        if layer == _MOST_LAYERS:
            raise unsupported(f"packed more than {_MOST_LAYERS} times over")
        target = scratch / f"unpacked-{layer}"
        try:
            with _OPENERS[packing](source) as packed, target.open("wb") as unpacked:
                while block := packed.read(_BLOCK):
                    source.limits.check_bytes(unpacked.tell() + len(block))
                    unpacked.write(block)
        except DAMAGE as error:
            if is_disk_full(error):
                raise
            reason = "it has a password" if "password" in str(error) else str(error)[:200]
            detail = f"The {packing} file cannot be unpacked: {well_formed(reason)}."
            raise InvalidInputError("damaged_file", detail) from None
        if layer:
            source.path.unlink()
        source.path = target
        if packing == "gzip":
            source.note("gzip", "Unpacked with gzip.")
        elif packing in ("bzip2", "xz"):
            source.note("unpacked", f"Unpacked with {packing}.")


def _is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            names = set(archive.namelist())
            if "mimetype" in names:
                with archive.open("mimetype") as mimetype:
                    return b"opendocument.spreadsheet" in mimetype.read(100)
    except DAMAGE:
        with path.open("rb") as file:  # The first members' names say what it was.
            return bool(re.search(rb"\[Content_Types\]|xl/|docProps/|mimetype", file.read(4096)))
    return not names.isdisjoint({"xl/workbook.xml", "xl/workbook.bin"})


@contextmanager
def _open_zip(source: Source) -> Iterator[Any]:
    with zipfile.ZipFile(source.path) as archive:
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
        for name, kind in _DOCUMENTS.items():
            if name in names:
                raise unsupported(kind)
        if names and all(name.endswith(".npy") for name in names):
            raise unsupported("an archive of NumPy arrays")
        with archive.open(_choose_member(names, source)) as member:
            yield member


@contextmanager
def _open_tar(source: Source) -> Iterator[Any]:
    with tarfile.open(source.path, "r:") as archive:
        members = {well_formed(member.name): member for member in archive if member.isfile()}
        yield archive.extractfile(members[_choose_member(list(members), source)])


def _choose_member(names: list[str], source: Source) -> str:
    """The file asked for, or the only one that may be a table."""
    files = [name for name in names if not PurePosixPath(name).name.startswith(".")]
    if not files:
        raise InvalidInputError("empty_table", "The archive holds no file.")
    likely = [name for name in files if not _PAPERWORK.match(PurePosixPath(name).name)] or files
    likely = [name for name in likely if _TABLE_NAME.search(name)] or likely
    wanted = source.options.member
    if wanted in names:
        return wanted
    if wanted is not None or len(likely) > 1:
        fault = "several files" if wanted is None else f"no file {quote(wanted)}"
        ways = listed((option("member", name) for name in likely), 10)
        detail = f"The archive holds {fault}. Upload with one of {ways}."
        raise InvalidInputError("unknown_member", detail)
    others = listed(quote(name) for name in files if name != likely[0])
    left_out = f", and left out {others}" if others else ""
    source.note("unpacked", f"Read {quote(likely[0])} from an archive{left_out}.")
    return likely[0]


_OPENERS: dict[str, Callable[[Source], AbstractContextManager[Any]]] = {
    "gzip": lambda source: gzip.open(source.path),  # noqa: SIM115
    "bzip2": lambda source: bz2.open(source.path),  # noqa: SIM115
    "xz": lambda source: lzma.open(source.path),  # noqa: SIM115
    "zip": _open_zip,
    "tar": _open_tar,
}
