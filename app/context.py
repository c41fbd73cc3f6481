"""What a process makes once at start-up and passes to every service."""

from dataclasses import dataclass
from functools import partial
from typing import Self

from .model_cache import ModelCache
from .settings import Settings
from .store.database import Database
from .store.files import Storage
from .store.ownership import owns
from .store.queue import JobQueue


@dataclass(frozen=True)
class Context:
    """The settings, and the connections that they describe."""

    settings: Settings
    database: Database
    storage: Storage
    queue: JobQueue
    models: ModelCache

    @classmethod
    def open(cls, settings: Settings) -> Self:
        """Build a context. Connections are made when they are first needed."""
        database = Database(settings)
        return cls(
            settings=settings,
            database=database,
            queue=JobQueue(database),
            storage=Storage(settings, partial(owns, database)),
            models=ModelCache(settings.model_cache_bytes),
        )

    def close(self) -> None:
        """Release the connections."""
        self.database.close()
