"""The HTTP routes of jobs."""

import asyncio
import time
from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from ..models.routes import ModelReference
from ..queries import routes as queries
from ..queries.parsing import parse_query
from ..queries.requests import BatchQuery
from ..store.records import ACTIVE_STATUSES, JobKind, JobStatus
from ..web.dependencies import ContextDep, IdempotencyKey, PageDep, Search
from ..web.openapi import json_body
from ..web.problems import problems
from . import service
from .advance import AdvanceRequest
from .schemas import Job, JobPage, JobRequest

router = APIRouter(tags=["jobs"])
batch_router = APIRouter(prefix=queries.PREFIX, tags=["queries"], responses=queries.PROBLEMS)

JobId = Annotated[str, Path(description="The job's id.")]


def accepted(response: Response, job: Job) -> Job:
    """Answer with a job, and say where to follow it."""
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return job


@router.post("/v1/jobs", status_code=202, responses=problems(404, 410, 422, 429))
def create_job(
    context: ContextDep, body: JobRequest, response: Response, key: IdempotencyKey = None
) -> Job:
    """Fit a model in the background. What is plainly wrong with the request is refused now."""
    return accepted(response, service.submit_fit(context, body, key))


@router.get("/v1/jobs", responses=problems(422))
def list_jobs(
    context: ContextDep,
    page: PageDep,
    name: Annotated[str | None, Query(description="Only jobs with this name.")] = None,
    status: Annotated[JobStatus | None, Query(description="Only jobs in this state.")] = None,
    kind: Annotated[JobKind | None, Query(description="Only jobs of this kind.")] = None,
    dataset_id: Annotated[str | None, Query(description="Only jobs on this dataset.")] = None,
    search: Search = None,
) -> JobPage:
    """List jobs, newest first."""
    return service.list_jobs(
        context, page, name=name, status=status, kind=kind, dataset_id=dataset_id, search=search
    )


@router.get("/v1/jobs/{job_id}", responses=problems(404, 422))
async def get_job(
    context: ContextDep,
    request: Request,
    job_id: JobId,
    wait: Annotated[
        float, Query(ge=0, le=3600, description="Seconds to wait for the job to end.")
    ] = 0,
) -> Job:
    """Describe a job. With `wait`, answer when it ends or when the seconds have passed."""
    began = time.monotonic()
    while True:
        job = await run_in_threadpool(service.get_job, context, job_id)
        waited = time.monotonic() - began
        if (
            job.status not in ACTIVE_STATUSES
            or waited >= wait
            or request.app.state.stopping.is_set()
            or await request.is_disconnected()
        ):
            return job
        # Look often at a job that may be quick, and seldom at one that has proved slow.
        await asyncio.sleep(min(0.02 + waited / 50, 0.5, wait - waited))


@router.post("/v1/jobs/{job_id}/cancel", responses=problems(404, 409, 422))
def cancel_job(context: ContextDep, job_id: JobId) -> Job:
    """Stop a job, so that it makes nothing. One that has succeeded or failed is a 409."""
    return service.cancel_job(context, job_id)


@router.delete("/v1/jobs/{job_id}", status_code=204, responses=problems(404, 409, 422))
def delete_job(context: ContextDep, job_id: JobId) -> None:
    """Delete a job that has ended. The model or dataset that it made stays."""
    service.delete_job(context, job_id)


@batch_router.post("/batch", status_code=202, responses=problems(409))
def create_batch(
    context: ContextDep,
    model: ModelReference,
    query: BatchQuery,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Start a job that adds predicted quantiles to every row of a dataset, as a new dataset."""
    return accepted(response, service.submit_batch(context, model, query, idempotency_key))


@batch_router.post(
    "/advance", status_code=202, responses=problems(409), openapi_extra=json_body(AdvanceRequest)
)
async def advance_model(
    context: ContextDep,
    request: Request,
    model: ModelReference,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Start a job that gives a model later rows, with no refit, and makes its next version."""
    body = await request.body()

    def submit() -> Job:
        asked = parse_query(body, AdvanceRequest, [], context.settings)
        return service.submit_advance(context, model, asked, idempotency_key)

    return accepted(response, await run_in_threadpool(submit))
