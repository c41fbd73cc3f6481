"""The objects of the Open Inference Protocol's REST API."""

from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    PlainValidator,
    model_validator,
)

from ..queries.requests import ONE_A_ROW, Level
from ..schemas import Schema
from ..tables import Value

Datatype = Literal[
    "BOOL", "UINT8", "UINT16", "UINT32", "UINT64", "INT8", "INT16", "INT32", "INT64",
    "FP16", "FP32", "FP64", "BYTES",
]  # fmt: skip

# Bounds far above what a caller needs: a fit takes 16,000 features, and `predict` gives about
# 2,000 columns, whose levels take some 20 characters each.
MOST_INPUTS = 20_000
MOST_OUTPUTS = 5_000
MOST_LISTED_CHARACTERS = 50_000


# To ignore these would answer another question than was asked.
_EXTENSIONS = {
    "classification": "this server has no classification extension, so leave out class_count",
    "shared_memory_region": "this server has no shared memory extension, so send the data itself",
}


def _listed(value: Any) -> str | None:
    """The protocol's parameters are single values, but a list is plain enough to take too."""
    if value is None:
        return None
    if isinstance(value, list) and len(value) > MOST_OUTPUTS:
        raise ValueError(f"must have at most {MOST_OUTPUTS} items")
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)


def _values(value: object) -> list[Any]:
    """Only the list is checked here: the table reader checks each value as it converts it."""
    if not isinstance(value, list):
        raise ValueError("must be a list")
    return value


Values = Annotated[
    list[Value], PlainValidator(_values, json_schema_input_type=Annotated[list[Value], ONE_A_ROW])
]
CommaSeparated = Annotated[
    Annotated[str, Field(max_length=MOST_LISTED_CHARACTERS)] | None, BeforeValidator(_listed)
]


class ServerLive(Schema):
    """The answer of a server that is alive."""

    live: bool = True
    """Always true."""


class ServerReady(ServerLive):
    """The answer of a server that can serve."""

    ready: bool = True
    """Always true."""


class ModelReady(Schema):
    """The answer of a model that is loaded."""

    name: str
    """The model, as it was asked for."""
    ready: bool = True
    """Always true."""


class ServerMetadata(Schema):
    """What this server is."""

    name: str
    """Always `lincde`."""
    version: str
    """The release."""
    extensions: list[str]
    """The extensions of the protocol that it has."""


class TensorMetadata(Schema):
    """An input or an output."""

    name: str
    """A feature, or an output."""
    datatype: Datatype
    """The type of its values. A category or a time is `BYTES`, which is text."""
    shape: list[int]
    """One entry, the number of rows; -1 for any."""


class ModelMetadata(Schema):
    """What a model takes and gives."""

    name: str
    """The model's name, or its id if it has none."""
    versions: list[str]
    """The stored versions of the name."""
    platform: str
    """Always `lincde`."""
    inputs: list[TensorMetadata]
    """One for each feature."""
    outputs: list[TensorMetadata]
    """Those of a request with no parameters."""


class TensorParameters(Schema):
    """How a tensor travels. Other keys are ignored."""

    binary_data_size: NonNegativeInt | None = None
    """The bytes that its values take after the JSON, in place of `data`."""
    binary_data: bool | None = None
    """For an output that is asked for: whether to send it so."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_extensions(cls, given: Any) -> Any:
        for key, reason in _EXTENSIONS.items():
            if isinstance(given, dict) and given.get(key):
                raise ValueError(reason)
        return given


class Tensor(Schema):
    """One value for each row."""

    name: str
    """A feature, or an output."""
    shape: list[NonNegativeInt] = Field(min_length=1, max_length=8)
    """`[rows]`. An input may also be `[rows, 1]`."""
    datatype: Datatype
    """The type of its values."""
    parameters: TensorParameters | None = None
    """For binary data."""
    data: Values | None = None
    """The values. Null, NaN or an empty text is missing."""


class RequestedOutput(Schema):
    """An output to answer."""

    name: str
    """Its name."""
    parameters: TensorParameters | None = None
    """For binary data."""


class InferenceParameters(Schema):
    """What to predict. Other keys are ignored."""

    level: Level = 0.9
    """The probability between the outputs `lower` and `upper`."""
    levels: CommaSeparated = None
    """As for `predict`, with commas between. The outputs are then `predict`'s columns."""
    statistics: CommaSeparated = None
    """Likewise."""
    thresholds: CommaSeparated = None
    """Likewise."""
    target: str | None = None
    """Which target of a joint model to answer for."""
    binary_data_output: bool = False
    """Send the outputs as bytes after the JSON."""


_EXAMPLE: dict[str, Any] = {
    "inputs": [
        {"name": "distance_km", "shape": [2], "datatype": "FP64", "data": [8, 3]},
        {"name": "hour", "shape": [2], "datatype": "INT64", "data": [17, 11]},
        {"name": "weather", "shape": [2], "datatype": "BYTES", "data": ["rain", "dry"]},
    ]
}


class InferenceQuery(Schema):
    """Rows, as one tensor for each feature."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    id: str | None = None
    """Comes back in the answer."""
    parameters: InferenceParameters | None = None
    """Without them, the outputs are `mean`, `median`, `lower` and `upper`."""
    inputs: list[Tensor] = Field(max_length=MOST_INPUTS, fail_fast=True)
    """One for each feature. Others are ignored."""
    outputs: list[RequestedOutput] | None = Field(
        default=None, max_length=MOST_OUTPUTS, fail_fast=True
    )
    """The outputs to answer; by default all."""


class AnswerParameters(Schema):
    """What an answer says beside its outputs."""

    model_id: str
    """The model that answered."""
    warnings: str | None = None
    """What was doubtful in the rows, a line each. Absent if nothing was."""


class InferenceAnswer(Schema):
    """Predictions, as one tensor for each output."""

    model_name: str
    """The model's name, or its id if it has none."""
    model_version: str | None = None
    """The version that answered. Absent for a model with no name."""
    id: str
    """The request's, or else a random one."""
    parameters: AnswerParameters
    """The model's id, and warnings."""
    outputs: list[Tensor]
    """Each is `FP64`."""
