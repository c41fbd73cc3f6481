"""Writes an upload to disk as it arrives, whether it is the raw body or a multipart field."""

import re
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any, BinaryIO, TypeVar

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ValidationError
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from ..errors import DiskFullError, InvalidInputError
from ..schemas import LONGEST_NAME
from ..store.room import has_room
from .problems import invalid_request

_WRITE_BYTES = 2**20
_MOST_PARTS = 100
_LONGEST_FIELD = 2**16

Options = TypeVar("Options", bound=BaseModel)


@dataclass(frozen=True)
class Upload:
    """What a multipart body says beside its file."""

    file_stem: str | None = None
    fields: list[tuple[str, str]] = field(default_factory=list)

    def options(self, given: Options) -> Options:
        """The options of the query string, and those that were sent as fields of the form."""
        values: dict[str, Any] = {}
        for name, value in self.fields:
            if name in type(given).model_fields:
                is_list = isinstance(getattr(given, name), list)
                values[name] = [*values.get(name, []), value] if is_list else value
        try:
            return given.model_validate(values | given.model_dump(exclude_defaults=True))
        except ValidationError as error:
            raise invalid_request(error.errors()) from error


async def save_upload(request: Request, path: Path) -> Upload:
    """Write the file to `path`."""
    media_type, parameters = parse_options_header(request.headers.get("content-type"))
    boundary = parameters.get(b"boundary") if media_type.lower() == b"multipart/form-data" else None
    with path.open("wb") as file:
        if not boundary:
            await _copy(request, file, path.parent)
            return Upload()
        try:
            form = _Form(file, boundary)
            await _copy(request, form, path.parent)
        except FormParserError as error:
            raise _invalid(f"cannot be read: {error}") from None
    if not form.has_ended:
        raise _invalid("is cut short")
    if form.n_files != 1:
        raise _invalid(f"must have one field named 'file', and has {form.n_files}")
    fields = [(name, text.decode(errors="replace")) for name, text in form.fields]
    return Upload(form.name, fields)


async def _copy(request: Request, target: "BinaryIO | _Form", folder: Path) -> None:
    def write(data: bytes) -> None:
        if not has_room(folder, len(data)):
            raise DiskFullError
        target.write(data)

    pending = bytearray()
    async for chunk in request.stream():
        pending += chunk
        if len(pending) >= _WRITE_BYTES or not chunk:  # The last chunk is empty.
            await run_in_threadpool(write, bytes(pending))
            pending.clear()


class _Form:
    """Takes a multipart body, and passes its field `file` on. It keeps the fields of text."""

    def __init__(self, file: BinaryIO, boundary: bytes) -> None:
        self.file = file
        self.name: str | None = None
        self.n_parts = self.n_files = 0
        self.fields: list[tuple[str, bytearray]] = []
        self.is_in_file = self.is_in_text = self.has_ended = False
        self.header = b""
        self.parser = MultipartParser(
            boundary,
            {
                "on_part_begin": self._begin_part,
                "on_header_field": self._add_to_header,
                "on_header_value": self._add_to_header,
                "on_header_end": self._end_header,
                "on_part_data": self._add_to_part,
                "on_end": self._end,
            },
        )

    def write(self, data: bytes) -> None:
        self.parser.write(data)

    def _begin_part(self) -> None:
        self.is_in_file = self.is_in_text = False
        self.n_parts += 1
        if self.n_parts > _MOST_PARTS:
            raise _invalid(f"has more than {_MOST_PARTS} fields")

    def _add_to_header(self, data: bytes, start: int, end: int) -> None:
        self.header += data[start:end]

    def _end_header(self) -> None:
        header, self.header = self.header, b""
        if header.lower().startswith(b"content-disposition"):
            _, parameters = parse_options_header(header)
            if parameters.get(b"name") == b"file":
                self.is_in_file = True
                self.n_files += 1
                self.name = _stem(parameters.get(b"filename", b""))
            elif b"filename" not in parameters:
                self.is_in_text = True
                name = parameters.get(b"name", b"").decode(errors="replace")
                self.fields.append((name, bytearray()))

    def _add_to_part(self, data: bytes, start: int, end: int) -> None:
        if self.is_in_file:
            self.file.write(data[start:end])
        elif self.is_in_text:
            name, text = self.fields[-1]
            text += data[start:end]
            if len(text) > _LONGEST_FIELD:
                raise _invalid(f"has a long field {name[:60]!r}. Send the file as the field 'file'")

    def _end(self) -> None:
        self.has_ended = True


def _stem(filename: bytes) -> str | None:
    text = re.sub(r"[\x00-\x1f\x7f]", "", filename.decode(errors="replace"))
    return PureWindowsPath(re.sub(r"\.(gz|bz2|xz)$", "", text)).stem[:LONGEST_NAME] or None


def _invalid(reason: str) -> InvalidInputError:
    return InvalidInputError("invalid_multipart", f"The multipart body {reason}.")
