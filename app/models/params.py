"""The `params` of a fit as a schema. Their meaning, bounds and checks are the core's."""

from collections.abc import Mapping, Sequence
from types import GenericAlias, UnionType
from typing import TYPE_CHECKING, Annotated, Any, Union, get_args, get_origin, get_type_hints

from pydantic import ConfigDict, Field, create_model

import lincde

from ..schemas import MOST_COLUMNS, RequestSchema

_BOUNDS = {list: Field(max_length=10_000, fail_fast=True), dict: Field(max_length=MOST_COLUMNS)}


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


def _as_json(kind: Any) -> Any:
    """A type of the core's, with a list for each sequence and a dict for each mapping."""
    containers: dict[Any, Any] = {Sequence: list, Mapping: dict, UnionType: Union, Union: Union}
    if container := containers.get(get_origin(kind)):
        converted = container[tuple(map(_as_json, get_args(kind)))]
        return converted if container is Union else Annotated[converted, _BOUNDS[container]]
    return kind


def _values(name: str) -> Any:
    kind = _as_json(GenericAlias(Sequence, lincde.PARAMETERS[name].kind))
    return kind | None, Field(default=None, description=f"The values of `{name}` to try.")


class _Strict(RequestSchema):
    model_config = ConfigDict(strict=True)


Grid = create_model(
    "Grid",
    __base__=_Strict,
    __doc__="Values to try. Cross-validation chooses among their combinations.",
    **{name: _values(name) for name, spec in lincde.PARAMETERS.items() if spec.tunable},
)


def _field(name: str) -> Any:
    kind = Grid if name == "grid" else _as_json(get_type_hints(lincde.Params)[name])
    return kind | None, _parameter(name)


if TYPE_CHECKING:

    class Params(RequestSchema):
        def __init__(self, **values: Any) -> None: ...
        def __getattr__(self, name: str) -> Any: ...

else:
    Params = create_model(
        "Params",
        __base__=_Strict,
        __doc__="How to fit. With none given, `auto` chooses everything from the data.",
        **{name: _field(name) for name in lincde.PARAMETERS},
    )
