"""Middleware for what routes need not know: the prefix that a proxy adds, and HEAD."""

from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send


class RootPath:
    """Serves under a prefix, whether or not the proxy strips it, and keeps it in `Location`."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self.app, self.prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        root = scope.get("root_path") or self.prefix  # The first is `uvicorn --root-path`.
        if scope["type"] != "http" or not root:
            return await self.app(scope, receive, send)
        scope["root_path"] = root
        if not f"{scope['path']}/".startswith(f"{root}/"):
            scope["path"] = root + scope["path"]
            scope["raw_path"] = root.encode() + (scope.get("raw_path") or b"")

        async def send_with_prefix(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if location := headers.get("location"):
                    # A redirect has the prefix, but also a scheme and a host that may be our own.
                    url = urlsplit(location)
                    path = url._replace(scheme="", netloc="").geturl()
                    headers["location"] = path if url.netloc else root + path
            await send(message)

        await self.app(scope, receive, send_with_prefix)


class Head:
    """Answers HEAD with the status and the headers of GET."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] != "HEAD":
            return await self.app(scope, receive, send)

        async def send_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                await send(message)
                await send({"type": "http.response.body"})  # This also ends a streamed download.

        inner = {**scope, "method": "GET"}  # The server reads the method from its own scope.
        try:
            await self.app(inner, receive, send_headers)
        finally:
            scope["route"] = inner.get("route")
