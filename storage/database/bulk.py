"""Columns of values that both databases accept, and the fastest way into each."""

import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import ArrayLike

from schemas.arrays import Dates

Columns = Mapping[str, Sequence[Any]]

MAX_KEY = 500  # characters of an id or a name: PostgreSQL indexes at most 2,704 bytes
MAX_TEXT = 10_000
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_SQLITE_VARIABLES = 999  # to a statement, in every build


def text(value: str, limit: int = MAX_TEXT) -> str:
    """NUL and lone surrogates become U+FFFD. Longer text is cut, and ends in a hash that keeps it distinct."""
    value = _UNSTORABLE.sub("\ufffd", value)
    if len(value) <= limit:
        return value
    return f"{value[: limit - 9]}…{hashlib.sha256(value.encode()).hexdigest()[:8]}"


def texts(values: Iterable[str], limit: int = MAX_TEXT) -> list[str]:
    column = list(values)
    if max(map(len, column), default=0) <= limit and not _UNSTORABLE.search("".join(column)):
        return column
    return [text(value, limit) for value in column]


def numbers(values: ArrayLike | Sequence[float | None]) -> list[float | None]:
    """NaN and the infinities become NULL."""
    floats = np.asarray(values, dtype=np.float64)
    cells = floats.astype(object)
    cells[~np.isfinite(floats)] = None
    return list(cells.tolist())


def iso_dates(days: Dates) -> list[str | None]:
    """NaT, and a year that no database takes, become NULL."""
    distinct, which = np.unique(days, return_inverse=True)
    cells = distinct.astype(str).astype(object)
    cells[~((distinct >= np.datetime64("0001-01-01")) & (distinct <= np.datetime64("9999-12-31")))] = None
    return list(cells[which].tolist())


def insert(connection: sa.Connection, table: sa.Table, columns: Columns) -> None:
    """Add rows inside the connection's transaction, past SQLAlchemy's handling of each value."""
    target = f"{table.name} ({', '.join(columns)})"
    rows = zip(*columns.values(), strict=True)
    cursor: Any = connection.connection.cursor()
    if connection.dialect.name == "postgresql":
        with cursor.copy(f"COPY {target} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)
        return
    marks = f"({', '.join('?' * len(columns))})"
    while batch := list(islice(rows, _SQLITE_VARIABLES // len(columns))):
        cursor.execute(f"INSERT INTO {target} VALUES {', '.join([marks] * len(batch))}", [*chain.from_iterable(batch)])
