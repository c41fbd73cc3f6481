"""JSON in and out, in pieces.

orjson holds the interpreter's lock for a whole call, so one call on a large document would stall
the event loop even from another thread. No call here sees much more than a megabyte.
"""

import re
import secrets
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import orjson

PIECE_BYTES = 2**20
PIECE_VALUES = 2**16

_BETWEEN_ROWS = re.compile(rb"[}\]]\s*(,)\s*[{\[]")


def decode(body: bytes) -> Any:
    """Parse `body` as `orjson.loads` does."""
    if len(body) > PIECE_BYTES:
        try:
            return _decode_in_pieces(body)
        except orjson.JSONDecodeError:
            pass  # A cut fell inside a row, or the body is malformed: one whole parse tells which.
    return orjson.loads(body)


def _decode_in_pieces(body: bytes) -> Any:
    """Cut an object between the rows of its lists, closing and reopening the list at each cut.

    A piece parses only if its cut lies directly in a list of the outermost object.
    """
    document: dict[str, Any] = {}
    open_list: list[Any] = []
    key = secrets.token_hex(8)  # Holds a reopened list, and is none of the document's own.
    opening, start = b"", 0
    while True:
        cut = _BETWEEN_ROWS.search(body, start + PIECE_BYTES)
        if cut is None and start == 0:
            return orjson.loads(body)
        text = body[start : cut.start(1)] + b"]}" if cut else body[start:]
        piece = orjson.loads(opening + text)
        continued = piece.pop(key, [])
        last = next(reversed(piece.values()), open_list)
        if cut and not isinstance(last, list):
            return orjson.loads(body)  # a repeated key
        open_list.extend(continued)
        document.update(piece)
        if cut is None:
            return document
        open_list, opening, start = last, f'{{"{key}":['.encode(), cut.end(1)


def encode(value: object) -> bytes:
    """Strict JSON: NaN and infinity become null."""
    return orjson.dumps(value, default=np.ndarray.tolist, option=orjson.OPT_SERIALIZE_NUMPY)


def count_values(value: object) -> int:
    """About how many numbers an answer, or a part of one, holds."""
    if isinstance(value, np.ndarray):
        return value.size
    if isinstance(value, dict):
        return sum(map(count_values, value.values()))
    if isinstance(value, list) and value:
        return len(value) * max(count_values(value[0]), count_values(value[-1]))
    return 1


def encode_in_pieces(answer: Mapping[str, Any]) -> Iterator[bytes]:
    """The bytes of `encode(answer)`, a piece at a time."""
    for index, (key, value) in enumerate(answer.items()):
        yield (b"," if index else b"{") + encode(key) + b":"
        yield from _pieces(value)
    yield b"}"


def _pieces(value: Any) -> Iterator[bytes]:
    size = count_values(value)
    if size <= PIECE_VALUES or isinstance(value, dict):
        yield encode(value)
        return
    step = len(value) * PIECE_VALUES // size
    for start in range(0, len(value), max(step, 1)):
        separator = b"," if start else b"["
        if step:
            yield separator + encode(value[start : start + step])[1:-1]
        else:
            yield separator
            yield from _pieces(value[start])
    yield b"]"
