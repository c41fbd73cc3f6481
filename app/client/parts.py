"""Asks a query that is answered a row at a time about a table of any size, a part at a time."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

from .errors import ClientError, InvalidInputError, warn
from .frames import Frame, plain
from .transport import Json, Transport, address_of

MAX_PART_ROWS = 10_000
MAX_PART_CELLS = 200_000

_NOT_BY_ROW = ("model_id", "warnings", "point_masses")


class PartedQuery:
    """One query of one model, whose parts may come from several frames."""

    def __init__(self, transport: Transport, model_id: str, route: str, body: Json) -> None:
        self._transport, self._body = transport, body
        self._path = f"{address_of('model', model_id)}/{route}"
        self._warnings: dict[tuple[str, str | None], Json] = {}
        self.n_done = 0

    @property
    def warnings(self) -> list[Json]:
        """The first of each kind so far, with rows counted in the whole table."""
        return list(self._warnings.values())

    def ask(self, rows: list[Json], **fields: Any) -> Json:
        """The answer for the next rows. `fields` are those that differ from part to part."""
        try:
            body = self._body | fields | {"rows": rows}
            answer = self._transport.call("POST", self._path, json=body, repeatable=True)
        except ClientError as error:
            if self.n_done == 0:
                raise
            detail = f"After the first {self.n_done:,} rows: {error}"
            row = None if error.row is None else error.row + self.n_done
            raise type(error)(error.code, detail, error.column, row, error.status) from error
        for warning in answer["warnings"]:
            place = {"row": warning["row"] + self.n_done} if "row" in warning else {}
            self._warnings.setdefault((warning["code"], warning.get("column")), warning | place)
        self.n_done += len(rows)
        return answer


def part_rows(n_cells: int) -> int:
    """How many rows to send at a time, when each has this many cells, asked and answered."""
    return min(MAX_PART_ROWS, MAX_PART_CELLS // max(n_cells, 1) + 1)


def ask_by_row(
    transport: Transport, model: Json, route: str, frame: Frame, fields: Json, labelled_by: Json
) -> dict[str, list[Any]]:
    """The answer's columns. `labelled_by` names, for a list a row, the field that labels it."""
    if isinstance(above := fields.get("given_above"), str):
        fields = fields | {"given_above": frame.column(above)}
    body = plain(fields)
    by_row = {name: body.pop(name) for name in list(body) if _is_by_row(name, body[name])}
    for name in (name for name in by_row if len(by_row[name]) != frame.n_rows):
        detail = f"{name} has {len(by_row[name])} entries for {frame.n_rows} rows."
        raise InvalidInputError("invalid_request", detail)
    features = {feature["name"] for feature in model["features"] or []}
    features |= {body["id"]} if body.get("id") else set()
    only = None if route in ("outliers", "ratio") or model["features"] is None else features
    query = PartedQuery(transport, model["id"], route, body)
    n_columns = len(only or frame.names)
    size = part_rows(n_columns + _width(route, body, by_row, model, n_columns))
    columns: dict[str, list[Any]] = {}
    for part, start in enumerate(range(0, max(frame.n_rows, 1), size)):
        own = {name: values[start : start + size] for name, values in by_row.items()}
        if route.endswith("sample") and part:  # Or equal rows in two parts would share draws.
            own["seed"] = (body["seed"] + part * 0x9E3779B1) % 2**32
        answer = query.ask(frame.rows(only, start, start + size), **own)
        for name, values in _columns_of(answer).items():
            columns.setdefault(name, []).extend(values)
    warn(query.warnings)
    labels = {k: body.get(v, []) for k, v in labelled_by.items() if f"{v}_by_row" not in by_row}
    if "y_by_row" in columns:  # The service chose each row's values.
        labels = {}
    if "incidence" in answer and "times" in body:
        labels = dict.fromkeys(columns, body["times"])
    if "point_masses" in answer:
        labels["mass"] = answer["point_masses"]
    return flattened(columns, labels)


def _is_by_row(name: str, value: object) -> bool:
    return name.endswith(("_by_row", "_cost", "given_above")) and isinstance(value, list)


def _width(route: str, body: Json, by_row: Json, model: Json, n_columns: int) -> int:
    """About what one row costs the service, counted in values."""
    lists = [*body.values(), *(each for values in by_row.values() for each in values)]
    width: int = 3 * max((len(each) for each in lists if isinstance(each, list)), default=1)
    width += body.get("n", 0) + (200 if route in ("density", "pmf") else 0)
    if route == "explain":
        width += 32 * n_columns
    return int(width * cost_factor(model, body.get("target")))


def cost_factor(model: Json, target: str | None) -> int:
    """A joint model's later target is an average over draws of those before it."""
    return 128 * int(model["targets"].index(target)) if target in model["targets"][1:] else 1


def _columns_of(answer: Json) -> dict[str, list[Any]]:
    if "contributions" in answer:
        rows = [{"(baseline)": answer["baseline"]} | row for row in answer["contributions"]]
        return {name: [row[name] for row in rows] for name in rows[0]}
    if "incidence" in answer:
        return cast(dict[str, list[Any]], answer["incidence"])
    by_row = {name: values for name, values in answer.items() if name not in _NOT_BY_ROW}
    return cast(dict[str, list[Any]], answer.get("columns", by_row))


def flattened(
    columns: dict[str, list[Any]], labels: Mapping[str, Sequence[float]]
) -> dict[str, list[Any]]:
    """A column of lists that has labels becomes one column a label, such as `cdf_100`."""
    flat = {}
    for name, values in columns.items():
        if name not in labels:
            flat[name] = values
        for place, label in enumerate(labels.get(name, ())):
            flat[f"{name}_{str(label).removesuffix('.0')}"] = [row[place] for row in values]
    return flat
