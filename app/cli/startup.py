"""What `serve` and `worker` do first, with an error of one line if it cannot be done."""

from contextlib import closing

from pydantic import ValidationError

from ..errors import ServiceError
from ..settings import Settings
from ..store.database import Database
from ..store.files import Storage
from ..store.migrations import migrate
from ..telemetry.logs import configure_logging


def read_settings() -> Settings:
    """The environment's settings. This also sets up logging."""
    try:
        settings = Settings()
    except ValidationError as error:
        first = error.errors()[0]
        reason = first["msg"].removeprefix("Value error, ")
        raise SystemExit(f"lincde: LINCDE_{str(first['loc'][0]).upper()}: {reason}.") from None
    configure_logging(settings.log_level)
    return settings


def prepare_data(settings: Settings) -> None:
    """Make the folders and bring the database up to date."""
    try:
        Storage(settings)
        with closing(Database(settings)) as database:
            migrate(database)
    except (ServiceError, OSError) as error:
        cause = str(error.__cause__ or "").partition("\n")[0]
        raise SystemExit(f"lincde: {error} {cause}".strip()) from None
