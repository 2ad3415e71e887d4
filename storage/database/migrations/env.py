"""Alembic runs this, on the connection and inside the transaction that `formats.upgrade` holds."""

from alembic import context

context.configure(**context.config.attributes, transactional_ddl=True)
context.run_migrations()
