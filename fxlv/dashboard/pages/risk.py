"""Where the risk is: Greeks, vega and rho by tenor, and scenarios."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response

from fxlv.dashboard import charts
from fxlv.dashboard.figures import by_measure, grouped, tenor_map, total
from fxlv.dashboard.frame import open_page
from fxlv.dashboard.language import gettext
from fxlv.dashboard.pages.cash import stale_count
from fxlv.dashboard.parameters import ByBookAndPair
from schemas.measures import DELTA_NAMES, RHO_BUCKET_NAMES, VEGA_BUCKET_NAMES
from schemas.run_reports import SCENARIOS
from storage.database.risk import Figure, book_figures
from storage.database.run_queries import Row

router = APIRouter()


@router.get("/risk")
def risk(request: Request, query: Annotated[ByBookAndPair, Query()]) -> Response:
    with open_page(request, query.date, query.pair) as page:
        if not page.run:
            return page.without_results()
        all_deals, all_cash = book_figures(page.connection, page.run.run_id)
        deals, cash = (
            [each for each in figures if each.pair == page.pair.name and query.chosen_book in (None, each.book)]
            for figures in (all_deals, all_cash)
        )
        deals_of, cash_of = grouped(deals, "book"), grouped(cash, "book")
        moves = [row for row in page.rows(SCENARIOS) if query.chosen_book in (None, row.book)]
        scenarios = grouped(moves, "scenario")
        pnls = {book: {row.scenario: row.pnl for row in rows} for book, rows in grouped(moves, "book").items()}
        total_pnls = {name: _whole_pnl(rows) for name, rows in scenarios.items()}
        defined = page.run.settings.scenarios
        on_ladder = [each.name for each in defined if not (each.pair or any(each.moves_beside_spot))]
        rungs = [row for row in moves if row.spot and row.scenario in on_ladder]
        return page.render(
            "risk.html",
            chosen=query.chosen_book,
            all_books=sorted({each.book for each in (*all_deals, *all_cash)}),
            books=[
                (book, by_measure([*deals_of.get(book, []), *cash_of.get(book, [])]))
                for book in sorted(deals_of | cash_of)
            ],
            total=by_measure([*deals, *cash]),
            stale=stale_count(page, query.chosen_book),
            deltas=[
                (book, _deltas(deals_of.get(book, []), cash_of.get(book, []))) for book in sorted(deals_of | cash_of)
            ],
            total_deltas=_deltas(deals, cash),
            vegas=tenor_map(deals, VEGA_BUCKET_NAMES),
            rhos=tenor_map([*deals, *cash], RHO_BUCKET_NAMES),
            pnls=pnls,
            total_pnls=total_pnls,
            largest_pnl=max((abs(row.pnl or 0) for row in moves), default=0),
            messages=list(dict.fromkeys((row.scenario, row.message) for row in moves if row.message)),
            ladder=charts.ladder(rungs, _pnls_by_move, gettext("P&L, {cny}")) if rungs else None,
        )


def _deltas(deals: Sequence[Figure], cash: Sequence[Figure]) -> list[float | None]:
    """The three deltas of the deals, the delta of the cash, and the whole position."""
    of_deals, of_cash = by_measure(deals), by_measure(cash)["delta"]
    return [*(of_deals[name] for name in ("delta", *DELTA_NAMES)), of_cash, total([of_deals["delta"], of_cash])]


def _whole_pnl(rows: Sequence[Row]) -> float | None:
    """None unless every book has a figure."""
    return None if any(row.pnl is None for row in rows) else total(row.pnl for row in rows)


def _pnls_by_move(rows: Sequence[Row]) -> dict[float, float | None]:
    pnls = {own[0].spot: _whole_pnl(own) for own in grouped(rows, "scenario").values()}
    return dict(sorted({0.0: 0.0, **pnls}.items()))
