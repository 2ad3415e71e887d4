"""Parquet files."""

from datetime import UTC, datetime, timedelta
from typing import Any

from storage.inbox.tables.cells import Cell
from storage.inbox.tables.sheets import Sheet, check_size, to_cell

_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def read_parquet(data: bytes) -> list[Sheet]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    about = pq.read_metadata(pa.BufferReader(data))
    size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    check_size(size=size, rows=about.num_rows, columns=about.num_columns)
    # As dictionaries, so that a text is unpacked once however often it is repeated. `read_table` would import pandas.
    names = about.schema.to_arrow_schema().names
    table = pq.ParquetFile(pa.BufferReader(data), read_dictionary=names).read(use_threads=False)
    columns = ([cell for chunk in column.chunks for cell in _cells(chunk)] for column in table.columns)
    return [Sheet([tuple(names), *zip(*columns, strict=True)], first_row=0)]


def _cells(array: Any) -> list[Cell]:
    import pyarrow as pa

    if pa.types.is_dictionary(array.type):
        distinct = _cells(array.dictionary)
        return ["" if index is None else distinct[index] for index in array.indices.to_pylist()]
    if pa.types.is_timestamp(array.type):  # as ticks: pyarrow's own conversion would import pandas
        epoch = datetime(1970, 1, 1, tzinfo=UTC if array.type.tz else None)
        ticks, scale = array.view(pa.int64()).to_pylist(), _TICKS_A_SECOND[array.type.unit]
        return ["" if tick is None else to_cell(epoch + timedelta(seconds=tick // scale)) for tick in ticks]
    if pa.types.is_float32(array.type):  # the decimals that were meant: 7.1, not 7.099999904
        return ["" if text is None else float(text) for text in array.cast(pa.string()).to_pylist()]
    return list(map(to_cell, array.to_pylist()))
