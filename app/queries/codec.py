"""JSON in and out, in pieces.

orjson holds the interpreter's lock for a whole call, so one call on a large document would stall
the event loop even from another thread. Small pieces also stay in the processor's cache.
"""

import re
import secrets
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import orjson

PIECE_BYTES = 2**17
PIECE_VALUES = 2**16

_BETWEEN_ROWS = re.compile(rb"[}\]]\s*(,)\s*[{\[]")


def decode_in_pieces(body: bytes) -> Iterator[tuple[str, Any, bool]]:
    """Each key of a JSON object, its value, and whether that continues the list before it.

    The text is cut between the rows of its lists, which are closed and reopened at each cut. A
    piece parses only if its cut lies directly in a list of the outermost object. So `ValueError`
    means that the body is malformed or that a cut fell inside a row: one whole parse tells which.
    """
    reopened = secrets.token_hex(8)  # A key that is none of the document's own.
    opening, start, key = b"", 0, ""
    while True:
        cut = _BETWEEN_ROWS.search(body, start + PIECE_BYTES)
        piece = orjson.loads(
            opening + (body[start : cut.start(1)] + b"]}" if cut else body[start:])
        )
        if not isinstance(piece, dict) or (cut and not isinstance([*piece.values()][-1], list)):
            raise ValueError("Not an object, or one that repeats a key.")
        if opening:
            yield key, piece.pop(reopened), True
        for key, value in piece.items():
            yield key, value, False
        if cut is None:
            return
        opening, start = f'{{"{reopened}":['.encode(), cut.end(1)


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
