"""Identifiers, such as `job_` and 24 hexadecimal digits."""

import re
import secrets
from typing import Literal

Kind = Literal["dataset", "job", "key", "model", "worker"]


def new_id(kind: Kind) -> str:
    """A random id that says what it names."""
    return f"{kind}_{secrets.token_hex(12)}"


def is_id(text: str, kind: Kind) -> bool:
    """Whether `text` has the shape of an id, which tells a model's id from its name."""
    return re.fullmatch(f"{kind}_[0-9a-f]{{24}}", text) is not None
