"""Alembic's scripts. A released migration never changes: a new format is a new file in `versions`."""
