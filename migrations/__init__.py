"""Alembic migrations. The wheel carries this folder as `examshift_migrations`."""
