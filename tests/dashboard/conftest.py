from tests.database.conftest import database, url  # noqa: F401
