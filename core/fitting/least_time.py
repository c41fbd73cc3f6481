"""Keeps a fit to its time limit where steps cannot be cut short, or says what they need."""

import math
import time
from dataclasses import replace

from ..common.errors import Notice, ParameterError
from ..models.model import Model

_LARGE = 50_000  # rows; a smaller table overruns by a few seconds at most, which is not worth a no
_TIMES_THE_READING = 9  # the steps that cannot be cut short, beside reading the table and its ties
_LEEWAY = 1.5


def require_time(limit: float | None, n_rows: int, reading: float) -> None:
    """`reading` is the seconds that the rows took so far, which tells this machine's speed."""
    needed = math.ceil(_TIMES_THE_READING * reading)
    if limit and n_rows >= _LARGE and needed > _LEEWAY * limit:
        detail = (
            f"A forecast of these {n_rows:,} rows needs at least {needed} seconds here, and "
            f"time_limit is {limit:g}. Raise it, or fit on fewer dates or series."
        )
        raise ParameterError("invalid_parameter", detail)


def would_overrun(limit: float | None, deadline: float, seconds: float) -> bool:
    """Whether so many more seconds of work would end well past the deadline."""
    return bool(limit and time.monotonic() + seconds > deadline + (_LEEWAY - 1) / 2 * limit)


def with_time_needed(model: Model, limit: float | None, seconds: float, left_out: bool) -> Model:
    """With a warning that says what a fit which took `seconds` needs, and what it `left_out`."""
    overran = bool(limit and seconds > _LEEWAY * limit)
    if not (overran or left_out):
        return model
    details = [each.detail for each in model.report.warnings if each.code == "time_limit"]
    if left_out:
        details.append("Only the forecast was fitted, so answers for past dates are wide.")
    if overran:
        details.append(f"This table needs at least {math.ceil(seconds)} s here, not {limit:g}.")
    others = (each for each in model.report.warnings if each.code != "time_limit")
    warnings = (*others, Notice("time_limit", " ".join(details)))
    return replace(model, report=replace(model.report, warnings=warnings))
