"""The routes that an orchestrator and a monitor call."""

from typing import Literal

import sqlalchemy as sa
from fastapi import APIRouter

from app.dependencies import ContextDep
from app.problems import problems
from app.records import WorkerRecord
from app.schemas import Schema

router = APIRouter(tags=["operations"])


class Health(Schema):
    """The answer of a service that is well."""

    status: Literal["ok"]
    """Always `ok`."""


@router.get("/healthz")
async def get_health() -> Health:
    """Answers while the process is alive."""
    return Health(status="ok")


@router.get("/readyz", responses=problems(503, 507))
def get_readiness(context: ContextDep) -> Health:
    """Fails when the database cannot be read or the store cannot be written."""
    with context.database.read() as session:
        session.execute(sa.select(WorkerRecord.id).limit(1))
    context.storage.check()
    return Health(status="ok")
