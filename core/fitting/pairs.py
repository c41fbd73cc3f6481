"""The settings that have no meaning together. Every other pair works.

The table in docs/responses.md is made from this one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..common.errors import ParameterError
from ..common.params import Params
from ..data.responses import Responses


@dataclass(frozen=True)
class Refusal:
    """Two settings, why they cannot meet, and the test for each."""

    first: str
    second: str
    reason: str
    has_first: Callable[[Responses, Params], object]
    has_second: Callable[[Params], object]


def _is_exposed(responses: Responses, _: Params) -> bool:
    return responses.exposure is not None


REFUSALS = (
    Refusal(
        "censoring",
        "`calibration_fraction`",
        "a censored response cannot be ranked among the others",
        lambda responses, _: responses.is_range.any(),
        lambda params: params.calibration_fraction,
    ),
    Refusal(
        "`exposure`",
        "a `support` other than [0, null], or `point_masses` other than [0]",
        "only 0 stays where it is when the response grows in proportion",
        _is_exposed,
        lambda params: (
            params.support not in (None, (0, None)) or params.point_masses not in (None, (0,))
        ),
    ),
    Refusal(
        "`exposure`",
        "a `step` other than 1 or 0",
        "the response is a count of events or an amount",
        _is_exposed,
        lambda params: params.step not in (None, 0, 1),
    ),
    Refusal(
        "`exposure`",
        "a `transform` other than `log`",
        "only on the log scale is a proportion a shift",
        _is_exposed,
        lambda params: params.transform not in (None, "log"),
    ),
    Refusal(
        "`monotone`",
        "`point_masses` that are not bounds",
        "a quantile could cross such a mass the wrong way",
        lambda _, params: params.monotone,
        lambda params: (
            params.support
            and not np.isin(params.point_masses or [], np.array(params.support, float)).all()
        ),
    ),
)


def refuse_meaningless_pairs(responses: Responses, params: Params) -> None:
    """Raise for the first pair that `REFUSALS` holds."""
    for each in REFUSALS:
        if each.has_first(responses, params) and each.has_second(params):
            detail = f"{each.first} cannot be used with {each.second}: {each.reason}."
            raise ParameterError("invalid_parameter", detail.replace("`", ""))
