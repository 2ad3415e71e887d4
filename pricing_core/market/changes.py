"""Checks of a date's quotes against an earlier date's: `stale` if they have not moved, and `jump` if they moved far.

Both only warn, since a quiet day and a devaluation are both real. The limits are for one weekday, and grow with the
square root of the weekdays between the two dates. The largest moves quoted beside them are those of CFETS's quotes from
2026-08-28 to 2026-10-30, and of 484 closes of spot from 2024 to 2026.
"""

import math
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from pricing_core.market.curves import Curve
from schemas.market import Smile, Snapshot
from schemas.results import Check

_STALE_VOLS = 0.9  # share of the vols that are unchanged; on a real day up to 0.4 are
_STALE_FORWARDS = 0.5  # likewise of the forwards, of which a real day repeats one at most

_SPOT_LIMIT = 1.5  # per cent; the largest was 1.2
_CARRY_LIMIT = 0.5  # percentage points, of the one-year forward over spot; the largest was 0.11
_RATE_LIMIT = 0.25  # percentage points, of the one-year CNY zero rate; the largest was 0.03
# A vol may move by the larger of so many vol points and a share of itself. Tenors under a month swing with each
# weekend, holiday and event that they span.
_VOL_LIMIT = (0.5, 0.2)  # the largest ATM move was 0.27 points
_SHORT_VOL_LIMIT = (2.0, 0.5)  # the largest was 0.5 points
_SHORT_DAYS = 28

_SPOT_DAYS = 2  # near enough to the spot date for a move of this size
_YEAR_DAYS = 365
_MOVES_SHOWN = 3


class DayQuotes(NamedTuple):
    """What the `jump` check reads of a market."""

    valuation_date: date
    smiles: tuple[Smile, ...]
    forwards: Curve
    discounts: Curve


class _VolChange(NamedTuple):
    label: str
    days: int  # to expiry
    before: float  # per cent
    after: float


class _DailyMove(NamedTuple):
    size: float  # as a multiple of its limit for one weekday
    text: str


def check_changes(today: Snapshot, previous: Snapshot | None) -> tuple[Check, ...]:
    """The `stale` and `jump` checks, or none if there is no earlier market."""
    if previous is None:
        return ()
    return _check_stale(today, previous), check_jump(_day_quotes(today), _day_quotes(previous))


def _day_quotes(snapshot: Snapshot) -> DayQuotes:
    day = snapshot.valuation_date
    return DayQuotes(
        day, snapshot.smiles, Curve.through(snapshot.forwards, day), Curve.through(snapshot.discounts, day)
    )


def _check_stale(today: Snapshot, previous: Snapshot) -> Check:
    """Fails if the quotes repeat the earlier date's. Only figures count, as tenors re-date a copied file."""
    vols = list(_vol_changes(today, previous))
    same_vols = sum(math.isclose(vol.before, vol.after, abs_tol=1e-9) for vol in vols)
    forwards = np.round(today.forwards.values, 9)
    same_forwards = int(np.isin(forwards, np.round(previous.forwards.values, 9)).sum())
    is_stale = same_vols > _STALE_VOLS * len(vols) or same_forwards > _STALE_FORWARDS * len(forwards)
    detail = (
        f"{same_vols} of {len(vols)} vols and {same_forwards} of {len(forwards)} forwards are exactly those of "
        f"{previous.valuation_date}"
    )
    return Check("stale", "", not is_stale, detail + ": that day's files may have been delivered again" * is_stale)


def check_jump(today: DayQuotes, previous: DayQuotes) -> Check:
    """Fails if spot, a curve or a vol has moved by more than its limit, and names the largest moves."""
    weekdays = max(int(np.busday_count(previous.valuation_date, today.valuation_date)), 1)
    moves = sorted([*_curve_moves(today, previous), *_vol_moves(today, previous)], reverse=True)
    jumps = [move.text for move in moves if move.size > math.sqrt(weekdays)]
    if not jumps:
        return Check("jump", "", True, f"since {previous.valuation_date}, the move nearest its limit: {moves[0].text}")
    more = f"; and {len(jumps) - _MOVES_SHOWN} more" * (len(jumps) > _MOVES_SHOWN)
    return Check("jump", "", False, f"since {previous.valuation_date}, {'; '.join(jumps[:_MOVES_SHOWN])}{more}")


def _vol_changes(today: Snapshot | DayQuotes, previous: Snapshot | DayQuotes) -> Iterator[_VolChange]:
    earlier = {smile.tenor: smile.vols for smile in previous.smiles}
    for smile in today.smiles:
        days = (smile.expiry_date - today.valuation_date).days
        for point, vol in smile.vols.items():
            if point in earlier.get(smile.tenor, {}):
                yield _VolChange(f"{smile.tenor} {point}", days, 100 * earlier[smile.tenor][point], 100 * vol)


def _vol_moves(today: DayQuotes, previous: DayQuotes) -> Iterator[_DailyMove]:
    for vol in _vol_changes(today, previous):
        points, share = _SHORT_VOL_LIMIT if vol.days < _SHORT_DAYS else _VOL_LIMIT
        size = abs(vol.after - vol.before) / max(points, share * vol.before)
        yield _DailyMove(size, f"the {vol.label} vol went from {vol.before:.3f} to {vol.after:.3f}")


def _curve_moves(today: DayQuotes, previous: DayQuotes) -> Iterator[_DailyMove]:
    before, after = (math.exp(_log_at(each.forwards, _SPOT_DAYS)) for each in (previous, today))
    yield _DailyMove(abs(100 * math.log(after / before)) / _SPOT_LIMIT, f"spot went from {before:.4f} to {after:.4f}")
    carries = [_yearly_growth(each.forwards) for each in (previous, today)]
    rates = [-_yearly_growth(each.discounts) for each in (previous, today)]
    for name, (before, after), limit in (("forward premium", carries, _CARRY_LIMIT), ("CNY rate", rates, _RATE_LIMIT)):
        yield _DailyMove(abs(after - before) / limit, f"the one-year {name} went from {before:.2f}% to {after:.2f}%")


def _yearly_growth(curve: Curve) -> float:
    """Per cent a year, continuous, over the curve's first year or as much of that as it has."""
    first = float(curve.days[0])
    last = min(float(curve.days[-1]), first + _YEAR_DAYS)
    return 100 * (_log_at(curve, last) - _log_at(curve, first)) * _YEAR_DAYS / (last - first)


def _log_at(curve: Curve, day: float) -> float:
    return float(np.interp(day, curve.days, curve.logs))
