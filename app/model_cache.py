"""Loaded models, kept up to a number of bytes."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass

import lincde

from . import caller
from .tables import Censoring, ColumnRule
from .telemetry.metrics import CACHE_BYTES, CACHE_HITS, CACHE_LOADS


@dataclass(frozen=True)
class LoadedModel:
    """A stored model, ready to answer. The rules say how to read a row's values."""

    id: str
    model: lincde.Model | lincde.JointModel
    rules: list[ColumnRule]
    target_rules: dict[str, ColumnRule]
    version: str | None = None  # such as `price@3`
    censoring: Censoring | None = None
    dataset_id: str | None = None  # this and the next tell the rows that it was fitted on
    fingerprints: bytes | None = None

    @property
    def is_visible(self) -> bool:
        """Whether it is among the models of the caller's key."""
        return caller.current.get().sees(self.version and self.version.partition("@")[0])


class ModelCache:
    """Drops the least recently used model first. Safe to share between threads.

    Entries never go stale, since a stored model never changes. The latest model stays even when it
    alone is over the bound: it has to be in memory to answer at all.
    """

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._bytes = 0
        self._entries: OrderedDict[str, tuple[LoadedModel, int]] = OrderedDict()
        self._loading: dict[str, Future[LoadedModel]] = {}
        self._lock = threading.Lock()

    def peek(self, model_id: str) -> LoadedModel | None:
        """The model if it is loaded and the caller may see it. This never waits for a load."""
        with self._lock:
            loaded = self._use(model_id)
        return loaded if loaded and loaded.is_visible else None

    def find(self, reference: str) -> LoadedModel | None:
        """The loaded model that has this id or version, if the caller may see it."""
        with self._lock:
            for loaded, _ in self._entries.values():
                if reference in (loaded.id, loaded.version) and loaded.is_visible:
                    return loaded
        return None

    def get(self, model_id: str, load: Callable[[], LoadedModel]) -> LoadedModel:
        """The cached model, or else the result of one `load` shared by all who ask meanwhile."""
        with self._lock:
            if loaded := self._use(model_id):
                return loaded
            future = self._loading.get(model_id)
            first = future is None
            if future is None:
                future = self._loading[model_id] = Future()
        (CACHE_LOADS if first else CACHE_HITS).inc()
        if first:
            try:
                with lincde.checkpoints(None):  # Others may want it, though this caller is stopped.
                    future.set_result(self._add(load()))
            except BaseException as error:
                future.set_exception(error)
            with self._lock:
                del self._loading[model_id]
        return future.result()

    def discard(self, model_id: str) -> None:
        """Free the memory of a deleted model."""
        with self._lock:
            self._remove(model_id)

    def _use(self, model_id: str) -> LoadedModel | None:
        if model_id not in self._entries:
            return None
        self._entries.move_to_end(model_id)
        CACHE_HITS.inc()
        return self._entries[model_id][0]

    def _add(self, loaded: LoadedModel) -> LoadedModel:
        size = loaded.model.nbytes + len(loaded.fingerprints or b"")
        with self._lock:
            while self._entries and self._bytes + size > self._max_bytes:
                self._remove(next(iter(self._entries)))
            self._entries[loaded.id] = loaded, size
            self._bytes += size
            CACHE_BYTES.inc(size)
        return loaded

    def _remove(self, model_id: str) -> None:
        if entry := self._entries.pop(model_id, None):
            self._bytes -= entry[1]
            CACHE_BYTES.dec(entry[1])
