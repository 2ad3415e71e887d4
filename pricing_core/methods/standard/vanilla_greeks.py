"""The Greeks of Americans and Europeans: gamma by bumps of spot, and the rest by the lattice's adjoint or tangent."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pricing_core.market.black import implied_deviation, normal_cdf
from pricing_core.market.rate_buckets import rate_buckets
from pricing_core.methods.model import CalibratedModel, Greeks
from pricing_core.methods.option_terms import EarlyExercise, OptionTerms, early_exercise, exercise_today, option_terms
from pricing_core.methods.standard.pde.early_exercise import may_exercise_early
from pricing_core.methods.standard.pde.engine import (
    continuation_adjoints,
    european_cash_legs,
    european_tangents,
    european_values,
)
from pricing_core.methods.standard.pde.lattice import Coefficients, Lattice
from pricing_core.methods.standard.pde.time_grid import Resolution
from pricing_core.methods.standard.pricing import continuation_ladder, lattice_for, vanilla_groups, vanilla_ladder
from pricing_core.methods.standard.surface_moves import SurfaceMoves, derivatives_from, spot_bumps, surface_moves
from pricing_core.products.contracts import Prices, Vanillas
from pricing_core.runtime.blas import one_blas_thread
from pricing_core.runtime.deferred import Deferred, WorkItem, by_rows, combine
from schemas.arrays import Bools, Floats

# Finer than the pricing lattice in the first days, where an exercise boundary between nodes makes gamma ripple.
_FINE = Resolution((80, 80, 80, 80, 80, 80, 80, 80, 88), (32, 32, 32, 32, 64, 64, 64, 128), daily=True)
_NARROW_DAYS = 40  # a bump as narrow as X's spread over fewer days than this takes the finer lattice
_PASSES = 7  # what a deal's Greeks cost, in PVs


class _Held(NamedTuple):
    """The value of holding each deal past today, and its legs, as in `pde.adjoint.Adjoints` but with the deal first."""

    value: Floats
    final_value: Floats
    final_cash: Floats
    early_asset: Floats  # (deals, columns of the weights)
    early_cash: Floats
    by_move: Floats  # (deals, directions of `SurfaceMoves`)


def vanilla_greeks(model: CalibratedModel, deals: Vanillas, spot_factors: Floats) -> Deferred[Greeks]:
    run = partial(_item, model, surface_moves(model))
    groups = vanilla_groups(deals, _PASSES * model.settings.grid_refinement**2)
    greeks = by_rows([(rows, WorkItem("grid", seconds, partial(run, deals.take(rows)))) for rows, seconds in groups])
    ladder = vanilla_ladder(model, deals, spot_factors)
    return combine(lambda each, values: each._replace(spot_ladder=values), greeks, ladder)


def _item(model: CalibratedModel, moves: SurfaceMoves, deals: Vanillas) -> Greeks:
    market = model.market
    last_day = int(deals.expiry_day.max())
    lattice, coefficients = lattice_for(model, deals)
    buckets = rate_buckets(market)
    settle_days = market.spot_days(np.arange(last_day + 1))
    forward_shifts, discount_shifts = buckets.forward_shifts(settle_days), buckets.discount_shifts(settle_days)
    weights = np.column_stack([np.ones(len(settle_days)), settle_days, forward_shifts, discount_shifts])
    options = option_terms(market, deals)
    europeans = np.flatnonzero(deals.first_day >= deals.expiry_day)
    held = _held(lattice, coefficients, options, early_exercise(market, last_day), weights, moves)

    # Spot and the forwards act on the foreign legs alone, and discounting on both.
    assets, cash = deals.sign[:, None] * held.early_asset, (deals.sign * deals.strike)[:, None] * held.early_cash
    final_asset = held.final_value + held.final_cash
    by_spot = assets[:, 0] + final_asset
    along_forwards, along_discounts = np.split(assets[:, 2:], 2, axis=1)
    by_forward = along_forwards + final_asset[:, None] * forward_shifts[deals.expiry_day]
    by_discount = along_discounts - np.split(cash[:, 2:], 2, axis=1)[1]
    by_discount += held.final_value[:, None] * buckets.discount_shifts(deals.delivery_day)

    # A deal that is best exercised today has the risk of its payoff.
    payoffs = exercise_today(market, deals)
    is_held = ~(payoffs > np.maximum(held.value, 0))
    gammas = np.zeros(len(deals))
    gammas[is_held] = _spot_curvatures(model, lattice, deals, held, is_held)
    derivatives = derivatives_from(
        by_spot=np.where(is_held, by_spot, deals.sign * market.spot * market.discounts.at(market.spot_day)),
        by_spot_twice=gammas,
        by_forward=is_held[:, None] * by_forward,
        by_discount=np.where(is_held[:, None], by_discount, payoffs[:, None] * discount_shifts[0]),
        by_move=is_held[:, None] * held.by_move,
        shares=buckets.shares(deals.delivery_day),
    )
    derivatives.by_spot_at_fixed_vols[europeans] = _black_deltas(options.take(europeans), held.value[europeans])
    values = np.maximum(held.value, payoffs)
    return Greeks(Prices.exact(values), np.zeros((len(deals), 0)), derivatives, values)


def _held(
    lattice: Lattice,
    coefficients: Coefficients,
    options: OptionTerms,
    exercise: EarlyExercise,
    weights: Floats,
    moves: SurfaceMoves,
) -> _Held:
    """An option that may be exercised early takes an adjoint pass of its own. All others share one tangent pass."""
    count = len(options.sign)
    legs = (*np.zeros((3, count)), *np.zeros((2, count, weights.shape[1])))
    held = _Held._make([*legs, np.zeros((count, moves.log_vols.shape[2]))])
    is_rolled_back = may_exercise_early(lattice, options, exercise)
    if len(rows := np.flatnonzero(~is_rolled_back)):
        europeans = options.take(rows)
        held.value[rows] = held.final_value[rows] = european_values(lattice, europeans)
        held.final_cash[rows] = european_cash_legs(lattice, europeans, held.value[rows])
        held.by_move[rows] = european_tangents(lattice, coefficients, europeans, moves.log_vols)
    if len(rows := np.flatnonzero(is_rolled_back)):
        *adjoints, by_log_vol = continuation_adjoints(lattice, coefficients, options.take(rows), exercise, weights)
        for field, adjoint in zip(legs, adjoints, strict=True):
            field[rows] = adjoint.T
        with one_blas_thread():
            held.by_move[rows] = np.tensordot(by_log_vol, moves.log_vols[: len(by_log_vol)], axes=([0, 1], [0, 1]))
    return held


def _black_deltas(options: OptionTerms, values: Floats) -> Floats:
    """S dV/dS by Black's formula, at each European's own implied vol. One with no time value has its payoff's."""
    deviations = np.nan_to_num(implied_deviation(options.sign, options.moneyness, values / options.size), nan=1e-9)
    d1 = deviations / 2 - np.log(options.moneyness) / deviations
    return options.size * options.sign * normal_cdf(options.sign * d1)


