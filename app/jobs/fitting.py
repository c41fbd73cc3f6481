"""Plans a fit job, with the checks made at submission, and calls the core."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from zoneinfo import available_timezones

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
from ..tables.censoring import as_cells, entry_stored_in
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
        **request.model_dump(include={"weight", "order_by", "group_by"}),
        **_response_fields(request, dataset, base),
        read_as=read_as,
        dataset_id=dataset.id,
        targets=targets,
        features=_features(request, dataset, targets, base),
        categorical=request.categorical or [],
        base_model_id=base.id if base else None,
        params=params,
    )
    if base is None:  # An update keeps its base's calendar.
        task.params = _with_calendar(task, dataset)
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
    if task.entry is not None:
        (options["metadata"]["entry"],) = dump_rules(dataset.rules([task.entry]))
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
    taken = (taken - {request.exposure}) | {
        *targets,
        request.event,
        request.target_upper,
        request.entry,
    }
    return [column.name for column in dataset.columns if column.name not in taken]


def _response_fields(
    request: JobRequest, dataset: Dataset, base: LoadedModel | None
) -> dict[str, Any]:
    """An update that forgot its base's columns would take censored responses for exact ones."""
    roles = {"exposure", "event", "target_upper", "entry", "no_event"}
    given = request.model_dump(include=roles, exclude_none=True)
    if not isinstance(given.get("no_event", []), list):
        given["no_event"] = [given["no_event"]]
    if base is None:
        return given
    first, censoring = _links(base)[0], base.censoring
    kept: dict[str, Any] = {"exposure": first.exposure_name}
    if entry := entry_stored_in(base.model.metadata):
        kept["entry"] = entry.name
    if censoring and not given.keys() & {"event", "target_upper"}:
        kept |= censoring.as_field()
    types = {column.name: column.type for column in dataset.columns}
    found = {role: name for role, name in kept.items() if name in types} | given
    if first.no_event is not None and (event := found.get("event")) in types:
        is_plain = types[event] == "boolean" and not {*first.causes} & {"true", "false"}
        found.setdefault("no_event", None if is_plain else list(first.no_event))
    return found


def _links(base: LoadedModel) -> tuple[lincde.Model, ...]:
    return base.model.links if isinstance(base.model, lincde.JointModel) else (base.model,)


def _with_calendar(task: FitTask, dataset: Dataset) -> dict[str, Any]:
    """The parameters, with the zone that the dates had in their file: a dataset holds UTC."""
    filled = {column.name for column in dataset.columns if column.n_missing < dataset.n_rows}
    dates = [r for r in dataset.rules(task.features) if r.type == "datetime" and r.name in filled]
    for name in (each for each in ("holidays", "time_zone") if each in task.params and not dates):
        detail = f"{name} needs a feature that holds dates, and there is none."
        raise InvalidInputError("invalid_parameter", detail)
    zones = {r.time_zone for r in dates if r.time_zone and r.time_zone in available_timezones()}
    return ({"time_zone": zones.pop()} if len(zones) == 1 else {}) | task.params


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
    shared = {key: options[key] for key in options.keys() & {"weights", "order", "groups"}}

    def check(place: int, y: Any) -> None:
        own = (shared if place else options) | ({"base_model": _links(base)[place]} if base else {})
        lincde.check_response(y, task.params, target=task.targets[place], **own)

    for place, name in enumerate(task.targets):
        with _naming_guides(task, dataset):
            check(place, columns[name])
    if len(task.targets) == 1:
        return
    first, *later = (columns[name] for name in task.targets)
    is_whole = ~np.isnan(later).any(axis=0)
    try:
        check(0, np.where(is_whole, first, np.nan))
        is_whole &= ~np.isnan(first) & _is_bounded(options)
        for place, y in enumerate(later, 1):
            check(place, np.where(is_whole, y, np.nan))
    except lincde.DataError as error:
        detail = (
            "A joint model uses only the rows that have every target, and for later targets "
            f"those whose first is not censored. {error.detail}"
        )
        raise InvalidInputError(error.code, detail, error.column, error.row) from None


def _is_bounded(options: dict[str, Any]) -> Any:
    """Whether each row's first target has an upper end."""
    if "event" in options:
        waiting = options.get("no_event", [0, "0", "false"])
        return np.array([cell not in waiting for cell in options["event"].tolist()])
    return ~np.isnan(options.get("y_upper", 0.0))


@contextmanager
def _naming_guides(task: FitTask, dataset: Dataset) -> Iterator[None]:
    """The core knows these columns only by their role."""
    try:
        yield
    except lincde.DataError as error:
        name = task.roles.get(error.column or "")
        if name is None or (error.column in task.targets and error.code != "invalid_weight"):
            raise
        detail = error.detail.replace(repr(error.column), f"The {error.column} column {name!r}", 1)
        if (
            error.column == "event"
            and task.no_event is None
            and dataset.rules([name])[0].type == "category"
        ):
            detail = f"{name!r} is a category column. {detail}"
            raise InvalidInputError("invalid_event", detail, name, error.row) from None
        raise InvalidInputError(error.code, detail, name, error.row) from None


def _feature_rules(task: FitTask, dataset: Dataset, base: LoadedModel | None) -> list[ColumnRule]:
    return readings.with_gaps(base.rules, dataset) if base else dataset.rules(task.features)


def _response_rules(task: FitTask, dataset: Dataset) -> list[ColumnRule]:
    return dataset.rules(list(dict.fromkeys([*task.targets, *task.roles.values()])))


def _guide_options(task: FitTask, dataset: Dataset, columns: Arrays) -> dict[str, Any]:
    names = {"weights": task.weight, "order": task.order_by, "groups": task.group_by}
    names |= {"exposure": task.exposure, "entry": task.entry}
    if censoring := task.censoring(dataset):
        names[censoring.keyword] = censoring.rule.name
    options: dict[str, Any] = {
        key: columns[name] for key, name in names.items() if name is not None
    }
    if task.no_event is not None:
        options["no_event"] = (
            as_cells(task.no_event, censoring.rule) if censoring else task.no_event
        )
    if task.group_by is not None and dataset.rules([task.group_by])[0].time_column:
        options["groups"] = options["groups"].astype("datetime64[D]")  # as the file has them
    return options


def _base_options(task: FitTask, base: LoadedModel | None) -> dict[str, Any]:
    if base is None:
        return {}
    targets = list(base.model.targets)
    if max(len(task.targets), len(targets)) > 1 and task.targets != targets:
        detail = (
            f"A model that continues this one has its targets: {', '.join(map(repr, targets))}."
        )
        raise InvalidInputError("invalid_base_model", detail)
    return {"base_model": base.model}
