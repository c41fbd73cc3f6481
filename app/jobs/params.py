"""The `params` of a fit as a schema. Their meaning, bounds and checks are the core's."""

from typing import Any

from pydantic import ConfigDict, Field

import lincde

from ..schemas import RequestSchema


def _parameter(name: str) -> Any:
    """The field of one parameter.

    Generated clients send a schema's `default` as if the user had given it, which would take the
    choice away from `auto`. So a default that `auto` may overrule is declared as `x-default`.
    """
    spec = lincde.PARAMETERS[name]
    is_fixed = getattr(lincde.Params(), name) is not None
    description = spec.description
    if spec.default is not None:
        overruled = ", unless `auto` chooses" if spec.tunable else ""
        description += f" Default: `{str(spec.default).lower()}`{overruled}."

    def declare(schema: dict[str, Any]) -> None:
        if spec.choices:
            schema["anyOf"][0]["enum"] = list(spec.choices)
        if spec.default is not None:
            schema["default" if is_fixed else "x-default"] = spec.default

    return Field(
        default=None,
        description=description,
        ge=spec.minimum,
        le=spec.maximum,
        json_schema_extra=declare,
    )


def _values(name: str) -> Any:
    return Field(default=None, description=f"The values of `{name}` to try.")


class Grid(RequestSchema):
    """Values to try. Cross-validation chooses among their combinations."""

    model_config = ConfigDict(strict=True)

    n_trees: list[int] | None = _values("n_trees")
    learning_rate: list[float] | None = _values("learning_rate")
    max_leaves: list[int] | None = _values("max_leaves")
    max_depth: list[int] | None = _values("max_depth")
    min_samples_leaf: list[int] | None = _values("min_samples_leaf")
    min_gain: list[float] | None = _values("min_gain")
    subsample: list[float] | None = _values("subsample")
    feature_fraction: list[float] | None = _values("feature_fraction")
    max_feature_bins: list[int] | None = _values("max_feature_bins")
    early_stopping: list[bool] | None = _values("early_stopping")
    basis: list[str] | None = _values("basis")
    n_basis: list[int] | None = _values("n_basis")
    df: list[float] | None = _values("df")
    n_bins: list[int] | None = _values("n_bins")
    carrier: list[str] | None = _values("carrier")
    transform: list[str] | None = _values("transform")
    centering: list[str] | None = _values("centering")
    adaptive_penalty: list[bool] | None = _values("adaptive_penalty")


class Params(RequestSchema):
    """How to fit. With none given, `auto` chooses everything from the data."""

    model_config = ConfigDict(strict=True)

    method: str | None = _parameter("method")
    n_trees: int | None = _parameter("n_trees")
    learning_rate: float | None = _parameter("learning_rate")
    max_leaves: int | None = _parameter("max_leaves")
    max_depth: int | None = _parameter("max_depth")
    min_samples_leaf: int | None = _parameter("min_samples_leaf")
    min_gain: float | None = _parameter("min_gain")
    subsample: float | None = _parameter("subsample")
    feature_fraction: float | None = _parameter("feature_fraction")
    max_feature_bins: int | None = _parameter("max_feature_bins")
    early_stopping: bool | None = _parameter("early_stopping")
    basis: str | None = _parameter("basis")
    n_basis: int | None = _parameter("n_basis")
    df: float | None = _parameter("df")
    n_bins: int | None = _parameter("n_bins")
    carrier: str | None = _parameter("carrier")
    transform: str | None = _parameter("transform")
    centering: str | None = _parameter("centering")
    adaptive_penalty: bool | None = _parameter("adaptive_penalty")
    keep_rows: bool | None = _parameter("keep_rows")
    support: list[float | None] | None = _parameter("support")
    point_masses: list[float] | None = _parameter("point_masses")
    calibration_fraction: float | None = _parameter("calibration_fraction")
    grid: Grid | None = _parameter("grid")
    folds: int | None = _parameter("folds")
    effort: str | None = _parameter("effort")
    time_limit: float | None = _parameter("time_limit")
    seed: int | None = _parameter("seed")
