"""Alembic's entry point. `migrate` supplies the connection and holds the lock."""

from alembic import context

context.configure(
    connection=context.config.attributes["connection"],
    version_table="lincde_version",
    transactional_ddl=True,
)
context.run_migrations()
