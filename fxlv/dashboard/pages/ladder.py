"""The spot ladder of one pair, and the delta position in every currency."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response

from fxlv.dashboard import charts
from fxlv.dashboard.figures import grouped, total
from fxlv.dashboard.frame import open_page
from fxlv.dashboard.language import amount_unit, gettext, translatable
from fxlv.dashboard.parameters import ByBookAndPair
from pricing_core.analytics.ladder import DELTA_POSITIONS, DELTAS, FIGURES, LADDER, NOTIONALS
from storage.database.run_queries import Row

_NOTIONALS = (
    translatable("Calls bought"),
    translatable("Calls sold"),
    translatable("Puts bought"),
    translatable("Puts sold"),
)
_DELTAS = (
    translatable("Options"),
    translatable("Forwards and swaps"),
    translatable("Cash"),
    translatable("Delta"),
    translatable("At spot"),
)
NOTIONAL_LABELS = dict(zip(NOTIONALS, _NOTIONALS, strict=True))
DELTA_LABELS = dict(zip(DELTAS, _DELTAS, strict=True))

router = APIRouter()


@router.get("/ladder")
def ladder(request: Request, query: Annotated[ByBookAndPair, Query()]) -> Response:
    with open_page(request, query.date, query.pair) as page:
        if not page.run:
            return page.without_results()
        result = page.result("ladder")
        stored = [page.rows(report) if result else [] for report in (LADDER, DELTA_POSITIONS)]
        rows, positions = ([row for row in each if query.chosen_book in (None, row.book)] for each in stored)
        by_pair = grouped(rows, "pair")
        own = by_pair.get(page.pair.name, [])
        all_pairs = grouped(rows, "spot_move")
        return page.render(
            "ladder.html",
            amount_unit=amount_unit,
            result=result,
            chosen=query.chosen_book,
            all_books=sorted(grouped(stored[0], "book")),
            has_other_pairs=len(by_pair) > 1,
            rungs=[
                {**_sums(part, FIGURES), "move": move, "spot": part[0].spot, "all": _sums(all_pairs[move], ["pnl"])}
                for move, part in grouped(own, "spot_move").items()
            ],
            NOTIONAL_LABELS=NOTIONAL_LABELS,
            DELTA_LABELS=DELTA_LABELS,
            pnl_chart=charts.ladder(own, partial(_by_move, "pnl"), gettext("P&L, {cny}")),
            delta_chart=charts.ladder(own, partial(_by_move, "delta"), gettext("{usd}")),
            positions=[
                (
                    currency,
                    [(name, _sums(each, DELTAS)) for name, each in sorted(grouped(part, "counterparty_group").items())],
                    _sums(part, DELTAS),
                )
                for currency, part in grouped(positions, "currency").items()
            ],
        )


def _sums(rows: Sequence[Row], names: Sequence[str]) -> dict[str, float | None]:
    return {name: total(getattr(row, name) for row in rows) for name in names}


def _by_move(name: str, rows: Sequence[Row]) -> dict[float, float | None]:
    return {move: _sums(part, [name])[name] for move, part in grouped(rows, "spot_move").items()}