def _spot_curvatures(model: CalibratedModel, lattice: Lattice, deals: Vanillas, held: _Held, wanted: Bools) -> Floats:
    """S^2 d2V/dS2 of the `wanted` deals, by central differences.

    The mesh asks for a wide bump, and gamma near an exercise boundary for a narrow one. So the bump follows the share
    of its life for which a deal is expected to be held.
    """
    days_saved = (deals.expiry_day + model.market.spot_day) * held.early_cash[:, 0] - held.early_cash[:, 1]
    life = np.clip(1 - days_saved / deals.expiry_day, 0, 1)
    days = np.maximum(deals.expiry_day * life**2, 1)
    bumps = spot_bumps(model.market, days)
    factors = 1 + bumps[:, None] * np.array([-1, 1, 0])
    values = np.zeros(factors.shape)
    values[:, 2] = held.value
    if len(wide := np.flatnonzero(wanted & (days >= _NARROW_DAYS))):
        values[wide, :2] = continuation_ladder(model, lattice, deals.take(wide), factors[wide, :2])
    if len(narrow := np.flatnonzero(wanted & (days < _NARROW_DAYS))):
        some = deals.take(narrow)
        values[narrow] = continuation_ladder(model, lattice_for(model, some, _FINE)[0], some, factors[narrow])
    down, up, middle = values.T
    curvatures: Floats = ((up - 2 * middle + down) / bumps**2)[wanted]
    return curvatures
