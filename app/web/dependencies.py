"""What routes ask FastAPI for."""

from typing import Annotated

from fastapi import Depends, Query, Request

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
Search = Annotated[
    str | None,
    Query(
        max_length=LONGEST_NAME,
        description="Only those whose name holds this text, with A to Z in either case, or whose "
        "id it is.",
    ),
]
