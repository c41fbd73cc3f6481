"""A tensor's values, from its JSON or from the bytes of the `binary_tensor_data` extension."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import InvalidInputError
from .schemas import Tensor

_DTYPES = {
    "BOOL": "?",
    **{f"UINT{8 * size}": f"<u{size}" for size in (1, 2, 4, 8)},
    **{f"INT{8 * size}": f"<i{size}" for size in (1, 2, 4, 8)},
    **{f"FP{8 * size}": f"<f{size}" for size in (2, 4, 8)},
}
_TEXT_OR_NAN = re.compile(rb'"(?:[^"\\]++|\\.)*+"?|NaN')


def without_nan(document: bytes) -> bytes:
    """JSON with null for each bare NaN, which tritonclient writes though JSON has none."""
    if b"NaN" not in document:
        return document
    return _TEXT_OR_NAN.sub(lambda found: b"null" if found[0] == b"NaN" else found[0], document)


def count_rows(inputs: list[Tensor]) -> int:
    """The number of rows that all inputs have; one if there are no inputs."""
    for tensor in inputs:
        if tensor.shape[0] == 0 or math.prod(tensor.shape[1:]) != 1:
            raise _invalid(tensor, "must have the shape [rows] or [rows, 1], with a row or more")
        if tensor.shape[0] != inputs[0].shape[0]:
            raise _invalid(tensor, f"has {tensor.shape[0]} rows, not {inputs[0].shape[0]}")
    return inputs[0].shape[0] if inputs else 1


def read_tensors(inputs: list[Tensor], binary: memoryview) -> Iterator[tuple[str, list[Any]]]:
    """Each input's name and values. Binary ones follow one another in `binary`."""
    names: set[str] = set()
    for tensor in inputs:
        if tensor.name in names:
            raise _invalid(tensor, "is given twice")
        names.add(tensor.name)
        size = tensor.parameters.binary_data_size if tensor.parameters else None
        if size is None:
            values = tensor.data or []
        elif size > len(binary):
            raise _invalid(tensor, f"has {len(binary)} of its {size} bytes")
        else:
            values, binary = _from_bytes(tensor, binary[:size]), binary[size:]
        if len(values) != tensor.shape[0]:
            raise _invalid(tensor, f"has {len(values)} values for the shape {tensor.shape}")
        yield tensor.name, list(map(_unnested, values))
    if len(binary):
        raise InvalidInputError("invalid_tensor", f"{len(binary)} bytes belong to no input.")


def _unnested(value: Any) -> Any:
    while isinstance(value, list) and len(value) == 1:
        value = value[0]
    return value


def _from_bytes(tensor: Tensor, data: memoryview) -> list[Any]:
    if tensor.datatype == "BYTES":
        return _texts(tensor, data)
    dtype = np.dtype(_DTYPES[tensor.datatype])
    if len(data) != tensor.shape[0] * dtype.itemsize:
        raise _invalid(tensor, f"has {len(data)} bytes for {tensor.datatype} {tensor.shape}")
    array = np.frombuffer(data, dtype)
    if tensor.datatype == "FP32":  # 0.1 stays 0.1, as it does in an uploaded file.
        array = array.astype(str).astype(float)
    return list(array.tolist())


def _texts(tensor: Tensor, data: memoryview) -> list[str]:
    """Each has its length before it, in four bytes."""
    texts, start = [], 0
    for _ in range(tensor.shape[0]):
        end = start + 4 + int.from_bytes(data[start : start + 4], "little")
        try:
            texts.append(str(data[start + 4 : end], "utf-8"))
        except UnicodeDecodeError:
            raise _invalid(tensor, f"is not UTF-8 text in row {len(texts)}") from None
        start = end
    if start != len(data):
        raise _invalid(tensor, f"does not hold {tensor.shape[0]} texts in its {len(data)} bytes")
    return texts


def _invalid(tensor: Tensor, reason: str) -> InvalidInputError:
    return InvalidInputError("invalid_tensor", f"Input {tensor.name!r} {reason}.", tensor.name)
