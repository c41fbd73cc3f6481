"""What a process makes once at start-up and passes to every service."""

from dataclasses import dataclass
from typing import Self

from app.database import Database
from app.settings import Settings
from app.storage import Storage


@dataclass(frozen=True)
class Context:
    """The settings, and the connections that they describe."""

    settings: Settings
    database: Database
    storage: Storage

    @classmethod
    def open(cls, settings: Settings) -> Self:
        """Build a context. Connections are made when they are first needed."""
        return cls(
            settings=settings,
            database=Database(settings),
            storage=Storage(settings),
        )

    def close(self) -> None:
        """Release the connections."""
        self.database.close()
