"""Finds a query's model without holding up the event loop, or the threads of other routes."""

import asyncio
import contextvars
from functools import partial

from anyio import CapacityLimiter, to_thread

from ..context import Context
from ..errors import UnavailableError
from ..model_cache import LoadedModel
from ..models import service as models
from ..models.references import check_name, find_id_at_once

THREADS = 8
# How long a loaded model waits for the database's word that it has not been deleted.
PATIENCE_SECONDS = 2.0
PATIENCE_SECONDS_IN_OUTAGE = 0.1


class Lookup:
    """The lookups of one event loop.

    Queries for one reference share a reading of the database, but only one that begins after they
    came. So a deletion or a moved alias still counts at once.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        # Apart, so that loads which wait on the store leave loaded models their threads.
        self._reading, self._loading = CapacityLimiter(THREADS), CapacityLimiter(THREADS)
        self._this_turn: dict[str, str | None] = {}
        self._begun: dict[str, asyncio.Task[str]] = {}
        self._next: dict[str, asyncio.Task[str]] = {}

    def at_once(self, reference: str) -> LoadedModel | None:
        """The model, if it can be had without waiting."""
        if reference not in self._this_turn:
            # A request that comes after this read is queued behind the call that forgets it.
            asyncio.get_running_loop().call_soon(self._this_turn.pop, reference, None)
            self._this_turn[reference] = find_id_at_once(self._context.database, reference)
        model_id = self._this_turn[reference]
        return self._context.models.peek(model_id) if model_id else None

    async def find(self, reference: str) -> LoadedModel:
        """The model that `reference` stands for now."""
        context = self._context
        check_name(reference)
        if reference not in self._next:
            nobodys = contextvars.Context()  # Callers with different keys share the reading.
            self._next[reference] = asyncio.create_task(self._read(reference), context=nobodys)
            self._next[reference].add_done_callback(partial(self._forget, reference))
        reading = self._next[reference]
        is_away = context.database.seconds_away > 0
        patience = PATIENCE_SECONDS_IN_OUTAGE if is_away else PATIENCE_SECONDS
        await asyncio.wait([reading], timeout=patience)
        has_failed = not reading.done() or isinstance(reading.exception(), UnavailableError)
        if has_failed and (loaded := models.load_without_database(context, reference)):
            return loaded
        model_id = await asyncio.shield(reading)
        return context.models.peek(model_id) or await to_thread.run_sync(
            models.load_model, context, model_id, limiter=self._loading, abandon_on_cancel=True
        )

    async def _read(self, reference: str) -> str:
        earlier = self._begun.get(reference)
        if earlier:
            await asyncio.wait([earlier])
        self._begun[reference] = self._next.pop(reference)
        if earlier and isinstance(error := earlier.exception(), UnavailableError):
            raise error  # To try again would double the wait for the same news.
        return await to_thread.run_sync(
            models.resolve, self._context, reference, limiter=self._reading
        )

    def _forget(self, reference: str, reading: asyncio.Task[str]) -> None:
        if self._begun.get(reference) is reading:
            del self._begun[reference]
        if not reading.cancelled():
            reading.exception()  # All may have left, and asyncio would log it as overlooked.
