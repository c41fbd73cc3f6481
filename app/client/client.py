"""A service's datasets, jobs and models."""

import io
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any, Literal, Self

from .errors import ClientError, InvalidInputError, NotFoundError, warn
from .frames import Frame, plain
from .jobs import start_job, wait_for
from .model import RemoteModel
from .transport import Json, Transport, address_of, given, only_once


class Client:
    """A LinCDE service. `url` and `key` are by default `LINCDE_URL` and `LINCDE_KEY`.

    A request is tried up to `retries` more times while the service is busy or out of reach.
    `timeout` is the seconds that one request may take. A fit may take longer.
    """

    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        timeout: float = 600,
        retries: int = 5,
    ) -> None:
        self._transport = Transport(url, key, timeout=timeout, retries=retries)

    def __repr__(self) -> str:
        return f"<Client of {self._transport.url}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections."""
        self._transport.close()

    def check(self) -> None:
        """Raise unless the service is ready."""
        self._transport.call("GET", "/readyz")

    def metrics(self) -> str:
        """The service's metrics, in Prometheus's text format."""
        return self._transport.send("GET", "/metrics").text

    # Models

    def fit(
        self,
        data: Any = None,
        target: str | Sequence[str] | None = None,
        *,
        name: str | None = None,
        params: Mapping[str, Any] | None = None,
        progress: bool | None = None,
        **fields: Any,
    ) -> RemoteModel:
        """Upload a table or a file, fit it, and wait. Ctrl-C cancels the fit.

        Further keywords are a job's fields, such as `order_by`, or `dataset_id` in place of `data`.
        """
        job = self.submit(data, target, **given(name=name, params=params), **fields)
        model = self.model(wait_for(self._transport, job, progress)["model_id"])
        warn(model.describe()["warnings"])
        return model

    def model(self, reference: str) -> RemoteModel:
        """The model of an id, a name, `name@3` or `name@alias`. Nothing is asked yet."""
        return RemoteModel(self._transport, reference)

    def models(self, name: str | None = None, limit: int | None = None) -> list[Json]:
        """Stored models, newest first."""
        return list(self._transport.items("/v1/models", limit, name=name))

    def import_model(self, content: bytes, name: str | None = None) -> RemoteModel:
        """Store a model's file, from `RemoteModel.export` or `lincde.dumps`."""
        file, query = io.BytesIO(content), {"name": name}
        stored = self._transport.call("POST", "/v1/models/import", file=file, params=query)
        return self.model(stored["id"])

    # Jobs

    def submit(
        self, data: Any = None, target: str | Sequence[str] | None = None, **fields: Any
    ) -> Json:
        """Start a fit as `fit` does, and give its job at once."""
        if isinstance(base := fields.get("base_model"), RemoteModel):
            fields["base_model"] = base.reference
        fields = plain(
            fields | given(**{"target" if isinstance(target, str) else "targets": target})
        )
        if (data is None) == ("dataset_id" not in fields):
            raise InvalidInputError("invalid_request", "Give either a table or dataset_id.")
        if data is None:
            return start_job(self._transport, "/v1/jobs", fields)
        # A level of a pandas index is uploaded if the job names it, as in order_by="date".
        values = [value for key, value in fields.items() if key != "name"]
        named = [each for value in values for each in (value if type(value) is list else [value])]
        dataset_id = self._upload(data, {"name": fields.get("name")}, named)["id"]
        try:
            return start_job(self._transport, "/v1/jobs", fields | {"dataset_id": dataset_id})
        except (InvalidInputError, NotFoundError):
            with suppress(ClientError):
                self.delete_dataset(dataset_id)
            raise

    def wait(self, job_id: str, progress: bool | None = None) -> Json:
        """A job once it has succeeded. One that fails or is cancelled raises `JobError`."""
        return wait_for(self._transport, self.job(job_id), progress, own=False)

    def job(self, job_id: str) -> Json:
        """A job as it is now."""
        return self._transport.call("GET", address_of("job", job_id))

    def jobs(self, limit: int | None = None, **filters: str) -> list[Json]:
        """Jobs, newest first, by `name`, `status`, `kind` or `dataset_id`."""
        return list(self._transport.items("/v1/jobs", limit, **filters))

    def cancel(self, job_id: str) -> Json:
        """Stop a job."""
        return self._transport.call("POST", f"{address_of('job', job_id)}/cancel", repeatable=True)

    def delete_job(self, job_id: str) -> None:
        """Delete a job that has ended. What it made stays."""
        self._transport.call("DELETE", address_of("job", job_id))

    # Keys

    def create_key(self, name: str, can: str | Iterable[str], **terms: Any) -> Json:
        """Make a key, whose secret is the answer's `key` and is not shown again.

        The terms are `models`, `requests_per_minute` and `expires_at`.
        """
        body = terms | {"name": name, "can": can}
        for field in ("can", "models"):
            if isinstance(body.get(field), str):
                body[field] = [body[field]]
        made = self._transport.call("POST", "/v1/keys", json=plain(body))
        warn(made["warnings"])
        return made

    def keys(self, limit: int | None = None) -> list[Json]:
        """Stored keys, newest first."""
        return list(self._transport.items("/v1/keys", limit))

    def own_key(self) -> Json:
        """What this client's key may do."""
        return self._transport.call("GET", "/v1/keys/self")

    def delete_key(self, key_id: str) -> None:
        """Delete a key, by its `id`."""
        self._transport.call("DELETE", address_of("key", key_id))

    # Datasets

    def upload(self, data: Any, name: str | None = None, **options: Any) -> Json:
        """Store a table, or a file by its path. The options are an upload's, such as `decimal`."""
        return self._upload(data, options | {"name": name})

    def dataset(self, dataset_id: str) -> Json:
        """A dataset's columns and notes."""
        return self._transport.call("GET", address_of("dataset", dataset_id))

    def datasets(self, name: str | None = None, limit: int | None = None) -> list[Json]:
        """Datasets, newest first."""
        return list(self._transport.items("/v1/datasets", limit, name=name))

    def rows(self, dataset_id: str, limit: int | None = 100) -> list[Json]:
        """A dataset's first rows."""
        return list(self._transport.items(f"{address_of('dataset', dataset_id)}/rows", limit))

    def download(self, dataset_id: str, kind: Literal["pandas", "polars"] = "pandas") -> Any:
        """A whole dataset as a frame."""
        import polars as pl

        path = f"{address_of('dataset', dataset_id)}/download"
        content = self._transport.send("GET", path, params={"format": "parquet"}).content
        table = pl.read_parquet(io.BytesIO(content))
        if kind == "polars":
            return table
        import pandas as pd

        return pd.DataFrame({column.name: column.to_numpy() for column in table})  # No pyarrow.

    def delete_dataset(self, dataset_id: str) -> None:
        """Delete a dataset. Its models stay."""
        self._transport.call("DELETE", address_of("dataset", dataset_id))

    def _upload(self, data: Any, options: Json, index_levels: Iterable[Any] = ()) -> Json:
        options = plain(options)
        with ExitStack() as stack:
            file: IO[bytes]
            if isinstance(data, str | os.PathLike):
                file = stack.enter_context(Path(data).open("rb"))
            else:
                frame = Frame(data)
                file = frame.parquet(list(index_levels))
                options.setdefault("category", frame.categories)
            return self._transport.call(
                "POST", "/v1/datasets", file=file, params=options, **only_once()
            )
