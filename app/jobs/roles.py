"""Refuses a fit that gives a column a role which its type, or another role, rules out."""

from collections import Counter
from collections.abc import Mapping, Sequence

from ..datasets.schemas import Dataset
from ..errors import InvalidInputError
from ..tables import ColumnRule
from .fit_task import FitTask

_CENSORING = ("event", "target_upper", "entry")


def check_roles(task: FitTask, dataset: Dataset, features: Sequence[ColumnRule]) -> None:
    """`features` are the rules that the fit will read its features by."""
    named = dict.fromkeys([*task.targets, *task.features, *task.categorical, *task.roles.values()])
    types = {rule.name: rule.type for rule in dataset.rules(list(named))}
    feature_types = {rule.name: rule.type for rule in features}
    _check_repeats(task)
    _check_types(task, dataset, types)
    _check_categorical(task, feature_types)
    if task.exposure is not None and task.exposure not in task.features:
        detail = f"The exposure {task.exposure!r} is not a feature of the base model."
        raise InvalidInputError("invalid_exposure", detail, task.exposure)
    for name in task.params.get("monotone") or {}:
        kind = "category" if name in task.categorical else feature_types.get(name)
        if kind not in ("number", "boolean"):
            fault = "is not a feature" if kind is None else f"is a {kind}"
            detail = f"monotone takes number features, and {name!r} {fault}."
            raise InvalidInputError("invalid_parameter", detail, name)


def _check_repeats(task: FitTask) -> None:
    for name, count in Counter([*task.targets, *task.features]).items():
        if count > 1:
            both = name in task.targets and name in task.features
            fault = "cannot be both a target and a feature" if both else "is listed twice"
            raise InvalidInputError("duplicate_column", f"{name!r} {fault}.", name)
    for role, name in task.roles.items():
        if name in task.targets and role == "weight":
            detail = f"{name!r} cannot be both a target and the weight."
            raise InvalidInputError("invalid_weight", detail, name)
        if name in task.targets:
            detail = f"{name!r} cannot be both a target and {role}."
            raise InvalidInputError("duplicate_column", detail, name)
        if role in _CENSORING and name in task.features:
            detail = f"{name!r} cannot be both {role} and a feature: it is part of the response."
            raise InvalidInputError("duplicate_column", detail, name)


def _check_types(task: FitTask, dataset: Dataset, types: Mapping[str, str]) -> None:
    measured = [("target", name) for name in task.targets]
    measured += [each for each in task.roles.items() if each[0] not in ("order_by", "group_by")]
    for role, name in measured:
        if types[name] != "number" and (role != "event" or types[name] == "datetime"):
            wanted = "column of booleans, or of causes" if role == "event" else "number column"
            detail = f"The {role} must be a {wanted}, and {name!r} is a {types[name]} column."
            why = [note.detail for note in dataset.notes if note.column == name]
            raise InvalidInputError(f"invalid_{role}", " ".join([detail, *why]), name)


def _check_categorical(task: FitTask, types: Mapping[str, str]) -> None:
    for name in task.categorical:
        if name not in types:
            fault = "is not a feature"
        elif types[name] == "datetime":
            fault = "is a datetime column"
        elif name == task.exposure:
            fault = "is the exposure"
        elif task.base_model_id and types[name] == "number":
            fault = "is a number in the base model"
        else:
            continue
        detail = f"{name!r} {fault}, so it cannot be categorical."
        raise InvalidInputError("invalid_categorical", detail, name)
