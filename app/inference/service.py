"""Turns an inference request into a `predict` query, and its columns into tensors."""

import secrets
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from ..context import Context
from ..errors import InvalidInputError
from ..model_cache import LoadedModel
from ..models.references import find_record
from ..queries import codec, columns
from ..queries.limits import check_predictions, check_size
from ..queries.reading import Columns
from ..queries.requests import PredictQuery, ReadRows, split_commas
from ..store.records import ModelRecord
from ..tables import rows_to_arrays
from .schemas import (
    Datatype,
    InferenceParameters,
    InferenceQuery,
    ModelMetadata,
    RequestedOutput,
    TensorMetadata,
)
from .tensors import count_rows, read_tensors

OUTPUTS = ("mean", "median", "lower", "upper")
_DATATYPES: dict[str, Datatype] = {"number": "FP64", "boolean": "BOOL"}


def describe(context: Context, loaded: LoadedModel) -> ModelMetadata:
    """A model's inputs and outputs."""
    with context.database.read() as session:
        name = find_record(session, loaded.id).name
        stored = sa.select(ModelRecord.version).filter_by(name=name).order_by(ModelRecord.version)
        versions = list(map(str, session.scalars(stored))) if name else []
    return ModelMetadata(
        name=name or loaded.id,
        versions=versions,
        platform="lincde",
        inputs=[
            TensorMetadata(name=rule.name, datatype=_DATATYPES.get(rule.type, "BYTES"), shape=[-1])
            for rule in loaded.rules
        ],
        outputs=[TensorMetadata(name=each, datatype="FP64", shape=[-1]) for each in OUTPUTS],
    )


def infer(
    context: Context, loaded: LoadedModel, query: InferenceQuery, binary: memoryview
) -> tuple[bytes, bytes]:
    """The answer's JSON, and the bytes that follow it."""
    parameters = query.parameters or InferenceParameters()
    n_rows = count_rows(query.inputs)
    check_size(context.settings, n_rows, len(query.inputs))
    check_predictions(context.settings, loaded, parameters.target, n_rows)
    listed = parameters.model_dump(
        include={"levels", "statistics", "thresholds"}, exclude_none=True
    )
    tail = round((1 - parameters.level) / 2, 15)
    usual = {"levels": [tail, 1 - tail], "statistics": ["mean", "median"]}
    fields = {name: split_commas([text]) for name, text in listed.items()} or usual
    rows = _rows(loaded, dict(read_tensors(query.inputs, binary)), n_rows)
    asked = PredictQuery.model_validate(
        fields | {"rows": rows, "target": parameters.target}, strict=False
    )
    answer = columns.predict(context, loaded, asked)
    outputs = answer["columns"]
    if not listed:
        *ends, mean, median = outputs.values()
        outputs = dict(zip(OUTPUTS, (mean, median, ends[0], ends[-1]), strict=True))
    tensors, data = _tensors(outputs, query.outputs, parameters.binary_data_output)

    name, _, version = (loaded.version or loaded.id).partition("@")
    document: dict[str, Any] = {"model_name": name}
    if version:
        document["model_version"] = version
    document["id"] = secrets.token_hex(8) if query.id is None else query.id
    document["parameters"] = {"model_id": loaded.id}
    if answer["warnings"]:
        document["parameters"]["warnings"] = "\n".join(w["detail"] for w in answer["warnings"])
    return codec.encode(document | {"outputs": tensors}), data


def _rows(loaded: LoadedModel, inputs: dict[str, list[Any]], n_rows: int) -> ReadRows:
    arrays: Columns = {}
    for rule, feature in zip(loaded.rules, loaded.model.features, strict=True):
        if rule.name not in inputs:
            detail = f"There is no input {rule.name!r}. Send one for each feature."
            raise InvalidInputError("missing_feature", detail, rule.name)
        values = inputs[rule.name]
        # tritonclient sends Python's None as this text, which among categories could be a name.
        if "None" in values and "None" not in feature.levels:
            values = [None if value == "None" else value for value in values]
        arrays |= rows_to_arrays([{rule.name: value} for value in values], [rule])
    return ReadRows(arrays, n_rows)


def _tensors(
    outputs: dict[str, NDArray[np.float64]], wanted: list[RequestedOutput] | None, as_bytes: bool
) -> tuple[list[dict[str, Any]], bytes]:
    tensors: list[dict[str, Any]] = []
    pieces = []
    requests = {each.name: each.parameters for each in wanted or []} or dict.fromkeys(outputs)
    for name, options in requests.items():
        if name not in outputs:
            detail = f"There is no output {name!r}, only {', '.join(outputs)}."
            raise InvalidInputError("invalid_request", detail)
        values = outputs[name]
        tensors.append({"name": name, "datatype": "FP64", "shape": [len(values)]})
        if as_bytes if options is None or options.binary_data is None else options.binary_data:
            pieces.append(values.astype("<f8").tobytes())
            tensors[-1] |= {"parameters": {"binary_data_size": len(pieces[-1])}}
        else:
            tensors[-1] |= {"data": values}
    return tensors, b"".join(pieces)
