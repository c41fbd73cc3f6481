"""From a body's bytes to a checked query."""

import codecs
import re
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
import orjson
from pydantic import BaseModel, ValidationError

from .. import caller
from ..errors import InvalidInputError
from ..settings import Settings
from ..tables import ColumnRule, rows_to_arrays
from ..web.problems import invalid_json, invalid_request
from . import codec
from .lanes import checkpoint
from .limits import check_size
from .requests import MAX_VALUES, Query, ReadRows

MOST_KEYS = 100  # More than any query has. pydantic would word an error for each of a million.
_OBJECT = re.compile(rb"\s*\{")


Body = TypeVar("Body", bound=BaseModel)


def parse_query(
    body: bytes, schema: type[Body], rules: list[ColumnRule], settings: Settings
) -> Body:
    """The query. Where it can be, a large one's `rows` are `ReadRows`, read by `rules`."""
    body = body.removeprefix(codecs.BOM_UTF8)
    document = _decode(
        body, rules if issubclass(schema, Query) and schema.reads_only_features else None, settings
    )
    if not isinstance(document, dict):
        raise InvalidInputError("invalid_request", "The body must be a JSON object.")
    if len(document) > MOST_KEYS:
        raise InvalidInputError("invalid_request", "The body has keys that are not known.")
    try:
        query = schema.model_validate(document, context=settings)
    except ValidationError as error:
        raise invalid_request(error.errors(include_url=False, include_input=False)) from error
    if isinstance(query, Query) and getattr(query, "id", None) is not None:
        caller.require("report", "to record predictions by id")
    return query


def _decode(body: bytes, rules: list[ColumnRule] | None, settings: Settings) -> object:
    try:
        if len(body) <= codec.PIECE_BYTES:
            return orjson.loads(body)
        if not _OBJECT.match(body):
            return None
        if rules is not None:
            with suppress(InvalidInputError):  # Read whole, the rows' error has the right number.
                return _decode_large(body, rules, settings)
        return _decode_large(body, None, settings)
    except codec.RowTooLargeError:
        most = f"{codec.ROW_VALUES:,} values or {codec.ROW_BYTES:,} bytes"
        detail = f"A single row or field of the body has more than {most}."
        raise InvalidInputError("too_many_values", detail) from None
    except orjson.JSONDecodeError as error:
        is_nan = error.doc.startswith(("NaN", "Infinity", "-Infinity"), error.pos)
        hint = " JSON has no NaN or Infinity: send null for a missing value." * is_nan
        raise invalid_json(error, hint) from error


def _decode_large(body: bytes, rules: list[ColumnRule] | None, settings: Settings) -> object:
    """Stops at too long a list. With `rules`, only one piece's rows are ever objects."""
    document: dict[str, Any] = {}
    n_rows = 0
    for key, value, continues in codec.decode_in_pieces(body):
        checkpoint()
        if key in ("rows", "y_by_row") and isinstance(value, list):
            n_rows = n_rows * continues + len(value)
            check_size(settings, n_rows, 0)
            if key == "rows" and rules is not None:
                value = [ReadRows(rows_to_arrays(value, rules), len(value))]
        if continues:
            document[key] += value
            allowed = settings.max_query_values if key in ("y", "points") else MAX_VALUES
            if len(document[key]) > (most := max(allowed, settings.max_query_rows)):
                detail = f"{key[:100]!r} has more than {most:,} entries."
                raise InvalidInputError("too_many_values", detail)
        else:
            document[key] = value
    if rules is not None and document.get("id") is not None:  # Such rows are recorded as they came.
        return _decode_large(body, None, settings)
    if rules is not None and isinstance(parts := document.get("rows"), list):
        columns = {r.name: np.concatenate([p.columns[r.name] for p in parts]) for r in rules}
        document["rows"] = ReadRows(columns, sum(map(len, parts)))
    return document
