"""A model as bytes: an `.npz` of plain arrays, and a JSON header that says how they fit together.

The header holds the model's dataclasses field by field, so their class and field names are the
format. A new field needs only a default, which older files then get. To rename or remove one, raise
`FORMAT_VERSION` and convert the older files, as `format_1` does. Nothing is unpickled: the type of
each field says what may be built there.
"""

import copyreg
import io
import json
import math
import sys
import types
import zipfile
import zlib
from dataclasses import fields, is_dataclass
from functools import cache, partial
from typing import Any, Literal, Protocol, Union, get_args, get_origin, get_type_hints

import numpy as np

from ..common.arrays import Array, require
from ..common.errors import ArchiveError
from . import format_1
from .joint import JointModel
from .model import Model

FORMAT_VERSION = 2
_FORMAT = "lincde-model"
_LARGEST = 1e250
_DAMAGE = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    MemoryError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)


class _Estimator(Protocol):
    model_: Model


def dumps(model: Model | JointModel | _Estimator) -> bytes:
    """A model, or a fitted estimator's, as a file's bytes. The same model gives the same bytes."""
    if not isinstance(model, Model | JointModel):
        if isinstance(getattr(model, "model_", None), Model):
            return dumps(model.model_)
        detail = f"dumps takes a Model or a JointModel, not a {type(model).__name__}."
        if hasattr(model, "from_model"):  # our estimator, and not a pipeline or a search around it
            detail = "The estimator has no model to save. Call fit first."
        raise ArchiveError("invalid_model", detail)
    arrays: list[Array] = []
    header = {"format": _FORMAT, "version": FORMAT_VERSION, "model": _encode(model, arrays)}
    text = np.frombuffer(json.dumps(header, allow_nan=False).encode(), np.uint8)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in (("header", text), *enumerate(arrays)):
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as entry:
                np.lib.format.write_array(entry, np.ascontiguousarray(array), (1, 0), False)
    return buffer.getvalue()


def loads(data: bytes, *, max_bytes: int = 2**30) -> Model | JointModel:
    """Open what `dumps` wrote, checking every type, shape, index and number."""
    if not isinstance(data, bytes | bytearray | memoryview):
        detail = f"loads takes the bytes of a model file, not a {type(data).__name__}."
        raise ArchiveError("invalid_model", detail)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > max_bytes:
                raise ArchiveError(
                    "model_too_large", f"The model unpacks to over {max_bytes} bytes."
                )
            reader = _Reader(archive)
            header = json.loads(
                reader.array("header", np.uint8).tobytes(),
                parse_float=_finite,
                parse_constant=_finite,
            )
            require(header["format"] == _FORMAT, "header")
            if header["version"] not in (1, FORMAT_VERSION):
                raise ArchiveError(
                    "unsupported_model_version",
                    f"The model file has format version {header['version']!r:.20}, and this "
                    f"release reads up to version {FORMAT_VERSION}.",
                )
            model: Model | JointModel = (
                reader.decode(header["model"], format_1.Model | format_1.JointModel).converted()
                if header["version"] == 1
                else reader.decode(header["model"], Model | JointModel)
            )
        _try_out(model)
    except ArchiveError:
        raise
    except _DAMAGE as error:
        detail = f"This is not a model file, or it is damaged ({error!s:.100})."
        raise ArchiveError("invalid_model", detail) from None
    return model


def _pickle_as_a_file(model: Model | JointModel) -> tuple[Any, tuple[bytes]]:
    """So a pickle names only `lincde.loads`, and opens in every later release as a file does."""
    return partial(loads, max_bytes=sys.maxsize), (dumps(model),)


loads.__module__ = "lincde"
copyreg.pickle(Model, _pickle_as_a_file)
copyreg.pickle(JointModel, _pickle_as_a_file)


def stored_classes(root: type = JointModel) -> dict[str, type]:
    """Every class that a model file may hold, by its name there."""
    found: dict[str, type] = {}
    waiting: list[Any] = [root]
    while waiting:
        kind = waiting.pop()
        waiting += get_args(kind)
        if isinstance(kind, type) and is_dataclass(kind) and kind.__name__ not in found:
            found[kind.__name__] = kind
            waiting += [_hints(kind)[field.name] for field in fields(kind)]
    return found


def _finite(text: str) -> float:
    require(math.isfinite(float(text)), "numbers")
    return float(text)


