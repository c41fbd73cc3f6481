"""Who may ask what: bearer keys, or with no key, only the programs of this machine."""

import hashlib
import hmac
import ipaddress
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from starlette.types import ASGIApp, Receive, Scope, Send

from ..errors import ForbiddenError, ServiceError, UnauthorizedError
from ..settings import Settings
from .problems import problem_response

# Both list what is allowed, so a new route needs a full key until it is added here.
PUBLIC = re.compile(
    r"(?:GET|HEAD) /(?:healthz|readyz|v2/health/(?:live|ready)|openapi\.json|docs|favicon\.\w+"
    r"|(?:static-offline-docs|console)/.*)?"
)
QUERY = re.compile(
    r"POST /v1/models/[^/]+/(?:density|cdf|quantiles|intervals|summary|sample|evaluate|outliers"
    r"|ratio|joint-density|joint-sample|profile|explain|predict|predict-file|risk|decide|total"
    r"|compare|pmf)|POST /v2/models/[^/]+(?:/versions/[^/]+)?/infer"
)
_DESCRIBE = re.compile(
    r"(?:GET|HEAD) (?:/v1/models(?:/[^/]*)?"
    r"|/v2(?:/models/[^/]+(?:/versions/[^/]+)?(?:/ready)?)?)"
)
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::[0-9]+)?")
_NEEDS_KEY = (
    "Set LINCDE_API_KEYS, or LINCDE_ALLOW_UNAUTHENTICATED=true if the network is protected in "
    "another way."
)


class Access:
    """Middleware. It sets `scope["query_key"]` for a request that has only a query key."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app, self.settings = app, settings
        self.full_keys = [_digest(key.encode()) for key in settings.api_keys]
        self.query_keys = [_digest(key.encode()) for key in settings.query_keys]
        self.hosts = {_host_name(host.lower()) or host for host in settings.allowed_hosts}
        self.check = self._check_key if settings.has_keys else self._check_caller

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            try:
                self.check(scope, dict(scope["headers"]))
            except ServiceError as error:
                return await problem_response(error)(scope, receive, send)
        await self.app(scope, receive, send)

    def _check_key(self, scope: Scope, headers: dict[bytes, bytes]) -> None:
        request = request_line(scope)
        if PUBLIC.fullmatch(request):
            return
        scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
        if scheme.lower() != b"bearer" or not key.strip():
            raise UnauthorizedError("missing_key", "Send a key as 'Authorization: Bearer KEY'.")
        digest = _digest(key.strip())
        is_full, is_query = _is_among(digest, self.full_keys), _is_among(digest, self.query_keys)
        if is_full:
            return
        if not is_query:
            raise UnauthorizedError("invalid_key", "The key is not one of this service's.")
        if not (QUERY.fullmatch(request) or _DESCRIBE.fullmatch(request)):
            raise ForbiddenError(
                "forbidden", "A query key may only list, describe and query models."
            )
        scope["query_key"] = True

    def _check_caller(self, scope: Scope, headers: dict[bytes, bytes]) -> None:
        address = (scope.get("server") or ("",))[0]
        is_open = self.settings.allow_unauthenticated
        if not is_open and _is_address(address) and not _is_loopback(address):
            raise ForbiddenError("key_required", f"Only loopback is served. {_NEEDS_KEY}")
        host = headers.get(b"host", b"localhost").decode("latin-1").lower()
        name = _host_name(host)
        # A page can point a name of its own at this machine, but it cannot own an address.
        is_ours = _is_loopback(name) or name == address or (is_open and _is_address(name))
        if not (is_ours or name in self.hosts or "*" in self.hosts):
            detail = f"The host {host[:100]!r} is not in LINCDE_ALLOWED_HOSTS."
            raise ForbiddenError("host_not_allowed", detail)
        if (origin := headers.get(b"origin")) is not None:
            site = origin.decode("latin-1").lower().partition("://")[2]
            is_listed = _host_name(site) in self.hosts and not _is_loopback(_host_name(site))
            if site != host and not is_listed:
                detail = "With no key set, a page from another origin may not call the service."
                raise ForbiddenError("origin_not_allowed", detail)


def request_line(scope: Scope) -> str:
    """The method, and the path as the router sees it."""
    path, root = scope["path"], scope.get("root_path")
    if root and f"{path}/".startswith(f"{root}/"):
        path = path[len(root) :] or "/"
    return f"{scope['method']} {path}"


def check_bind(host: str, settings: Settings) -> None:
    """Raise `ValueError` if listening on `host` would open the service to anyone."""
    if not (settings.has_keys or settings.allow_unauthenticated or _is_loopback(host.lower())):
        raise ValueError(f"With no key, the service listens on loopback, not {host}. {_NEEDS_KEY}")


def declare_keys(document: dict[str, Any]) -> None:
    """Say in an OpenAPI document which operations need a key."""
    document["components"]["securitySchemes"] = {
        "bearer": {
            "type": "http",
            "scheme": "bearer",
            "description": "Needed if the service has keys. A query key may list, describe and "
            "query models; all else needs a full key.",
        }
    }
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            if not PUBLIC.fullmatch(f"{method.upper()} {path}"):
                operation["security"] = [{"bearer": []}]
                operation["responses"]["401"] = {"description": "The key is missing or wrong"}
                operation["responses"]["403"] = {"description": "The caller may not do this"}


def _digest(key: bytes) -> bytes:
    """Digests have one length, so comparing them does not give away a key's."""
    return hashlib.sha256(key).digest()


def _is_among(digest: bytes, known: Iterable[bytes]) -> bool:
    return sum(hmac.compare_digest(digest, other) for other in known) > 0


def _host_name(host: str) -> str:
    match = _HOST.fullmatch(host)
    return (match[1] or match[2]) if match else ""


@lru_cache(maxsize=64)
def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        address = ipaddress.ip_address(name)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def _is_address(name: str) -> bool:
    return _address(name) is not None


def _is_loopback(name: str) -> bool:
    address = _address(name)
    return name == "localhost" if address is None else address.is_loopback
