"""Plans a fit job, with the checks made at submission, and calls the core."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

import lincde

from ..context import Context
from ..datasets import service as datasets
from ..datasets.schemas import Dataset
from ..errors import InvalidInputError
from ..model_cache import LoadedModel
from ..models import service as models
from ..tables import ColumnRule, dump_rules
from ..tables.arrays import Arrays
from ..tables.text import option
from . import readings
from .fit_task import FitTask
from .roles import check_roles
from .schemas import JobRequest


def plan(context: Context, request: JobRequest) -> FitTask:
    """The task for a request. Raises what the fit would, as far as that is cheap to see."""
    params = request.params.model_dump(exclude_none=True) if request.params else {}
    lincde.Params.from_dict(params)
    read_as = readings.readings_of(datasets.get_dataset(context, request.dataset_id), request)
    dataset = readings.settled_dataset(context, request.dataset_id, read_as)
    base = None if request.base_model is None else models.load_model(context, request.base_model)
    targets = request.targets or ([] if request.target is None else [request.target])
    task = FitTask(
        **request.model_dump(include={"weight", "order_by", "group_by", "exposure"}),
        **_censoring_field(request, dataset, base),
        read_as=read_as,
        dataset_id=dataset.id,
        targets=targets,
        features=_features(request, dataset, targets, base),
        categorical=request.categorical or [],
        base_model_id=base.id if base else None,
        params=params,
    )
    measured = [name for name in (*targets, *task.roles.values()) if name != task.group_by]
    inherited = base.rules if base else []
    readings.refuse_doubts(dataset, task.features, measured, task.categorical, inherited)
    check_roles(task, dataset, _feature_rules(task, dataset, base))
    _check_codes(context, task, dataset)
    _check_responses(context, task, dataset, base)
    if base is not None and (changed := dataset.retyped(base.rules)):
        datasets.read_arrays(context, dataset, changed)
    return task


def fit(context: Context, task: FitTask, progress: Callable[[float], None]) -> bytes:
    """Fit the model, and return its file."""
    dataset = readings.settled_dataset(context, task.dataset_id, task.read_as)
    base = None if task.base_model_id is None else models.load_model(context, task.base_model_id)
    rules = _feature_rules(task, dataset, base)
    features = datasets.read_arrays(context, dataset, rules) if rules else {}
    columns = datasets.read_arrays(context, dataset, _response_rules(task, dataset))
    options = _guide_options(task, dataset, columns) | _base_options(task, base)
    # A boolean is two categories already. As a category it would no longer read "yes" or 1.
    levelled = {rule.name for rule in rules if rule.type in ("number", "category")}
    options["categorical"] = levelled.intersection(task.categorical)
    options["metadata"] = {"columns": dump_rules([*rules, *dataset.rules(task.targets)])}
    if warnings := readings.warnings_for(dataset, {*features, *columns}):
        options["metadata"]["warnings"] = warnings
    options["progress"] = progress
    if censoring := task.censoring(dataset):
        options["metadata"] |= censoring.as_metadata()
    if task.exposure is not None:
        options["exposure"] = task.exposure
    model: lincde.Model | lincde.JointModel
    if len(task.targets) > 1:
        responses = {name: columns[name] for name in task.targets}
        model = lincde.fit_joint(features, responses, task.params, **options)
    else:
        (target,) = task.targets
        model = lincde.fit(features, columns[target], task.params, target=target, **options)
    # The rule of a column that the fit left out may hold some of its values.
    used = {*model.targets, *(feature.name for feature in model.features)}
    model.metadata["columns"] = [r for r in model.metadata["columns"] if r["name"] in used]
    return lincde.dumps(model)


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
        if request.exposure is None or request.exposure in (*request.features, *targets):
            return request.features
        return [*request.features, request.exposure]
    # Several series can only be told apart if queries name them.
    taken = {request.weight, None if request.order_by else request.group_by}
    taken = (taken - {request.exposure}) | {*targets, request.event, request.target_upper}
    return [column.name for column in dataset.columns if column.name not in taken]


def _censoring_field(
    request: JobRequest, dataset: Dataset, base: LoadedModel | None
) -> dict[str, str]:
    """An update that forgot the column would take censored responses for exact ones."""
    given = request.model_dump(include={"event", "target_upper"}, exclude_none=True)
    if given or base is None or base.censoring is None:
        return given
    is_present = any(column.name == base.censoring.rule.name for column in dataset.columns)
    return base.censoring.as_field() if is_present else {}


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
    options = _guide_options(task, dataset, columns) | _base_options(task, base)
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
    try:
        yield
    except lincde.DataError as error:
        name = task.roles.get(error.column or "")
        if name is None or (error.column in task.targets and error.code != "invalid_weight"):
            raise
        detail = error.detail.replace(repr(error.column), f"The {error.column} column {name!r}", 1)
        raise InvalidInputError(error.code, detail, name, error.row) from None


def _feature_rules(task: FitTask, dataset: Dataset, base: LoadedModel | None) -> list[ColumnRule]:
    return readings.with_gaps(base.rules, dataset) if base else dataset.rules(task.features)


def _response_rules(task: FitTask, dataset: Dataset) -> list[ColumnRule]:
    return dataset.rules(list(dict.fromkeys([*task.targets, *task.roles.values()])))


def _guide_options(task: FitTask, dataset: Dataset, columns: Arrays) -> dict[str, Any]:
    names = {"weights": task.weight, "order": task.order_by, "groups": task.group_by}
    names["exposure"] = task.exposure
    if censoring := task.censoring(dataset):
        names[censoring.keyword] = censoring.rule.name
    options = {key: columns[name] for key, name in names.items() if name is not None}
    if task.group_by is not None and dataset.rules([task.group_by])[0].time_column:
        options["groups"] = options["groups"].astype("datetime64[D]")  # as the file has them
    return options


def _base_options(task: FitTask, base: LoadedModel | None) -> dict[str, Any]:
    if base is None:
        return {}
    if len(task.targets) > 1 or len(base.model.targets) > 1:
        raise InvalidInputError(
            "invalid_base_model", "base_model takes a model of one target, and gives another."
        )
    return {"base_model": base.model}
