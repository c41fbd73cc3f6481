"""JSON in and out, in pieces.

orjson holds the interpreter's lock for a whole call, so one call on a large document would stall
the event loop even from another thread. Small pieces also stay in the processor's cache.
"""

import re
import secrets
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import orjson

PIECE_BYTES = 2**17
PIECE_VALUES = 2**16

# Parsed at once, this many values take about a tenth of a second and 100 MB.
ROW_VALUES = 1_000_000
ROW_BYTES = 2**24  # orjson reserves twelve times the length of its text.

_BETWEEN_ROWS = re.compile(rb"[}\]]\s{0,200}(,)\s{0,200}[{\[]")
# Summed over the text, these tell how many lists and how many objects are open.
_LEVELS = np.zeros(256, np.int64)
_LEVELS[list(b"[]{}")] = 1, -1, 2**32, -(2**32)
_IN_OUTER_LIST = 2**32 + 1


class RowTooLargeError(ValueError):
    """The text has more than `ROW_VALUES` or `ROW_BYTES` with no place to cut it."""


def decode_in_pieces(body: bytes) -> Iterator[tuple[str, Any, bool]]:
    """Each key of a JSON object, its value, and whether that continues the list before it.

    The text is cut between the entries of the object's own lists, which are closed and reopened at
    each cut. A piece parses only if it was cut at such a place, so a quick guess is tried first.
    """
    mark = secrets.token_hex(8)  # A text that is none of the document's own.
    start, open_key = 0, ""
    while True:
        guess = _BETWEEN_ROWS.search(body, start + PIECE_BYTES, start + 2 * PIECE_BYTES)
        piece, cut = None, guess.start(1) if guess else None
        if cut is not None:
            with suppress(orjson.JSONDecodeError):
                piece = _parse_piece(body, start, cut, mark)
        if piece is None:
            piece = _parse_piece(body, start, cut := _find_cut(body, start), mark)
        for key, value in piece.items():
            is_cut = isinstance(value, list) and value[-1:] == [mark]
            if is_cut:
                value.pop()
            yield (open_key, value[1:], True) if key == mark else (key, value, False)
            if is_cut:
                next_key = open_key if key == mark else key
        if cut is None:
            return
        start, open_key = cut + 1, next_key


def _parse_piece(body: bytes, start: int, cut: int | None, mark: str) -> dict[str, Any]:
    """The list that is open at `start` gets the key `mark`, and `mark` stands beyond each cut."""
    opening = f'{{"{mark}":["{mark}",'.encode() if start else b""
    closing = b"" if cut is None else f',"{mark}"]}}'.encode()
    try:
        piece: dict[str, Any] = orjson.loads(opening + body[start:cut] + closing)
    except orjson.JSONDecodeError as error:
        error.args = (f"{error.msg}, near byte {start + error.pos - len(opening):,}",)
        raise
    return piece


def _find_cut(body: bytes, start: int) -> int | None:
    """The first comma to cut at, a piece's length or more past `start`; None if there is none."""
    if len(body) - start <= 2 * PIECE_BYTES:
        return None
    level, n_values = _IN_OUTER_LIST if start else 0, 0
    in_string = is_escaped = False
    for at in range(start, len(body), PIECE_BYTES):
        text = b"_" * is_escaped + body[at + is_escaped : at + PIECE_BYTES]
        text = text.replace(b"\\\\", b"__").replace(b'\\"', b"__")
        codes = np.frombuffer(text, np.uint8)
        outside = np.logical_xor.accumulate(codes == ord('"')) == in_string
        levels = level + (_LEVELS[codes] * outside).cumsum()
        commas = np.flatnonzero(outside & (codes == ord(",")))
        if at > start and (cuts := commas[levels[commas] == _IN_OUTER_LIST]).size:
            return at + int(cuts[0])
        if (n_values := n_values + len(commas)) > ROW_VALUES or at - start > ROW_BYTES:
            raise RowTooLargeError
        level, in_string, is_escaped = levels[-1], not outside[-1], text.endswith(b"\\")
    return None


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
