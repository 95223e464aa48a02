"""Alembic migrations, which run by themselves when an older database is opened."""
