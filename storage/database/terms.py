"""Deal terms, stored once for as long as they do not change."""

import hashlib
from datetime import date

import numpy as np
import sqlalchemy as sa

from schemas.arrays import Ints
from schemas.deals import DATE_COLUMNS, NUMBER_COLUMNS, Book
from storage.database import bulk
from storage.database.tables import current_runs, deal_terms, run_valuations

_TEXT_COLUMNS = (
    *("counterparty", "pair", "side", "option_type"),
    *("averaging", "average_type", "fixing_frequency", "fixing_source"),
)


def store_terms(connection: sa.Connection, run_id: int, day: date, book: Book, positions: Ints) -> list[int]:
    """The `terms_id` of each of these deals. Rows are added only for terms that the nearest dates' runs lack."""
    known = _neighbours_terms(connection, day)
    digests = _digests(book, positions)
    new: dict[bytes, int] = {}
    for digest, position in zip(digests, positions.tolist(), strict=True):
        if digest not in known:
            known[digest] = (run_id << 32) + position  # unique with no sequence to ask
            new[digest] = position

    rows = np.array(list(new.values()), dtype=np.int64)
    starts, ends = book.fixing_offsets[rows].tolist(), book.fixing_offsets[rows + 1].tolist()
    fixings = [day or "" for day in bulk.iso_dates(book.fixing_dates)] if starts != ends else []
    columns: bulk.Columns = {
        "terms_id": [known[digest] for digest in new],
        "digest": list(new),
        **{name: bulk.texts(getattr(book, name)[rows], bulk.MAX_KEY) for name in _TEXT_COLUMNS},
        **{name: bulk.numbers(getattr(book, name)[rows]) for name in NUMBER_COLUMNS},
        **{name: bulk.iso_dates(getattr(book, name)[rows]) for name in DATE_COLUMNS},
        "fixing_dates": [";".join(fixings[start:end]) for start, end in zip(starts, ends, strict=True)],
    }
    bulk.insert(connection, deal_terms, columns)
    return [known[digest] for digest in digests]


def _neighbours_terms(connection: sa.Connection, day: date) -> dict[bytes, int]:
    """Digests and ids of the terms in the latest results on or before the day, or else in the first after it."""
    dated = current_runs.c.valuation_date
    first = sa.select(current_runs.c.run_id).limit(1)
    run_id = connection.scalar(first.where(dated <= day).order_by(dated.desc())) or connection.scalar(
        first.where(dated > day).order_by(dated)
    )
    if run_id is None:
        return {}
    used = (
        sa.select(deal_terms.c.digest, deal_terms.c.terms_id)
        .join(run_valuations, run_valuations.c.terms_id == deal_terms.c.terms_id)
        .where(run_valuations.c.run_id == run_id)
    )
    return {row[0]: row[1] for row in connection.execute(used).all()}


def _digests(book: Book, positions: Ints) -> list[bytes]:
    figures = np.column_stack(
        [getattr(book, name)[positions].view(np.int64) for name in (*NUMBER_COLUMNS, *DATE_COLUMNS)]
    )
    words = zip(*(getattr(book, name)[positions].tolist() for name in _TEXT_COLUMNS), strict=True)
    fixings = book.fixing_dates.view(np.int64)
    starts, ends = book.fixing_offsets[positions].tolist(), book.fixing_offsets[positions + 1].tolist()
    return [
        hashlib.blake2b(row.tobytes() + ascii(cells).encode() + fixings[start:end].tobytes(), digest_size=16).digest()
        for row, cells, start, end in zip(figures, words, starts, ends, strict=True)
    ]
