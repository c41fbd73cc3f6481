"""Takes queries past FastAPI, straight to the dispatcher.

FastAPI's own way matches routes in turn, parses JSON on the event loop, solves dependencies and
validates the answer. For one row that costs more than the prediction, and for many rows it stalls
other requests.
"""

from collections.abc import Sequence
from typing import get_type_hints

from fastapi import Request
from fastapi.routing import APIRoute
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from lincde import LinCDEError

from ..errors import ServiceError
from ..web.access import request_line
from ..web.problems import handle_error
from .dispatch import Dispatcher


class Shortcut:
    """Middleware for `routes` whose endpoints take `context`, `model` and `query`.

    FastAPI still has these routes, for the OpenAPI document and to refuse other methods.
    """

    def __init__(self, app: ASGIApp, routes: Sequence[BaseRoute]) -> None:
        self.app = app
        self.routes = {
            route.path.rpartition("/")[2]: (route, get_type_hints(route.endpoint)["query"])
            for route in routes
            if isinstance(route, APIRoute)
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        match request_line(scope).split("/") if scope["type"] == "http" else []:
            case ["POST ", "v1", "models", reference, name] if reference and name in self.routes:
                scope["route"], schema = self.routes[name]
            case _:
                return await self.app(scope, receive, send)
        request, endpoint = Request(scope, receive), scope["route"].endpoint
        dispatcher: Dispatcher = scope["app"].state.dispatcher
        try:
            response = await dispatcher.answer(request, reference, endpoint, schema)
            return await response(scope, receive, send)  # A large one may refuse before it begins.
        except (ServiceError, LinCDEError) as error:
            response = await handle_error(request, error)
        await response(scope, receive, send)
