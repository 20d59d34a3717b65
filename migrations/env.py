"""Runs the migrations inside the transaction that `examshift.store.schema.upgrade` holds."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], render_as_batch=True)
context.run_migrations()
