"""Alembic runs this file, inside the transaction of `migrate`."""

from alembic import context

from rolandic_services.store.tables import Base

context.configure(
    connection=context.config.attributes["connection"], target_metadata=Base.metadata, render_as_batch=True
)
context.run_migrations()
