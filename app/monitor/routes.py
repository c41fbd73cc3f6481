"""The routes that report outcomes and read the monitor."""

from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.concurrency import run_in_threadpool

from ..models.routes import ModelReference
from ..queries.dispatch import DispatcherDep, ModelDep
from ..queries.parsing import parse_query
from ..queries.routes import PREFIX, PROBLEMS
from ..store.idempotency import Idempotency
from ..web.dependencies import ContextDep, IdempotencyKey
from ..web.openapi import json_body
from ..web.problems import problems
from . import service
from .schemas import Monitor, OutcomesReceipt, OutcomesReport, PeriodLength
from .scoring import ScoredReport, score_report

router = APIRouter(prefix=PREFIX, tags=["models"])


@router.post(
    "/outcomes", status_code=201, responses=PROBLEMS, openapi_extra=json_body(OutcomesReport)
)
async def report_outcomes(
    context: ContextDep,
    dispatcher: DispatcherDep,
    request: Request,
    model: ModelReference,
    key: IdempotencyKey = None,
) -> OutcomesReceipt:
    """Report what really happened, for the monitor.

    With `id`, each outcome goes to the version that predicted it. Only sums of scores are stored.
    """
    body, loaded = await request.body(), await dispatcher.load(model)

    def score() -> tuple[ScoredReport, Idempotency]:
        report = parse_query(body, OutcomesReport, loaded.rules, context.settings)
        return score_report(context, loaded, report), Idempotency.of(key, report)

    while True:  # Each round has fewer predictions left to match, and all share one time limit.
        # Only the scoring can be stopped, so a report that timed out was not counted.
        scored, once = await dispatcher.run(request, score)
        with suppress(service.OvertakenError):
            return await run_in_threadpool(service.store_report, context, model, scored, once)


@router.delete("/outcomes", status_code=204, responses=problems(404))
def delete_outcomes(context: ContextDep, model: ModelReference) -> None:
    """Forget this version's outcomes, such as after a mistaken report. The model stays."""
    service.delete_outcomes(context, model)


@router.get("/monitor", responses=problems(404, 410, 422))
def get_monitor(
    context: ContextDep,
    model: ModelDep,
    period: Annotated[PeriodLength, Query(description="The length of `periods`.")] = "day",
    target: Annotated[str | None, Query(description="Which target of a joint model.")] = None,
) -> Monitor:
    """Whether the model still holds, by the outcomes that were reported to it."""
    return service.get_monitor(context, model, target, period)
