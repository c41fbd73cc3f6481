"""Keeps `import core`, and the module names that the pickles of 0.1.0 hold, working."""

import sys
from collections.abc import Callable
from types import ModuleType

from .models import format_1
from .models.archive import stored_classes

# The modules of 0.1.0 that defined a stored class or a public name.
_MODULES = """
    additive archive centering conformal distribution embedding errors estimator explanations
    features fitting joint kernel layers marginal masses means mixture model neighbors network
    params reference report scores terms transforms trees
"""


class _Unused:
    """Takes the place of a cache that 0.1.0 pickled along with its trees."""


def answer_to_core() -> None:
    """Make `core` another name for `lincde.core`, so that the two give the same objects."""
    package = sys.modules["lincde.core"]
    for name, module in list(sys.modules.items()):
        if f"{name}.".startswith("lincde.core."):
            sys.modules[name.removeprefix("lincde.")] = module
    public = {name: getattr(package, name) for name in package.__all__}
    known = stored_classes(format_1.JointModel) | public
    for name in _MODULES.split():
        module = sys.modules.setdefault(f"core.{name}", ModuleType(f"core.{name}"))
        vars(module)["__getattr__"] = _looking_in(known | {"_Walk": _Unused})
        setattr(package, name, module)


def _looking_in(known: dict[str, object]) -> Callable[[str], object]:
    def look_up(name: str) -> object:
        if name not in known:
            raise AttributeError(f"{name!r} is not a public name of lincde.")
        return known[name]

    return look_up
