"""Finds out whose a request is, and refuses it if its key may not make it."""

import time

from anyio import CapacityLimiter, to_thread
from starlette.types import ASGIApp, Receive, Scope, Send

from .. import caller
from ..caller import Caller
from ..errors import ServiceError, UnauthorizedError, UnavailableError
from ..settings import Settings
from ..web.access import request_line
from ..web.permissions import need_of
from ..web.problems import problem_response
from .keyring import Keyring, digest_of, is_secret
from .rates import Rates


class Guard:
    """Middleware. It sets `caller.current`, and `scope["key_name"]` for the log."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app, self._needs_key = app, settings.has_keys
        self._in_settings = {
            digest_of(key.encode()): Caller(f"{variable}:{number}", frozenset({permission}))
            for variable, permission, keys in (
                ("LINCDE_QUERY_KEYS", "query", settings.query_keys),
                ("LINCDE_API_KEYS", "admin", settings.api_keys),
            )
            for number, key in enumerate(keys, 1)
        }
        self._reader = CapacityLimiter(1)  # Wrong keys take one thread, however many they are.

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or (need := need_of(request_line(scope))) == "no key":
            return await self.app(scope, receive, send)
        token = None
        try:
            try:
                holder = await self._identify(scope)
                token, scope["key_name"] = caller.current.set(holder), holder.name
                if holder.id is not None:
                    await _admit(scope, holder.id, holder)
                if need != "any key":
                    caller.require(need, "for this")
            except ServiceError as error:
                return await problem_response(error)(scope, receive, send)
            await self.app(scope, receive, send)
        finally:
            if token is not None:
                caller.current.reset(token)

    async def _identify(self, scope: Scope) -> Caller:
        scheme, _, secret = dict(scope["headers"]).get(b"authorization", b"").partition(b" ")
        secret = secret.strip() if scheme.lower() == b"bearer" else b""
        if not (self._needs_key or is_secret(secret)):
            return caller.UNRESTRICTED
        if not secret:
            raise UnauthorizedError("missing_key", "Send a key as 'Authorization: Bearer KEY'.")
        state, digest = scope["app"].state, digest_of(secret)
        keyring: Keyring = state.keyring
        holder = self._in_settings.get(digest) or keyring.find(digest)
        if holder is None and is_secret(secret):  # Another process may have just made it.
            if state.context.database.seconds_away:
                detail = "The key is not known here, and the database cannot be reached."
                raise UnavailableError("database_unavailable", detail)
            await to_thread.run_sync(keyring.refresh, time.monotonic(), limiter=self._reader)
            holder = keyring.find(digest)
        if holder is None:
            raise UnauthorizedError("invalid_key", "The key is not one of this service's.")
        return holder


async def _admit(scope: Scope, key_id: str, holder: Caller) -> None:
    """Hold a stored key to its end and its rate."""
    state, now = scope["app"].state, time.time()
    if holder.expires_at is not None and now >= holder.expires_at.timestamp():
        detail = f"The key expired at {holder.expires_at:%Y-%m-%d %H:%M:%S} UTC."
        raise UnauthorizedError("key_expired", detail)
    state.keyring.used_at[key_id] = now
    if holder.requests_per_minute is not None:
        rates: Rates = state.rates
        await rates.count(key_id, holder.requests_per_minute)
