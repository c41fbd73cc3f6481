"""The migrations, and a database that a later release has migrated."""

from contextlib import closing

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from app.errors import ConflictError
from app.store.database import Database
from app.store.migrations import migrate
from app.store.records import Base


def test_the_migrations_make_the_tables_that_the_code_expects(client):
    options = {
        "version_table": "lincde_version",
        "include_name": lambda name, kind, _: kind != "table" or name in Base.metadata.tables,
    }
    with client.context.database.engine.connect() as connection:
        found = MigrationContext.configure(connection, opts=options)
        assert compare_metadata(found, Base.metadata) == []


def test_a_database_of_a_later_version_is_refused(new_settings):
    with closing(Database(new_settings())) as database:
        migrate(database)
        with database.write() as session:
            session.execute(sa.text("UPDATE lincde_version SET version_num = '9999'"))
        with pytest.raises(ConflictError, match="later version"):
            migrate(database)
