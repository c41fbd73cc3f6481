"""Keeps a service that has no keys to the programs of its own machine."""

import ipaddress
import re
from functools import lru_cache

from starlette.types import ASGIApp, Receive, Scope, Send

from ..errors import ForbiddenError, ServiceError
from ..settings import Settings
from .problems import problem_response

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::[0-9]+)?")
_NEEDS_KEY = (
    "Set LINCDE_API_KEYS, or LINCDE_ALLOW_UNAUTHENTICATED=true if the network is protected in "
    "another way."
)


class Access:
    """Middleware. With keys it lets all pass, and `keys.guard` decides."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app, self.settings = app, settings
        self.hosts = {_host_name(host.lower()) or host for host in settings.allowed_hosts}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and not self.settings.has_keys:
            try:
                self._check_caller(scope, dict(scope["headers"]))
            except ServiceError as error:
                return await problem_response(error)(scope, receive, send)
        await self.app(scope, receive, send)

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
