"""Names the formats that are known and not read, so that a refusal gives the true cause."""

import re

from ...errors import InvalidInputError

_BINARY = {
    rb"%PDF-": "a PDF document",
    rb"\{\\rtf": "an RTF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP": "an image",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"\x04\x22\x4d\x18": "compressed with LZ4",
    rb"\x1f\x9d": "compressed with Unix compress",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"SQLite format 3\0": "an SQLite database",
    rb".{8}DUCK.\0": "a DuckDB database",
    rb"\0\x01\0\0Standard (?:Jet|ACE)": "an Access database",
    rb"PGDMP[\0-\x08]": "a PostgreSQL dump",
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0": "a Stata file",
    rb"\$FL[23]@": "an SPSS file",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"RD[XAB][23]\n|X\n\0\0\0[\x02\x03]": "an R data file",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"\x89HDF": "an HDF5 file",
    rb"CDF[\x01\x02\x05]": "a NetCDF file",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x80[\x04\x05]\x95|\x80[\x02\x03][c\]}(]": "a Python pickle",
    rb"Obj\x01": "an Avro file",
    rb"ORC[\0-\x08\x0a\x11].*\0": "an ORC file",
    rb"FEA1\0": "a Feather file of version 1",
    rb"PARE.*\0": "an encrypted Parquet file",
    rb"[\x03\x30\x83\x8b].[\x01-\x0c][\x01-\x1f].{8}\0\0": "a dBase table",
}
_TEXT = {
    r"<(?:!doctype|!--|html|\?xml|table\b)|<(\w+)[^<>]*>\s*<\w": "HTML or XML",
    r"version https://git-lfs": "a Git LFS pointer, not the file that it stands for",
    r"(?:(?:--|/\*)[^\n]*\n\s*)*(?:create table|insert into|drop table|pragma) ": "an SQL script",
    r"(?:[-+\d.,]+(?: qid:\d+)?(?: +\d+:[-+\d.e]+){2,} *\n){2}": "in LIBSVM's sparse format",
}
_CONTROL = re.compile(b"[\x01-\x08\x0e-\x19]")


def unsupported(kind: str) -> InvalidInputError:
    """The error for a file that is of this kind."""
    formats = "CSV, TSV, Parquet, Arrow, Excel, OpenDocument, JSON or ARFF"
    return InvalidInputError("unsupported_format", f"The file is {kind}. Send {formats}.")


def refuse_binary(head: bytes, *, has_encoding: bool) -> None:
    """Refuse a file whose first bytes are not those of a text."""
    for pattern, kind in _BINARY.items():
        if re.match(pattern, head, re.DOTALL):
            raise unsupported(kind)
    is_wide_text = head.startswith((b"\xff\xfe", b"\xfe\xff")) or b"\0" in head[:2]
    if not (has_encoding or is_wide_text) and len(_CONTROL.findall(head)) > 2 + len(head) / 50:
        raise unsupported("not text")


def refuse_other_text(head: str) -> None:
    """Refuse a text that starts as something else than a table does."""
    for pattern, kind in _TEXT.items():
        if re.match(pattern, head.lstrip(), re.IGNORECASE):
            raise unsupported(kind)
