"""A priced book as the rows of the `latest_` views."""

from collections.abc import Iterator
from datetime import date
from itertools import repeat
from typing import Any

import numpy as np

from fxlv.cli.common import Format
from schemas.results import BookResult, Valuations

Columns = dict[str, list[Any]]
_GREEKS = ("delta", "gamma", "vega", "rho_cny", "rho_usd", "theta")


def valuations(result: BookResult) -> Columns:
    """The view's columns, then the Greeks if there are any."""
    names = ("deal_id", "book", "product", "status", "pv", "pv_pips", "std_error_pips", "message")
    columns = {name: getattr(result.valuations, name).tolist() for name in names}
    if (risk := result.sensitivities) is not None:
        for measure in _GREEKS:
            chosen = np.isin(risk.factor, [i for i, factor in enumerate(risk.factors) if factor == (measure, "")])
            column = np.full(len(result.valuations), np.nan)
            column[risk.deal[chosen]] = risk.value[chosen]
            columns[measure] = column.tolist()
    return columns


def sensitivities(result: BookResult) -> Columns:
    risk = result.sensitivities
    assert risk is not None
    factors = np.array(risk.factors, dtype=object).reshape(-1, 2)[risk.factor]
    return {
        "deal_id": result.valuations.deal_id[risk.deal].tolist(),
        "book": result.valuations.book[risk.deal].tolist(),
        "measure": factors[:, 0].tolist(),
        "tenor": factors[:, 1].tolist(),
        "value": risk.value.tolist(),
    }


def scenarios(result: BookResult) -> Columns:
    names = ("scenario", "book", "pv", "pnl", "message")
    return {name: [getattr(row, name) for row in result.scenarios] for name in names}


def as_rows(columns: Columns, day: date, format: Format) -> tuple[list[str], Iterator[tuple[Any, ...]]]:
    """The header and rows. A file starts as the view does, with no `run_id`; a table ends with its long messages."""
    if format is Format.TABLE:
        names = sorted(columns, key=lambda name: name == "message")
        return names, zip(*(columns[name] for name in names), strict=True)
    return ["valuation_date", "run_id", *columns], zip(repeat(day), repeat(None), *columns.values())


def failures(deals: Valuations) -> list[str]:
    failed = deals.status == "failed"
    return [
        f"{name or 'a deal'} failed: {why}"
        for name, why in zip(deals.deal_id[failed], deals.message[failed], strict=True)
    ]
