"""What a fit job asks for, the checks made at submission, and the call to the core."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

import lincde

from ..context import Context
from ..datasets import service as datasets
from ..datasets.schemas import Dataset
from ..errors import InvalidInputError
from ..model_cache import LoadedModel
from ..models import service as models
from ..tables import ColumnRule, ColumnType, dump_rules
from ..tables.text import option
from . import readings
from .schemas import JobRequest

Columns = Mapping[str, NDArray[Any]]


class FitTask(BaseModel):
    """What a fit job stores: its request, with the defaults and the base model's id settled."""

    dataset_id: str
    targets: list[str]
    features: list[str]
    categorical: list[str] = []
    read_as: dict[str, ColumnType] = {}
    weight: str | None = None
    order_by: str | None = None
    group_by: str | None = None
    base_model_id: str | None = None
    params: dict[str, Any] = {}

    @property
    def guides(self) -> list[str]:
        """The columns that weigh the rows or split them for validation."""
        return [name for name in (self.weight, self.order_by, self.group_by) if name is not None]


def plan(context: Context, request: JobRequest) -> FitTask:
    """The task for a request. Raises what the fit would, as far as that is cheap to see."""
    params = request.params.model_dump(exclude_none=True) if request.params else {}
    lincde.Params.from_dict(params)
    dataset = readings.settled_dataset(context, request.dataset_id, request.read_as or {})
    base = None if request.base_model is None else models.load_model(context, request.base_model)
    targets = request.targets or ([] if request.target is None else [request.target])
    task = FitTask(
        **request.model_dump(include={"weight", "order_by", "group_by"}),
        read_as=request.read_as or {},
        dataset_id=dataset.id,
        targets=targets,
        features=_features(request, dataset, targets, base),
        categorical=request.categorical or [],
        base_model_id=base.id if base else None,
        params=params,
    )
    measured = [name for name in (*targets, *task.guides) if name != task.group_by]
    inherited = base.rules if base else []
    readings.refuse_doubts(dataset, task.features, measured, task.categorical, inherited)
    _check_roles(task, dataset)
    _check_categorical(task, dataset, base)
    _check_codes(context, task, dataset)
    _check_responses(context, task, dataset, base)
    if base is not None and (changed := dataset.retyped(base.rules)):
        datasets.read_arrays(context, dataset, changed)
    return task


def estimate_memory(context: Context, task: FitTask) -> int:
    """Roughly the most bytes that the fit will hold."""
    n_rows = datasets.get_dataset(context, task.dataset_id).n_rows
    return lincde.estimate_memory(n_rows, len(task.features), lincde.Params.from_dict(task.params))


def fit(context: Context, task: FitTask, progress: Callable[[float], None]) -> bytes:
    """Fit the model, and return its file."""
    dataset = readings.settled_dataset(context, task.dataset_id, task.read_as)
    base = None if task.base_model_id is None else models.load_model(context, task.base_model_id)
    rules = _feature_rules(task, dataset, base)
    features = datasets.read_arrays(context, dataset, rules) if rules else {}
    columns = datasets.read_arrays(context, dataset, _response_rules(task, dataset))
    options = _guide_options(task, columns) | _base_options(task, base)
    # A boolean is two categories already. As a category it would no longer read "yes" or 1.
    numbers = {rule.name for rule in rules if rule.type == "number"}
    options["categorical"] = numbers.intersection(task.categorical)
    options["metadata"] = {"columns": dump_rules([*rules, *dataset.rules(task.targets)])}
    options["progress"] = progress
    if len(task.targets) > 1:
        responses = {name: columns[name] for name in task.targets}
        return lincde.dumps(lincde.fit_joint(features, responses, task.params, **options))
    (target,) = task.targets
    return lincde.dumps(
        lincde.fit(features, columns[target], task.params, target=target, **options)
    )


def _features(
    request: JobRequest, dataset: Dataset, targets: list[str], base: LoadedModel | None
) -> list[str]:
    if base is not None:
        inherited = [rule.name for rule in base.rules]
        if request.features is not None and set(request.features) != set(inherited):
            raise InvalidInputError(
                "invalid_base_model",
                f"A model that continues {request.base_model} has its features, "
                f"{', '.join(map(repr, inherited))}. Leave out features.",
            )
        return inherited
    if request.features is not None:
        return request.features
    # Several series can only be told apart if queries name them.
    taken = {*targets, request.weight, None if request.order_by else request.group_by}
    return [column.name for column in dataset.columns if column.name not in taken]


