"""Conditional density estimation by LinCDE (Gao and Hastie, JMLR 2022).

    model = lincde.fit(X, y)
    model.predict(new_rows).intervals(0.9)

The code is in the folders `core` and `app` beside this one. Many projects have a `core` or an `app`
of their own, so ours are loaded from here by their place, as `lincde.core` and `lincde.app`. Each
is loaded when one of its names is first used.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"


class _SiblingFinder:
    """Finds `lincde.core` and `lincde.app` beside this package, whatever is on `sys.path`."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in ("lincde.core", "lincde.app"):
            return None
        return PathFinder.find_spec(name, [str(Path(__file__).parents[1])])


sys.meta_path.append(_SiblingFinder)

# These come from `app.client`, so that a program that only calls a service loads no numerics.
_CLIENT_NAMES = """
    AccessError BusyError Client ClientError ClientWarning ConflictError InvalidInputError JobError
    NotFoundError RemoteModel ServerError UnreachableError
""".split()  # noqa: SIM905

if TYPE_CHECKING:
    from app.client import *  # noqa: F403
    from core import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        if name == "__all__":
            return list(import_module("lincde.core").__all__)
        if name in _CLIENT_NAMES:
            return getattr(import_module("lincde.app.client"), name)
        if not name.startswith("_") and name in (library := import_module("lincde.core")).__all__:
            return globals().setdefault(name, getattr(library, name))
        raise AttributeError(f"module 'lincde' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), *_CLIENT_NAMES]
