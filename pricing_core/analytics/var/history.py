"""One pair's past markets, as the moves between consecutive business days, and all that is amiss with them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from itertools import pairwise
from weakref import WeakKeyDictionary

from pricing_core.analytics.analytic import AnalyticInputs, PastMarket
from pricing_core.analytics.var.exposure import Exposure
from pricing_core.analytics.var.historical_moves import HistoricalMove
from pricing_core.market.changes import DayQuotes, check_jump
from pricing_core.market.data import MarketData
from pricing_core.market.repair import describe, plan_repair, without_quotes
from schemas.errors import CalibrationError
from schemas.pairs import Pair
from schemas.results import LeftOut
from schemas.settings import MOST_REPAIRED_QUOTES, Settings

_NAMED = 5  # dates, in a warning

# A backfill hands every date the same past markets, so each is judged once.
_repairs: WeakKeyDictionary[MarketData, dict[Settings, tuple[LeftOut, ...]]] = WeakKeyDictionary()


class History:
    """`moves` are by their later day. `today` is the pair's market as it was quoted, which ends the last one."""

    def __init__(self, inputs: AnalyticInputs, exposure: Exposure, today: MarketData, dates: Sequence[date]) -> None:
        self.pair = today.pair
        self.past = {day: inputs.market(day, self.pair) for day in dates}
        if exposure.model:
            without_vols = [day for day, past in self.past.items() if past.market and not past.market.smiles]
            self.past |= dict.fromkeys(without_vols, PastMarket(None, "its vols are missing or unreadable"))
        markets = {day: past.market for day, past in self.past.items() if past.market} | {today.valuation_date: today}
        self._has_options = bool(exposure.model)
        self._left_out: dict[date, tuple[LeftOut, ...]] = {}
        if exposure.model:
            self._left_out = {day: _left_out(market, exposure.model.settings) for day, market in markets.items()}
            markets = {day: without_quotes(market, self._left_out[day]) for day, market in markets.items()}
        self._gaps = {source: _gaps(_fixings(inputs, source, self.pair), markets) for source in exposure.sources}
        self.moves = {
            later: HistoricalMove(markets[earlier], markets[later], self._gap_changes(earlier, later))
            for earlier, later in pairwise([*dates, today.valuation_date])
            if earlier in markets and later in markets
        }

    def _gap_changes(self, earlier: date, later: date) -> dict[str, float]:
        return {name: of[later] - of[earlier] for name, of in self._gaps.items() if earlier in of and later in of}

    def warnings(self) -> Iterator[str]:
        known = [day for day, past in self.past.items() if past.market or past.fault]
        if known and len(self.moves) < len(self.past):
            start = f", and starts on {known[0]}" if known[0] > min(self.past) else ""
            yield f"the history has {len(self.moves)} of the {len(self.past)} moves asked for{start}"
        if synthetic := sum(past.is_synthetic for past in self.past.values()):
            yield f"{synthetic} days of the history are synthetic, as their files say: they are not a real market"
        if absent := [day for day in self.past if known and day > known[0] and day not in known]:
            yield f"a gap in the history: no market for {some_of(absent)}"
        for day, past in self.past.items():
            if past.fault:
                yield f"a gap in the history: the market of {day} cannot be read: {past.fault}"
        if repaired := [f"{day}: {describe(quotes)}" for day, quotes in self._left_out.items() if quotes]:
            yield f"quotes that repair leaves out on their own day make no move ({some_of(repaired, '; ')})"
        if jumps := list(self._jumps()):
            yield f"unusually large moves are in the history, so check them for a slip ({some_of(jumps, '; ')})"
        for source in self._gaps:
            if still := [day for day, move in self.moves.items() if source not in move.gap_changes]:
                yield f"a {source or self.pair} fixing is missing, so its basis stays in the moves to {some_of(still)}"

    def _jumps(self) -> Iterator[str]:
        """The moves that fail a night's `jump` check. A day of the history may never have had a night of its own."""
        for day, move in self.moves.items():
            later, earlier = (
                DayQuotes(each.valuation_date, each.smiles if self._has_options else (), each.forwards, each.discounts)
                for each in (move.later, move.earlier)
            )
            if not (check := check_jump(later, earlier)).passed:
                yield f"{day}: {check.detail}"


def history_dates(today: MarketData, moves: int) -> list[date]:
    """The business days before today from which so many moves lead up to it, the oldest first."""
    dates: list[date] = []
    day = today.valuation_date
    while len(dates) < moves:
        day -= timedelta(1)
        if today.calendar.is_business_day(day):
            dates.append(day)
    return dates[::-1]


def some_of(items: Iterable[object], separator: str = ", ") -> str:
    """The first few, and the number of the rest."""
    words = list(map(str, items))
    return separator.join(words[:_NAMED]) + (f" and {len(words) - _NAMED} more" if len(words) > _NAMED else "")


def _fixings(inputs: AnalyticInputs, source: str, pair: Pair) -> Mapping[date, float]:
    """The inbox's history, which may have been mended since the run; or the run's own, if the inbox has none now."""
    return inputs.fixings(source, pair) or inputs.today().pairs[pair.name].fixings.rates[source]


def _gaps(fixings: Mapping[date, float], markets: Mapping[date, MarketData]) -> dict[date, float]:
    """Each day's fixing over its spot, less 1. An earlier day's fixing would not do: it would bring in spot's move."""
    return {day: fixings[day] / market.spot - 1 for day, market in markets.items() if day in fixings}


def _left_out(market: MarketData, settings: Settings) -> tuple[LeftOut, ...]:
    """The quotes that repair leaves out, whatever `on_violation` says. The coarse fit is enough to find them."""
    from pricing_core.methods.standard.calibration.fit import coarse_errors  # its kernels are slow to load

    known = _repairs.setdefault(market, {})
    if settings not in known:
        unlimited = replace(settings, max_repaired_quotes=MOST_REPAIRED_QUOTES)
        try:
            known[settings] = plan_repair(market, unlimited, partial(coarse_errors, settings=settings)) or ()
        except CalibrationError:  # its scenarios will say so, if it matters to them
            known[settings] = ()
    return known[settings]