def _check_roles(task: FitTask, dataset: Dataset) -> None:
    named = dict.fromkeys([*task.targets, *task.features, *task.categorical, *task.guides])
    types = {rule.name: rule.type for rule in dataset.rules(list(named))}
    for name, count in Counter([*task.targets, *task.features]).items():
        if count > 1:
            both = name in task.targets and name in task.features
            fault = "cannot be both a target and a feature" if both else "is listed twice"
            raise InvalidInputError("duplicate_column", f"{name!r} {fault}.", name)
    for role, guide in (("order_by", task.order_by), ("group_by", task.group_by)):
        if guide in task.targets:
            detail = f"{guide!r} cannot be both a target and {role}."
            raise InvalidInputError("duplicate_column", detail, guide)
    if task.weight in task.targets:
        detail = f"{task.weight!r} cannot be both a target and the weight."
        raise InvalidInputError("invalid_weight", detail, task.weight)
    for name in task.targets + ([] if task.weight is None else [task.weight]):
        if types[name] != "number":
            role = "target" if name in task.targets else "weight"
            detail = f"The {role} must be a number column, and {name!r} is a {types[name]} column."
            why = [note.detail for note in dataset.notes if note.column == name]
            raise InvalidInputError(f"invalid_{role}", " ".join([detail, *why]), name)


def _check_categorical(task: FitTask, dataset: Dataset, base: LoadedModel | None) -> None:
    types = {rule.name: rule.type for rule in _feature_rules(task, dataset, base)}
    for name in task.categorical:
        if name not in types:
            fault = "is not a feature"
        elif types[name] == "datetime":
            fault = "is a datetime column"
        elif base and types[name] == "number":
            fault = "is a number in the base model"
        else:
            continue
        detail = f"{name!r} {fault}, so it cannot be categorical."
        raise InvalidInputError("invalid_categorical", detail, name)


def _check_codes(context: Context, task: FitTask, dataset: Dataset) -> None:
    """A fit reads numbers as floats, which would merge long ids that differ only at the end."""
    names = dict.fromkeys([*task.categorical, *filter(None, [task.group_by])])
    rules = [rule for rule in dataset.rules(list(names)) if rule.type == "number"]
    for name, values in (datasets.read_arrays(context, dataset, rules) if rules else {}).items():
        if (abs(values) >= 2**53).any():
            detail = (
                f"{name!r} has numbers too long to tell apart. "
                f"Upload with {option('category', name)} to keep them as text."
            )
            raise InvalidInputError("invalid_categorical", detail, name)


def _check_responses(
    context: Context, task: FitTask, dataset: Dataset, base: LoadedModel | None
) -> None:
    columns = datasets.read_arrays(context, dataset, _response_rules(task, dataset))
    options = _guide_options(task, columns) | _base_options(task, base)
    for name in task.targets:
        with _naming_guides(task):
            lincde.check_response(columns[name], task.params, target=name, **options)
    is_whole = ~np.isnan([columns[name] for name in task.targets]).any(axis=0)
    for name in task.targets if len(task.targets) > 1 and not is_whole.all() else []:
        try:
            y = np.where(is_whole, columns[name], np.nan)
            lincde.check_response(y, task.params, target=name, **options)
        except lincde.DataError as error:
            detail = f"A joint model uses only the rows that have every target. {error.detail}"
            raise InvalidInputError(error.code, detail, error.column, error.row) from None


@contextmanager
def _naming_guides(task: FitTask) -> Iterator[None]:
    """The core knows these columns only by their role."""
    roles = {"weight": task.weight, "order_by": task.order_by, "group_by": task.group_by}
    try:
        yield
    except lincde.DataError as error:
        name = roles.get(error.column or "")
        if name is None or (error.column in task.targets and error.code != "invalid_weight"):
            raise
        detail = error.detail.replace(repr(error.column), f"The {error.column} column {name!r}", 1)
        raise InvalidInputError(error.code, detail, name, error.row) from None


def _feature_rules(task: FitTask, dataset: Dataset, base: LoadedModel | None) -> list[ColumnRule]:
    return readings.with_gaps(base.rules, dataset) if base else dataset.rules(task.features)


def _response_rules(task: FitTask, dataset: Dataset) -> list[ColumnRule]:
    return dataset.rules(list(dict.fromkeys([*task.targets, *task.guides])))


def _guide_options(task: FitTask, columns: Columns) -> dict[str, Any]:
    names = {"weights": task.weight, "order": task.order_by, "groups": task.group_by}
    return {key: columns[name] for key, name in names.items() if name is not None}


def _base_options(task: FitTask, base: LoadedModel | None) -> dict[str, Any]:
    if base is None:
        return {}
    if len(task.targets) > 1 or len(base.model.targets) > 1:
        raise InvalidInputError(
            "invalid_base_model", "base_model takes a model of one target, and gives another."
        )
    return {"base_model": base.model}
