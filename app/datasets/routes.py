"""The routes of datasets."""

import re
from functools import partial
from itertools import chain
from typing import Annotated
from urllib.parse import quote

from anyio import CapacityLimiter, to_thread
from anyio.lowlevel import RunVar
from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import StreamingResponse

from ..schemas import ColumnNames
from ..tables.isolation import expect_file
from ..web.dependencies import ContextDep, IdempotencyKey, PageDep, Search
from ..web.problems import problems
from ..web.uploads import save_upload
from . import service
from .schemas import Dataset, DatasetPage, RowPage, UploadOptions
from .selection import Selection

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])

DatasetId = Annotated[str, Path(description="The dataset's `id`.")]

FILE = {"type": "string", "format": "binary", "description": "The table, in any known format."}
FORM = {"type": "object", "title": "UploadForm", "properties": {"file": FILE}, "required": ["file"]}
UPLOAD_CONTENT = {
    "application/octet-stream": {"schema": FILE, "example": "x,y\n1,2.5\n2,3.5\n"},
    "multipart/form-data": {"schema": FORM},
}
# Bytes come first: the Python SDK reads an answer as the first type, and fails on text.
MEDIA_TYPES = {"parquet": "application/octet-stream", "csv": "text/csv"}

# Further uploads wait on disk for their turn, which bounds the memory that reading takes.
READERS = 4
_READING: RunVar[CapacityLimiter] = RunVar("reading")


@router.post(
    "",
    status_code=201,
    responses=problems(413, 422, 507),
    openapi_extra={"requestBody": {"required": True, "content": UPLOAD_CONTENT}},
)
async def upload_dataset(
    context: ContextDep,
    request: Request,
    response: Response,
    options: Annotated[UploadOptions, Query()],
    key: IdempotencyKey = None,
) -> Dataset:
    """Store a table: CSV, TSV, Excel, OpenDocument, Parquet, Arrow, JSON or ARFF, packed or not.

    Send the file as the raw body, or as the multipart field `file`. Its format is found from its
    content. What is ambiguous is a 422 that names the option to settle it.
    """
    if _READING.get(None) is None:
        _READING.set(CapacityLimiter(READERS))
    if (size := request.headers.get("content-length", "")).isdecimal():
        await to_thread.run_sync(expect_file, int(size))
    with context.storage.scratch() as folder:
        upload = await save_upload(request, folder / "upload")
        options = upload.options(options)
        name = options.name or upload.file_stem
        create = partial(service.create_dataset, name=name, options=options, idempotency_key=key)
        dataset = await to_thread.run_sync(
            create, context, folder / "upload", limiter=_READING.get()
        )
    response.headers["Location"] = f"{router.prefix}/{dataset.id}"
    return dataset


@router.get("", responses=problems(422))
def list_datasets(
    context: ContextDep,
    page: PageDep,
    name: Annotated[str | None, Query(description="Only the datasets of this name.")] = None,
    search: Search = None,
) -> DatasetPage:
    """List datasets, newest first."""
    return service.list_datasets(context, page, name, search)


@router.get("/{dataset_id}", responses=problems(404))
def get_dataset(context: ContextDep, dataset_id: DatasetId) -> Dataset:
    """Describe a dataset: its columns, and what was inferred about its file."""
    return service.get_dataset(context, dataset_id)


@router.delete("/{dataset_id}", status_code=204, responses=problems(404, 409))
def delete_dataset(context: ContextDep, dataset_id: DatasetId) -> None:
    """Delete a dataset, unless a queued or running job needs it. Its models stay."""
    service.delete_dataset(context, dataset_id)


@router.get("/{dataset_id}/rows", responses=problems(404, 410, 422))
def get_dataset_rows(
    context: ContextDep,
    dataset_id: DatasetId,
    page: PageDep,
    order_by: Annotated[
        str | None, Query(description="A column to sort by. Rows with no value come last.")
    ] = None,
    descending: Annotated[bool, Query(description="Sort from the greatest or latest.")] = False,
    where: Annotated[
        ColumnNames | None, Query(description="Only rows in which these columns hold `equals`.")
    ] = None,
    equals: Annotated[
        ColumnNames | None,
        Query(description="A value for each of `where`, as rows show it. Empty is missing."),
    ] = None,
) -> RowPage:
    """Read rows, by default in the file's order. They can be sent to a query as they are."""
    selection = Selection(order_by, descending, where or [], equals or [])
    return service.read_rows(context, dataset_id, page, selection)


@router.get(
    "/{dataset_id}/download",
    response_class=StreamingResponse,
    responses={
        200: {"content": {media_type: {"schema": FILE} for media_type in MEDIA_TYPES.values()}},
        **problems(404, 410, 422),
    },
)
def download_dataset(
    context: ContextDep,
    dataset_id: DatasetId,
    file_format: Annotated[
        service.FileFormat,
        Query(alias="format", description="In CSV, a text like a formula gets a leading `'`."),
    ] = "csv",
) -> StreamingResponse:
    """Download the whole table."""
    dataset = service.get_dataset(context, dataset_id)
    pieces = service.download(context, dataset, file_format)
    first = next(pieces)  # A missing or damaged file is an error while one can still be answered.
    headers = {
        "Content-Disposition": _attachment(dataset.name or dataset.id, file_format),
        "X-Content-Type-Options": "nosniff",
    }
    return StreamingResponse(chain([first], pieces), 200, headers, MEDIA_TYPES[file_format])


def _attachment(name: str, extension: str) -> str:
    """A header in which a name can be neither a path nor a second header (RFC 6266)."""
    stem = re.sub(r"[^\w .-]+", "_", name.removesuffix(f".{extension}")).strip(" .-")
    name = f"{stem or 'dataset'}.{extension}"
    plain = re.sub(r"[^ -~]", "_", name)
    return f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name)}"
