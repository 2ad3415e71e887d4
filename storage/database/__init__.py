"""The SQL database of results, on SQLite or PostgreSQL. `Database` writes it, and `reader.Reader` only reads."""

from storage.database.connection import hide_passwords
from storage.database.writer import Database

__all__ = ["Database", "hide_passwords"]
