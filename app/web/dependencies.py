"""What routes ask FastAPI for."""

from typing import Annotated

from fastapi import Depends, Header, Query, Request

from ..context import Context
from ..schemas import CURSOR_PATTERN, LONGEST_NAME
from ..store.pagination import PageRequest


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


async def _page_request(
    limit: Annotated[int, Query(ge=1, le=1000, description="The most items to answer.")] = 100,
    cursor: Annotated[
        str | None,
        Query(pattern=CURSOR_PATTERN, description="The `next_cursor` of the page before."),
    ] = None,
) -> PageRequest:
    return PageRequest(limit, cursor)


ContextDep = Annotated[Context, Depends(_context)]
PageDep = Annotated[PageRequest, Depends(_page_request)]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="A request that repeats a key gets the first one's answer, and makes nothing "
        "new. If it differs from the first, it is a 422.",
    ),
]
Search = Annotated[
    str | None,
    Query(
        max_length=LONGEST_NAME,
        description="Only those whose name holds this text, with A to Z in either case, or whose "
        "id it is.",
    ),
]