def _try_out(model: Model | JointModel) -> None:
    """Have each fit predict one row, which also readies the model for its first query."""
    for link in model.links if isinstance(model, JointModel) else (model,):
        row = {name: column[:1] for name, column in link.reference.columns(link.features).items()}
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            for fit in link.fits:
                found = fit.predict(link.binned(link._rows(row, 1))).distribution(link.domain)
                require(np.isfinite(found.quantiles([0.1, 0.9])).all(), "numbers")


def _encode(value: Any, arrays: list[Array]) -> Any:
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return len(arrays) - 1
    if is_dataclass(value):
        encoded = {
            field.name: _encode(getattr(value, field.name), arrays) for field in fields(value)
        }
        return {"class": type(value).__name__} | encoded
    if isinstance(value, tuple | list):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, dict):
        return {key: _encode(item, arrays) for key, item in value.items()}
    return value.item() if isinstance(value, np.generic) else value


@cache
def _hints(kind: type) -> dict[str, Any]:
    return get_type_hints(kind, {"Model": Model} | vars(sys.modules[kind.__module__]))


def _unaliased(kind: Any) -> Any:
    """What a `type` alias stands for. From NumPy 2.5, `NDArray` is one."""
    alias = get_origin(kind) or kind
    if type(alias).__name__ != "TypeAliasType":  # Python 3.11 has no such class
        return kind
    return _unaliased(alias.__value__[get_args(kind)] if get_args(kind) else alias.__value__)


class _Reader:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.unread = {entry.filename: entry for entry in archive.infolist()}

    def array(self, name: object, dtype: type) -> Array:
        """Each array is read once, so that a small file cannot stand for a huge model."""
        entry = self.unread.pop(f"{name}.npy")
        require(entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED), "compression")
        with self.archive.open(entry) as opened:
            content = opened.read(entry.file_size + 1)
        stream = io.BytesIO(content)
        require(np.lib.format.read_magic(stream) == (1, 0), "arrays")
        shape, fortran_order, found = np.lib.format.read_array_header_1_0(stream)
        require(found == dtype and max(shape, default=0) < 2**31, "array types")
        array: Array = np.frombuffer(content, found, offset=stream.tell())
        if found.kind == "f" and array.size:
            require(
                np.isfinite(array).all() and (found.itemsize < 8 or np.abs(array).max() < _LARGEST),
                "numbers",
            )
        return array.reshape(shape, order="F" if fortran_order else "C")

    def decode(self, value: Any, kind: Any) -> Any:
        """Build a `kind` from its JSON."""
        kind = _unaliased(kind)
        origin, arguments = get_origin(kind), get_args(kind)
        if kind is Any:
            return value
        if origin in (Union, types.UnionType):
            return self.decode(value, next((k for k in arguments if _matches(value, k)), None))
        require(_matches(value, kind), "header")
        if origin is np.ndarray:
            return self.array(value, get_args(arguments[1])[0])
        if origin is tuple:
            kinds = arguments[:1] * len(value) if arguments[-1] is ... else arguments
            return tuple(self.decode(*pair) for pair in zip(value, kinds, strict=True))
        if origin is dict:
            return {key: self.decode(item, arguments[1]) for key, item in value.items()}
        if isinstance(kind, type) and is_dataclass(kind):
            stored = {name: item for name, item in value.items() if name != "class"}
            _refuse_unknown(stored.keys() - {field.name for field in fields(kind)})
            built = kind(**{k: self.decode(item, _hints(kind)[k]) for k, item in stored.items()})
            if check := getattr(built, "check", None):
                check()
            return built
        if kind is str:
            value.encode()  # refuses a lone surrogate, which no answer could carry
        return float(value) if kind is float else value


def _refuse_unknown(names: set[str]) -> None:
    """Leaving out a field that a later release added would give wrong answers."""
    if names:
        raise ArchiveError(
            "unsupported_model_version",
            f"The model file has a part, {min(names)!r:.40}, that this release does not know. "
            "Open it with the release that wrote it, or a later one.",
        )


def _matches(value: Any, kind: Any) -> bool:
    """Whether JSON `value` has the outward form of a `kind`."""
    kind = _unaliased(kind)
    if isinstance(kind, type) and is_dataclass(kind):
        return isinstance(value, dict) and value.get("class") == kind.__name__
    if get_origin(kind) is Literal:
        return value in get_args(kind)
    form = {np.ndarray: int, tuple: list}.get(get_origin(kind), get_origin(kind) or kind)
    if type(value) is int:
        return form in (int, float) and abs(value) < 2**63
    return type(value) is form
