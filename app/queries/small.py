"""Answers small queries on the event loop, and alike ones that wait together as one block.

Most of the cost of one row is Python's, and a block of rows pays that once. No query waits on a
clock for company: a block is whatever arrived while the loop was busy.
"""

import asyncio
import contextvars
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeGuard

import lincde

from ..context import Context
from ..model_cache import LoadedModel
from ..schemas import Notice
from ..tables import rows_to_arrays
from . import requests
from .follow_up import row_notices
from .reading import Answer

SMALL_BYTES = 8192
SMALL_ROWS = 8
BLOCK_QUERIES = 32  # The gain from more is slight, and the loop stands still meanwhile.
# A request takes four turns of the loop from its bytes to its answer. Busy connections that are
# out of step by fewer are gathered into one block by letting so many turns pass.
GATHERING_TURNS = 4
# Kinds that take milliseconds for a few rows, and answer each row without regard to the others.
# A field of theirs that has an entry for each row is `rows` or ends in `_by_row`.
QUICK_QUERIES: set[type[requests.RowsQuery]] = {
    requests.CdfQuery,
    requests.DensityQuery,
    requests.IntervalsQuery,
    requests.OutliersQuery,
    requests.PmfQuery,
    requests.PredictQuery,
    requests.QuantilesQuery,
    requests.RiskQuery,
    requests.SummaryQuery,
}
# Every other part of their answers has an entry for each row, or is a dictionary of such parts.
SHARED_PARTS = {"model_id", "point_masses", "warnings"}

Endpoint = Callable[[Context, LoadedModel, Any], Answer]


def is_small(query: Any, loaded: LoadedModel) -> TypeGuard[requests.RowsQuery]:
    """Whether a query with a body of at most `SMALL_BYTES` is quicker than a trip to a thread."""
    return (
        type(query) in QUICK_QUERIES
        and len(query.rows) <= SMALL_ROWS
        and getattr(query, "id", None) is None  # Recording waits for the disk.
        and not isinstance(getattr(query, "given_above", None), list)  # It is not joined.
        and isinstance(loaded.model, lincde.Model)
    )


@dataclass
class _Block:
    endpoint: Endpoint
    loaded: LoadedModel
    waiting: list[tuple[requests.RowsQuery, asyncio.Future[Answer]]]


class SmallQueries:
    """The small queries that wait on one event loop. It answers one block a turn."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._blocks: dict[Hashable, _Block] = {}
        self._had_company = False

    def answer(
        self, endpoint: Endpoint, loaded: LoadedModel, query: requests.RowsQuery
    ) -> asyncio.Future[Answer]:
        """What `endpoint` answers or raises for this query alone."""
        loop = asyncio.get_running_loop()
        if not self._blocks:
            nobodys = contextvars.Context()  # A block holds the queries of different keys.
            loop.call_soon(self._answer_next, GATHERING_TURNS * self._had_company, context=nobodys)
        options = [_option(name, value) for name, value in vars(query).items() if name != "rows"]
        key = (endpoint, loaded.id, repr(options))
        future: asyncio.Future[Answer] = loop.create_future()
        self._blocks.setdefault(key, _Block(endpoint, loaded, [])).waiting.append((query, future))
        return future

    def _answer_next(self, after_turns: int = 0) -> None:
        if after_turns:
            asyncio.get_running_loop().call_soon(self._answer_next, after_turns - 1)
            return
        key = next(iter(self._blocks))
        block = self._blocks.pop(key)
        waiting, block.waiting = block.waiting[:BLOCK_QUERIES], block.waiting[BLOCK_QUERIES:]
        if block.waiting:
            self._blocks[key] = block
        if self._blocks:
            asyncio.get_running_loop().call_soon(self._answer_next)
        answers: list[Answer] = []
        self._had_company = len(waiting) > 1
        if self._had_company:
            with suppress(Exception):  # Asked alone, the query that is at fault gets the error.
                answers = self._together(block, [query for query, _ in waiting])
        for index, (query, future) in enumerate(waiting):
            if future.cancelled():
                continue
            try:
                future.set_result(answers[index] if answers else self._ask(block, query))
            except Exception as error:
                future.set_exception(error)

    def _ask(self, block: _Block, query: requests.RowsQuery) -> Answer:
        return block.endpoint(self._context, block.loaded, query)

    def _together(self, block: _Block, queries: list[requests.RowsQuery]) -> list[Answer]:
        """An answer for each query; none if a warning cannot be traced to the rows' features."""
        joined = queries[0].model_copy(
            update={
                name: [entry for query in queries for entry in getattr(query, name)]
                for name, value in vars(queries[0]).items()
                if _is_by_row(name) and value is not None
            }
        )
        whole, answers, start = self._ask(block, joined), [], 0
        if whole["warnings"] and whole["warnings"] != _warnings(block.loaded, joined):
            return []
        for query in queries:
            rows = slice(start, start := start + len(query.rows))
            answer = {k: v if k in SHARED_PARTS else _part(v, rows) for k, v in whole.items()}
            if whole["warnings"]:
                answer["warnings"] = _warnings(block.loaded, query)
            answers.append(answer)
        return answers


def _option(field: str, value: Any) -> object:
    """What the queries of a block share. Lists by row are padded, so their lengths must be near."""
    return max(map(len, value)) // 32 if value and _is_by_row(field) else value


def _is_by_row(field: str) -> bool:
    return field == "rows" or field.endswith("_by_row")


def _part(values: Any, rows: slice) -> Any:
    if isinstance(values, dict):
        return {name: _part(each, rows) for name, each in values.items()}
    return values[rows]


def _warnings(loaded: LoadedModel, query: requests.RowsQuery) -> list[dict[str, Any]]:
    notices = row_notices(loaded, rows_to_arrays(query.rows, loaded.rules), query)
    return [Notice.of(notice).model_dump() for notice in notices]
