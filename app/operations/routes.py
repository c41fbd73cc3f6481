"""The routes that an orchestrator and a monitor call."""

from typing import Literal

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse

from ..schemas import Schema
from ..web.dependencies import ContextDep
from ..web.openapi import operation_id
from ..web.problems import problems
from . import service

router = APIRouter(tags=["operations"], generate_unique_id_function=operation_id)


class Health(Schema):
    """The answer of a service that is well."""

    status: Literal["ok"]
    """Always `ok`."""


@router.get("/healthz")
async def get_health() -> Health:
    """Answers while the process is alive."""
    return Health(status="ok")


@router.get("/readyz", responses=problems(503))
def get_readiness(context: ContextDep) -> Health:
    """Fails when the database cannot be read, or the store has not been reached since the start."""
    service.check_ready(context)
    return Health(status="ok")


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(context: ContextDep) -> str:
    """Latency, the queue, jobs, the model cache and monitors, in Prometheus's text format."""
    return service.render_metrics(context)
