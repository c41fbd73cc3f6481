"""The library's rules for reading values, which the service shares. Not a public interface."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from core.data.spelling import *  # noqa: F403
else:
    from lincde.core.data.spelling import *  # noqa: F403
