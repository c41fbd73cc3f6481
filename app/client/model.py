"""A stored model, and every question that it can be asked."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any, Literal, TypeVar, cast

from .aliases import RemoteAlias
from .errors import BusyError, ServerError, UnreachableError, warn
from .frames import Frame, plain
from .jobs import start_job, wait_for
from .parts import ask_by_row, flattened
from .transport import Json, Transport, address_of, given, only_once

Table = TypeVar("Table")
Numbers = Iterable[float]
Statistics = Iterable[Literal["mean", "std", "median"]]
FilePath = str | os.PathLike[str]

_FIXED = re.compile(r"model_[0-9a-f]{24}|.+@[0-9]+")
_SECONDS_TO_DESCRIBE = 3  # Enough to load a large model. A database that hangs takes far longer.


class RemoteModel:
    """The model that `reference` stands for at each call. `Client.model` and `Client.fit` give one.

    `data` is a pandas or polars frame, a mapping of columns or a list of rows, and an answer with
    one entry a row is a table of the same kind. Further keywords, such as a joint model's `target`,
    go to the route as they are. `given_above` is a number, one a row, or a column's name.
    """

    def __init__(self, transport: Transport, reference: str) -> None:
        self._transport, self.reference = transport, reference
        self._path = address_of("model", reference)
        self._known: Json | None = None

    def __repr__(self) -> str:
        return f"<RemoteModel {self.reference!r} at {self._transport.url}>"

    # One entry a row

    def predict(
        self,
        data: Table,
        levels: Numbers | None = None,
        statistics: Statistics | None = None,
        thresholds: Numbers | None = None,
        **fields: Any,
    ) -> Table:
        """Columns such as `price_q0.05`, `price_mean` and `price_above_100`.

        With `id`, a column's name, the service records the rows for `outcomes`.
        """
        fields |= given(levels=levels, statistics=statistics, thresholds=thresholds)
        return self._by_row("predict", data, fields)

    def quantiles(self, data: Table, levels: Numbers, **fields: Any) -> Table:
        """Columns such as `quantiles_0.05`."""
        return self._by_row("quantiles", data, fields | {"levels": levels}, quantiles="levels")

    def intervals(self, data: Table, level: float = 0.9, **fields: Any) -> Table:
        """`lower` and `upper`. It also takes `kind` and `conformal`."""
        return self._by_row("intervals", data, fields | {"level": level})

    def summary(self, data: Table, **fields: Any) -> Table:
        """`mean`, `std`, `median`, `skewness` and `modes`."""
        return self._by_row("summary", data, fields)

    def cdf(self, data: Table, y: Numbers | None = None, **fields: Any) -> Table:
        """Columns such as `cdf_100`; with `y_by_row`, a list a row."""
        return self._by_row("cdf", data, fields | given(y=y), cdf="y")

    def incidence(self, data: Table, times: Numbers | None = None, **fields: Any) -> Table:
        """Columns such as `left_90`: the chance of having ended by each cause at each time.

        With `given_above` and `remaining=True`, the times are counted from now.
        """
        return self._by_row("incidence", data, fields | given(times=times))

    def pmf(self, data: Table, y: Numbers | None = None, **fields: Any) -> Table:
        """For counts: columns such as `pmf_0`; without `y`, a list a row beside `y_by_row`."""
        return self._by_row("pmf", data, fields | given(y=y), pmf="y")

    def density(self, data: Table, y: Numbers | None = None, **fields: Any) -> Table:
        """Columns such as `density_100`; without `y`, a list a row beside `y_by_row`."""
        return self._by_row("density", data, fields | given(y=y), density="y", log_density="y")

    def sample(self, data: Table, n: int = 1, seed: int = 0, **fields: Any) -> Table:
        """`samples`: a list of `n` draws a row."""
        return self._by_row("sample", data, fields | {"n": n, "seed": seed})

    def risk(
        self,
        data: Table,
        thresholds: Numbers | None = None,
        levels: Numbers | None = None,
        **fields: Any,
    ) -> Table:
        """Columns such as `exceedance_100`, `expected_excess_100` and `upper_tail_mean_0.99`."""
        labels = dict.fromkeys(("exceedance", "expected_excess", "expected_deficit"), "thresholds")
        labels |= dict.fromkeys(("upper_tail_mean", "lower_tail_mean"), "levels")
        fields |= given(thresholds=thresholds, levels=levels)
        return self._by_row("risk", data, fields, **labels)

    def decide(
        self,
        data: Table,
        over_cost: float | str | Numbers,
        under_cost: float | str | Numbers,
        **fields: Any,
    ) -> Table:
        """`quantity` and `expected_cost`. A cost is a number, one a row, or a column's name."""
        for name, cost in (("over_cost", over_cost), ("under_cost", under_cost)):
            fields[name] = Frame(data).column(cost) if isinstance(cost, str) else cost
        return self._by_row("decide", data, fields)

    def outliers(self, data: Table, **fields: Any) -> Table:
        """`log_density`, `pit` and `tail_probability` of rows that hold the target."""
        return self._by_row("outliers", data, fields)

    def ratio(
        self, data: Table, other: "str | RemoteModel", y: Numbers | None = None, **fields: Any
    ) -> Table:
        """Columns such as `log_ratio_100`: the log of this model's density over the other's."""
        fields |= given(other=self._other(other)._described()["id"], y=y)
        return self._by_row("ratio", data, fields, log_ratio="y")

    def explain(self, data: Table, statistic: str = "mean", **fields: Any) -> Table:
        """What each feature adds to the statistic, after the column `(baseline)`."""
        return self._by_row("explain", data, fields | {"statistic": statistic})

    def joint_density(self, data: Table, points: Iterable[Numbers]) -> Table:
        """`density`: a list a row, with a value for each point."""
        return self._by_row("joint-density", data, {"points": points})

    def joint_sample(self, data: Table, n: int = 1, seed: int = 0) -> Table:
        """`samples`: a list of `n` draws a row, each a value for each target."""
        return self._by_row("joint-sample", data, {"n": n, "seed": seed})

    # All the rows together. Here `data` may also be a stored dataset's id.

    def total(
        self,
        data: Any,
        levels: Numbers = (0.05, 0.5, 0.95),
        thresholds: Numbers = (),
        *,
        by: str | None = None,
        correlation: float | None = None,
        over_cost: float | None = None,
        under_cost: float | None = None,
        **fields: Any,
    ) -> Any:
        """A table with a row for each group's sum: `key`, `mean`, `quantiles_0.05` and so on.

        With both costs it also has the `quantity` to order for the group, and its `expected_cost`.
        """
        fields |= given(over_cost=over_cost, under_cost=under_cost)
        body = plain(given(levels=levels, thresholds=thresholds, by=by, correlation=correlation))
        groups = self._together("total", data, body | fields)["groups"]
        columns = {name: [group[name] for group in groups] for name in groups[0]}
        frame = Frame([] if isinstance(data, str) else data)
        if by is not None and not isinstance(data, str):
            columns["key"] = frame.originals(by, columns["key"])
        labels = {"quantiles": body["levels"], "exceedance": body["thresholds"]}
        return frame.like(flattened(columns, labels), same_rows=False)

    def evaluate(self, data: Any, *, by: str | None = None, **fields: Any) -> Json:
        """Scores on rows that hold the target. It also takes `weight` and `levels`."""
        return self._together("evaluate", data, fields | given(by=by))

    def compare(self, data: Any, other: "str | RemoteModel", **fields: Any) -> Json:
        """The `verdict` on this model against another, on rows that hold the target."""
        return self._together("compare", data, fields | {"other": self._other(other).reference})

    def profile(self, feature: str, row: Mapping[str, Any] | None = None, **fields: Any) -> Json:
        """Quantiles and `statistics` along one feature, with the others as in `row` or typical."""
        return self._post("profile", fields | given(feature=feature, rows=row and [row]))

    # The weekly round

    def forecast(
        self,
        steps: int,
        data: Any = None,
        *,
        series: Iterable[Any] | None = None,
        levels: Numbers | None = None,
        statistics: Statistics | None = None,
        **fields: Any,
    ) -> Any:
        """The next `steps` dates of every series, as the date, the series and `predict`'s columns.

        `data` has the future values of other features, by date and series. The answer is a table
        of its kind, or without it a mapping of columns.
        """
        frame = Frame({} if data is None else data)
        fields |= given(steps=steps, series=series, levels=levels, statistics=statistics)
        columns = self._post("forecast", fields, None if data is None else frame.rows())["columns"]
        clock, stamps = next(iter(columns.items()))
        columns[clock] = frame.dates_like(clock, stamps)
        return frame.like(columns, same_rows=False)

    def advance(self, data: Any, *, progress: bool | None = None, **fields: Any) -> "RemoteModel":
        """The next version, which has seen these later rows or a stored dataset's. No refit."""
        source = {"dataset_id": data} if isinstance(data, str) else {"rows": Frame(data).rows()}
        job = start_job(self._transport, f"{self._path}/advance", fields | source)
        return RemoteModel(self._transport, wait_for(self._transport, job, progress)["model_id"])

    # Whole files and datasets

    def predict_file(self, source: FilePath, destination: FilePath, **options: Any) -> None:
        """Write a table's file again with `predict`'s columns, as CSV or, by its name, Parquet."""
        form = "parquet" if Path(destination).suffix == ".parquet" else "csv"
        # An empty list would vanish from the address, and leave the default in force.
        query = {k: "" if v == [] else v for k, v in plain({"format": form} | options).items()}
        with Path(source).open("rb") as file:
            path = f"{self._path}/predict-file"
            response = self._transport.send("POST", path, file=file, params=query, repeatable=True)
        Path(destination).write_bytes(response.content)
        warn(json.loads(response.headers.get("lincde-warnings", "[]")))

    def batch(
        self, dataset_id: str, *, wait: bool = True, progress: bool | None = None, **fields: Any
    ) -> Json:
        """The job that adds `predict`'s columns to a dataset, as its `output_dataset_id`."""
        body = fields | {"dataset_id": dataset_id}
        job = start_job(self._transport, f"{self._path}/batch", body)
        if wait:
            job = wait_for(self._transport, job, progress)
            path = address_of("dataset", job["output_dataset_id"])
            warn(self._transport.call("GET", path)["notes"])
        return job

    # Watching it

    def outcomes(
        self, data: Any, at: date | str | None = None, *, key: str | None = None, **fields: Any
    ) -> Json:
        """Report rows that hold the target. A report that repeats a `key` is not counted again.

        With `id`, the column that `predict` was given, the rows need no features.
        """
        body = fields | given(at=at)
        return self._post("outcomes", body, Frame(data).rows(), only_once(key)["headers"])

    def monitor(self, period: Literal["day", "week", "month"] = "day", **query: Any) -> Json:
        """The `status`, its `reasons`, `since` and `moved`, and the scores of the `periods`."""
        query["period"] = period
        return self._transport.call("GET", f"{self._path}/monitor", params=query)

    def delete_outcomes(self) -> None:
        """Forget every outcome that was reported to this version."""
        self._transport.call("DELETE", f"{self._path}/outcomes")

    # Keeping it

    def describe(self) -> Json:
        """Its features, parameters, scores and warnings."""
        return self._transport.call("GET", self._path)

    def export(self) -> bytes:
        """Its file, for `Client.import_model` or `lincde.loads`."""
        return self._transport.send("GET", f"{self._path}/export").content

    def delete(self, *, unless_aliased: bool = True) -> None:
        """Delete it, unless an alias points at it. It must be named by its id or its version."""
        self._transport.call("DELETE", self._path, params={"unless_aliased": unless_aliased})

    def set_alias(self, alias: str, expected_version: int | None = None) -> Json:
        """Point `name@alias` at this version, if it still points at `expected_version`.

        That is 0 for a new alias, and by default the version that it points at when asked.
        """
        return RemoteAlias(self._transport, self.reference, alias).point(expected_version)

    def undo_alias(self, alias: str, expected_version: int | None = None) -> Json:
        """Point `name@alias` where it pointed before, and describe that version.

        By default it must still be where this client last put it, or else the move is another's.
        """
        return RemoteAlias(self._transport, self.reference, alias).undo(expected_version)

    def delete_alias(self, alias: str, expected_version: int | None = None) -> None:
        """Remove `name@alias`. By default it must still be where this client last put it."""
        RemoteAlias(self._transport, self.reference, alias).remove(expected_version)

    def alias_moves(self, alias: str | None = None, limit: int | None = None) -> list[Json]:
        """The moves of this name's aliases, newest first."""
        return list(self._transport.items(f"{self._path}/alias-moves", limit, alias=alias))

    def _other(self, other: "str | RemoteModel") -> "RemoteModel":
        return RemoteModel(self._transport, other) if isinstance(other, str) else other

    def _described(self) -> Json:
        """A name or an alias may move at any time, but an id or a version never does.

        While its database is away, the service still answers queries of those, but cannot describe
        them. The features are then unknown, so every column is sent.
        """
        if not _FIXED.fullmatch(self.reference):
            return self.describe()
        if self._known is None:
            try:
                self._known = self._transport.call(
                    "GET", self._path, once=True, timeout=_SECONDS_TO_DESCRIBE
                )
            except (BusyError, ServerError, UnreachableError):
                return {"id": self.reference, "features": None, "targets": []}
        return self._known

    def _post(
        self, route: str, fields: Json, rows: list[Json] | None = None, headers: Json | None = None
    ) -> Json:
        path, body = f"{self._path}/{route}", plain(fields) | given(rows=rows)
        answer = self._transport.call("POST", path, json=body, headers=headers, repeatable=True)
        warn(answer["warnings"])
        return answer

    def _together(self, route: str, data: Any, fields: Json) -> Json:
        if isinstance(data, str):
            return self._post(route, fields | {"dataset_id": data})
        return self._post(route, fields, Frame(data).rows())

    def _by_row(self, route: str, data: Table, fields: Json, **labelled_by: str) -> Table:
        frame = Frame(data)
        columns = ask_by_row(self._transport, self._described(), route, frame, fields, labelled_by)
        return cast(Table, frame.like(columns))
