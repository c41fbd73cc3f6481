"""Brings the database up to date, however many processes start at once."""

from pathlib import Path

from alembic import command
from alembic.config import Config

from app.database import Database, lock


def migrate(database: Database) -> None:
    """Apply the migrations that are missing."""
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    with database.write() as session:
        lock(session, "migrate")
        config.attributes["connection"] = session.connection()
        command.upgrade(config, "head")
