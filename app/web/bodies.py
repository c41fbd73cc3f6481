"""Reads a request's body within its limits, however it is chunked or compressed."""

import asyncio
import zlib
from collections.abc import AsyncIterator

import numpy as np
from starlette.requests import ClientDisconnect
from starlette.types import Receive

from ..errors import (
    BadRequestError,
    InvalidInputError,
    StalledError,
    TooLargeError,
    UnsupportedEncodingError,
)

STALL_SECONDS = 60
_PIECE_BYTES = 2**18
_FEW_VALUES = 2**20
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}",'))
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1


class Body:
    """A body of at most `limit` bytes, both as it is sent and once it is decompressed."""

    def __init__(self, headers: dict[bytes, bytes], limit: int, code: str) -> None:
        self.limit, self.code = limit, code
        length = headers.get(b"content-length", b"")
        if length.isdigit():
            self._check(int(length[:30]))
        encoding = headers.get(b"content-encoding", b"").strip().lower()
        if encoding not in (b"", b"identity", b"gzip", b"x-gzip", b"deflate"):
            detail = "Content-Encoding may be gzip or deflate."
            raise UnsupportedEncodingError("unsupported_encoding", detail)
        self.is_compressed = encoding not in (b"", b"identity")

    def pieces(self, receive: Receive) -> AsyncIterator[bytes]:
        """The content, as it arrives."""
        sent = self._sent(receive)
        return self._decompressed(sent) if self.is_compressed else sent

    async def _sent(self, receive: Receive) -> AsyncIterator[bytes]:
        size, more = 0, True
        while more:
            try:
                async with asyncio.timeout(STALL_SECONDS):
                    message = await receive()
            except TimeoutError:
                detail = f"No part of the body came for {STALL_SECONDS} seconds."
                raise StalledError("body_stalled", detail) from None
            if message["type"] == "http.disconnect":
                raise ClientDisconnect
            piece, more = message.get("body", b""), message.get("more_body", False)
            size += len(piece)
            self._check(size)
            yield piece

    async def _decompressed(self, sent: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
        size, stream = 0, _decompressor()
        async for data in sent:
            while data:
                if stream.eof:  # A gzip file may have several members.
                    stream = _decompressor()
                try:
                    piece = stream.decompress(data, _PIECE_BYTES)
                except zlib.error as error:
                    raise _undecodable(str(error)) from None
                data = stream.unused_data if stream.eof else stream.unconsumed_tail
                size += len(piece)
                self._check(size)
                yield piece
                await asyncio.sleep(0)  # Let other requests in.
        if not stream.eof:
            raise _undecodable("it is cut short")

    def _check(self, size: int) -> None:
        if size > self.limit:
            detail = f"The body is larger than the limit of {self.limit:,} bytes."
            raise TooLargeError(self.code, detail)


class Nesting:
    """Follows how deep a JSON text is nested, a piece at a time and without parsing it.

    It also counts what the text holds, since three bytes, `[],`, take a hundred once parsed. The
    counts that a body of `max_bytes` may have are above those of any rows that fit in it.
    """

    def __init__(self, limit: int, max_bytes: int = 0) -> None:
        self.containers_left = max(max_bytes // 64, _FEW_VALUES)
        self.values_left = max(max_bytes // len('"x":0,'), _FEW_VALUES)
        self.limit, self.depth = limit, 0
        self.in_string = False
        self.escape = b""

    def check(self, piece: bytes) -> None:
        """Raise if the text so far is nested too deep, or holds too much."""
        if self.escape or b"\\" in piece:
            piece = (self.escape + piece).replace(b"\\\\", b"")
            self.escape = b"\\" if piece.endswith(b"\\") else b""
            piece = piece.replace(b'\\"', b"")
        marks = piece.translate(None, _NOT_STRUCTURE).replace(b'""', b"")
        if self.in_string or b'"' in marks:
            stretches = marks.split(b'"')
            marks = b"".join(stretches[self.in_string :: 2])
            self.in_string ^= len(stretches) % 2 == 0
        n_marks, marks = len(marks), marks.replace(b",", b"")
        opened = marks.count(b"[") + marks.count(b"{")
        if self.depth + opened > self.limit:
            depths = _STEPS[np.frombuffer(marks, np.uint8)].cumsum()
            if self.depth + depths.max(initial=0) > self.limit:
                detail = f"The JSON is nested more than {self.limit} deep."
                raise InvalidInputError("json_too_deep", detail)
        self.depth += 2 * opened - len(marks)
        self.containers_left -= opened
        self.values_left -= n_marks - len(marks)
        if min(self.containers_left, self.values_left) < 0:
            what = "values" if self.values_left < 0 else "lists and objects"
            detail = f"The JSON holds too many {what}. Send fewer rows, or only the keys needed."
            raise TooLargeError("body_too_large", detail)


def _decompressor() -> "zlib._Decompress":
    return zlib.decompressobj(zlib.MAX_WBITS | 32)  # with either header, gzip's or zlib's


def _undecodable(reason: str) -> BadRequestError:
    return BadRequestError("invalid_encoding", f"The body cannot be decompressed: {reason}.")
