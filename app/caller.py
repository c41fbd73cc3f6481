"""Who is being served, and what they may do.

`keys.guard` sets the caller of each request. The code that finds a model, a job or a dataset asks
here, so a key's limits hold wherever a request names one: in its path, or deep in its body.
"""

from contextvars import ContextVar
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from .errors import ForbiddenError, NotFoundError

Permission = Literal["query", "report", "fit", "admin"]


@dataclass(frozen=True)
class Caller:
    """A key's holder. Only a stored key has an `id`, and `models` is None for all of them."""

    name: str | None
    can: frozenset[str]
    models: frozenset[str] | None = None
    id: str | None = None
    requests_per_minute: int | None = None
    expires_at: datetime | None = None

    def may(self, permission: Permission) -> bool:
        """Whether the key has this permission, or `admin`, which stands for all."""
        return permission in self.can or "admin" in self.can

    def sees(self, model_name: str | None) -> bool:
        """Whether the versions of this name are among the key's models."""
        return self.models is None or model_name in self.models


# A worker, work that several requests share, and any caller of a service that has no keys.
UNRESTRICTED = Caller(name=None, can=frozenset({"admin"}))

current: ContextVar[Caller] = ContextVar("caller", default=UNRESTRICTED)


def require(permission: Permission, purpose: str) -> None:
    """Raise unless the caller has a permission. `purpose` is such as "to read a dataset"."""
    caller = current.get()
    if not caller.may(permission):
        raise ForbiddenError(
            "forbidden",
            f"A key needs {permission!r} {purpose}, and {caller.name!r} has only "
            f"{', '.join(map(repr, sorted(caller.can)))}.",
        )


def require_own_name(model_name: str | None) -> None:
    """Raise unless the caller would see a new model that has this name."""
    caller = current.get()
    if caller.sees(model_name):
        return
    advice = f"Give it one of this key's names: {', '.join(sorted(caller.models or ()))}."
    if model_name is None:
        raise ForbiddenError("forbidden", f"The new model needs a name. {advice}")
    raise NotFoundError("model_not_found", f"The new model cannot be {model_name!r}. {advice}")
