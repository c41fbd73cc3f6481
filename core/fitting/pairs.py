"""The options that cannot be used together, each with its reason."""

from ..common.errors import ParameterError
from ..common.params import Params
from ..data.responses import Responses
from ..models.model import Model

MAX_UPDATES = 32  # a query runs every model in the chain


def refuse_unsound_pairs(responses: Responses, params: Params, base: Model | None) -> None:
    """Raise for the first pair that would give a wrong answer, or ignore an argument."""
    is_censored, is_exposed = responses.is_range.any(), responses.exposure is not None
    chain, older = [], base
    while older:
        chain.append(older)
        older = older.base
    given = [
        name
        for name in ("transform", "centering")
        if getattr(params, name) or name in (params.grid or {})
    ]
    is_constrained = base and (
        base.exposure or base.mixture.monotone or (base.masses and base.masses.monotone)
    )
    if len(chain) > MAX_UPDATES:
        _refuse(f"base_model has been updated {MAX_UPDATES} times, which is the most. Fit afresh.")
    if base and (is_exposed or params.monotone or is_constrained):
        _refuse("An update would not keep to an exposure or to monotone. Fit with no base_model.")
    if is_censored and params.calibration_fraction:
        _refuse("calibration_fraction needs exact responses: a censored one cannot be ranked.")
    if not is_exposed:
        return
    if is_censored:
        _refuse("exposure cannot be used with censored responses, whose events are not all known.")
    if params.monotone:
        _refuse("exposure cannot be used with monotone: the rate of events would not keep to it.")
    if params.support not in (None, (0, None)) or params.point_masses not in (None, (0,)):
        _refuse("With an exposure, support can only be [0, null], and point_masses [0].")
    if params.step not in (None, 0, 1):
        _refuse("With an exposure, step must be 1 for counts or 0 for amounts.")
    if given:
        _refuse(f"exposure has its own mean and scale, so takes no {' or '.join(given)}.")


def _refuse(detail: str) -> None:
    raise ParameterError("invalid_parameter", detail)
