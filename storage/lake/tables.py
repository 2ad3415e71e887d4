"""Format 1 of the lake's tables, to and from `Inputs`. What fits no column is JSON in the table's metadata."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from schemas.deals import DATE_COLUMNS, NUMBER_COLUMNS, TEXT_COLUMNS, Book
from schemas.inputs import Inputs
from schemas.market import Conventions, CurvePoints, Fixings, Holidays, Smile, Snapshot

TABLES = ("vols", "forwards", "discount", "holidays", "book", "fixings")
NOTES_KEY = b"fxlv"

_TEXT, _DATE, _NUMBER = pa.string(), pa.date32(), pa.float64()
_VOLS = pa.schema(
    {"tenor": _TEXT, "expiry_date": _DATE, "delivery_date": _DATE}
    | dict.fromkeys(("put10", "put25", "atm", "call25", "call10"), _NUMBER)
)
_FORWARDS = pa.schema({"value_date": _DATE, "forward": _NUMBER})
_DISCOUNT = pa.schema({"value_date": _DATE, "discount_factor": _NUMBER})
_HOLIDAYS = pa.schema({"currency": _TEXT, "holiday": _DATE})
_FIXINGS = pa.schema({"source": _TEXT, "fixing_date": _DATE, "rate": _NUMBER})
# `pair` and `date` are the names of the partitions, so no column may have them.
_BOOK_TEXTS = {("deal_pair" if name == "pair" else name): name for name in (*TEXT_COLUMNS, "file", "fault")}


def to_tables(inputs: Inputs) -> dict[str, pa.Table]:
    snapshot, holidays, fixings = inputs.snapshot, inputs.holidays, inputs.fixings
    shut = [*(("CNY", day) for day in holidays.cny), *(("USD", day) for day in holidays.usd)]
    rates = [(source, *row) for source in sorted(fixings.rates) for row in sorted(fixings.rates[source].items())]
    return {
        "vols": _table(
            _VOLS,
            [tuple(getattr(smile, name) for name in _VOLS.names) for smile in snapshot.smiles],
            conventions=asdict(snapshot.conventions),
            warnings=snapshot.warnings,
        ),
        "forwards": _table(_FORWARDS, list(zip(snapshot.forwards.dates, snapshot.forwards.values, strict=True))),
        "discount": _table(_DISCOUNT, list(zip(snapshot.discounts.dates, snapshot.discounts.values, strict=True))),
        "holidays": _table(_HOLIDAYS, shut, announced_through=holidays.announced_through),
        "book": _book_table(inputs.book),
        "fixings": _table(_FIXINGS, rates, sources=sorted(fixings.rates), faults=dict(fixings.faults)),
    }


def from_tables(tables: Mapping[str, pa.Table], pair: str, day: date) -> Inputs:
    vols, holidays = _notes(tables["vols"]), _rows(tables["holidays"])
    snapshot = Snapshot(
        pair,
        day,
        Conventions(**vols["conventions"]),
        tuple(Smile(**row) for row in tables["vols"].to_pylist()),
        _curve(tables["forwards"]),
        _curve(tables["discount"]),
        tuple(vols["warnings"]),
    )
    cny, usd = (tuple(shut for currency, shut in holidays if currency == wanted) for wanted in ("CNY", "USD"))
    return Inputs(
        snapshot,
        Holidays(cny, usd, _notes(tables["holidays"])["announced_through"]),
        _book(tables["book"]),
        _fixings(tables["fixings"]),
    )


def _table(schema: pa.Schema, rows: list[tuple[Any, ...]], **notes: object) -> pa.Table:
    columns = [pa.array([row[index] for row in rows], column.type) for index, column in enumerate(schema)]
    return pa.table(columns, schema=schema.with_metadata({NOTES_KEY: json.dumps(notes, sort_keys=True)}))


def _notes(table: pa.Table) -> Any:
    return json.loads(table.schema.metadata[NOTES_KEY])


def _rows(table: pa.Table) -> list[tuple[Any, ...]]:
    return list(zip(*table.to_pydict().values(), strict=True))


def _curve(table: pa.Table) -> CurvePoints:
    dates, values = table.to_pydict().values()
    return CurvePoints(tuple(dates), tuple(values))


def _fixings(table: pa.Table) -> Fixings:
    notes = _notes(table)
    rates: dict[str, dict[date, float]] = {source: {} for source in notes["sources"]}
    for source, day, rate in _rows(table):
        rates[source][day] = rate
    return Fixings(rates, notes["faults"])


def _book_table(book: Book) -> pa.Table:
    """An empty number or date is null."""
    offsets = pa.array(book.fixing_offsets, pa.int64())
    columns = {
        **{column: _texts(getattr(book, name).tolist()) for column, name in _BOOK_TEXTS.items()},
        **{name: pa.array(getattr(book, name), _NUMBER, from_pandas=True) for name in NUMBER_COLUMNS},
        **{name: pa.array(getattr(book, name), _DATE) for name in DATE_COLUMNS},
        "fixing_dates": pa.LargeListArray.from_arrays(offsets, pa.array(book.fixing_dates, _DATE)),
        "row": pa.array(book.row, pa.int64()),
    }
    return pa.table(columns, metadata={NOTES_KEY: "{}"})


def _texts(values: list[str]) -> pa.Array:
    try:
        return pa.array(values, _TEXT)
    except UnicodeEncodeError:  # a file's name need not be UTF-8
        return pa.array([value.encode(errors="backslashreplace") for value in values], _TEXT)


def _book(table: pa.Table) -> Book:
    fixing_dates = table["fixing_dates"].combine_chunks()
    columns = {
        **{name: np.array(table[column].to_pylist(), dtype=object) for column, name in _BOOK_TEXTS.items()},
        **{name: np.array(table[name].to_numpy(), dtype=np.float64) for name in NUMBER_COLUMNS},
        **{name: np.array(table[name].to_numpy(), dtype="datetime64[D]") for name in DATE_COLUMNS},
        "fixing_offsets": np.concatenate([[0], fixing_dates.value_lengths().to_numpy().cumsum()]).astype(np.int64),
        "fixing_dates": np.array(fixing_dates.flatten().to_numpy(zero_copy_only=False), dtype="datetime64[D]"),
        "row": np.array(table["row"].to_numpy(), dtype=np.int64),
    }
    return Book(**columns)
