"""The standard method's prices, cut into work items. How they are cut changes no figure.

A spot ladder values each deal with spot multiplied by each of its `factors`, of shape (deals, factors), or (factors,)
for all deals alike. The surface does not depend on spot, so they all share one lattice, or one set of paths.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pricing_core.methods.model import CalibratedModel
from pricing_core.methods.option_terms import early_exercise, exercise_today, option_terms
from pricing_core.methods.standard.calibration.calibrate import clock_of
from pricing_core.methods.standard.monte_carlo.engine import Dynamics, Simulation
from pricing_core.methods.standard.monte_carlo.steps import horizon_of, paths_of
from pricing_core.methods.standard.pde.early_exercise import may_exercise_early
from pricing_core.methods.standard.pde.engine import continuation_values, european_values
from pricing_core.methods.standard.pde.lattice import PRICING, Coefficients, Lattice, build_lattice
from pricing_core.methods.standard.pde.time_grid import Resolution
from pricing_core.products.contracts import Asians, Prices, Vanillas
from pricing_core.runtime.deferred import Deferred, WorkItem, into_array, ready
from schemas.arrays import Floats, Ints

_ITEM_SECONDS = 0.2  # a work item builds its own lattice or plan, which takes about a twentieth of this
_LADDER_CELLS = 40_000  # deals x factors on shared paths: more would fall out of the cache
_STRIKE_TYPE_SCRAMBLES = 2.5  # times the setting: that payoff rests on more dimensions, so each scramble is noisier

# Estimates of run time in seconds, used only to balance the batches.
_VANILLA_DAY = 6e-8
_VANILLA_EARLY_DAYS = 170  # the extra steps of the first stages
_PATH = 5e-7
_PATH_DAY = 5e-10
_ASIAN_PATH = 1.2e-10


def price_vanillas(model: CalibratedModel, deals: Vanillas) -> Deferred[Prices]:
    return vanilla_ladder(model, deals, np.ones(1)).then(lambda values: Prices.exact(values[:, 0]))


def price_asians(model: CalibratedModel, deals: Asians) -> Deferred[Prices]:
    return asian_prices(model, deals, np.ones(1)).then(lambda each: Prices(each.value[:, 0], each.std_error[:, 0]))


def vanilla_ladder(model: CalibratedModel, deals: Vanillas, factors: Floats) -> Deferred[Floats]:
    factors = np.broadcast_to(factors, (len(deals), factors.shape[-1]))
    if not factors.size:
        return ready(factors)
    work = [
        (rows, WorkItem("grid", seconds, partial(_vanilla_item, model, deals.take(rows), factors[rows])))
        for rows, seconds in vanilla_groups(deals, factors.shape[1] * model.settings.grid_refinement**2)
    ]
    return into_array(factors.shape, work)


def asian_ladder(model: CalibratedModel, deals: Asians, factors: Floats) -> Deferred[Floats]:
    return asian_prices(model, deals, factors).then(lambda prices: prices.value)


def asian_prices(model: CalibratedModel, deals: Asians, factors: Floats) -> Deferred[Prices]:
    """The spot ladder with its standard errors."""
    return values_by_scramble(model, deals, factors).then(partial(mean_over_scrambles, model, deals))


def values_by_scramble(model: CalibratedModel, deals: Asians, factors: Floats) -> Deferred[Floats]:
    """(deals, factors, scrambles): the spot ladder on each scramble. It is 0 on one that a deal does not take."""
    factors = np.broadcast_to(factors, (len(deals), factors.shape[-1]))
    scrambles = model.settings.scrambles
    most = int(scrambles * _STRIKE_TYPE_SCRAMBLES)
    work = []
    for group, horizon in asian_groups(deals, _LADDER_CELLS // factors.shape[1]):
        for rows, wanted in ((group, range(scrambles)), (group[deals.on_strike[group]], range(scrambles, most))):
            if not len(rows):
                continue
            run = partial(_asian_item, model, deals.take(rows), factors[rows])
            seconds = paths_of(horizon) * (_PATH + horizon * _PATH_DAY + factors[rows].size * _ASIAN_PATH)
            at_once = max(int(_ITEM_SECONDS / seconds), scrambles // 2)
            for some in (wanted[first : first + at_once] for first in range(0, len(wanted), at_once)):
                item = WorkItem("Monte Carlo", seconds * len(some), partial(run, some))
                work.append((np.s_[rows, :, some.start : some.stop], item))

    return into_array((*factors.shape, most), work)


def mean_over_scrambles(model: CalibratedModel, deals: Asians, values: Floats) -> Prices:
    """(deals, factors), from `values_by_scramble`. If that has more scrambles than the model, the first are taken."""
    scrambles = model.settings.scrambles
    counts = np.where(deals.on_strike, int(scrambles * _STRIKE_TYPE_SCRAMBLES), scrambles)[:, None]
    is_used = np.arange(values.shape[2]) < counts[:, :, None]
    means = np.where(is_used, values, 0).sum(axis=2) / counts
    variances = np.sum((values - means[:, :, None]) ** 2, axis=2, where=is_used) / (counts - 1)
    return Prices(np.maximum(means, 0), np.sqrt(variances / counts))


def vanilla_groups(deals: Vanillas, passes: int) -> Iterator[tuple[Ints, float]]:
    """Split deals by expiry into work items, for work that costs `passes` PVs a deal. Yields rows and seconds."""
    order = np.argsort(deals.expiry_day, kind="stable")
    seconds = (deals.expiry_day[order] + _VANILLA_EARLY_DAYS) * _VANILLA_DAY * passes
    cuts = np.flatnonzero(np.diff(np.cumsum(seconds) // (_ITEM_SECONDS * passes**0.5))) + 1
    for rows, shares in zip(np.split(order, cuts), np.split(seconds, cuts), strict=True):
        yield rows, float(shares.sum())


def asian_groups(deals: Asians, most: int) -> Iterator[tuple[Ints, int]]:
    """Split deals into groups of at most `most` that share a horizon and a fixing basis. Yields rows and horizon."""
    last_days = deals.horizon
    horizons = horizon_of(last_days)
    for of_basis in deals.by_basis():
        for horizon in np.unique(horizons[of_basis]).tolist():
            rows = of_basis[horizons[of_basis] == horizon]
            for some in np.array_split(rows[np.argsort(last_days[rows])], -(-len(rows) // max(most, 1))):
                yield some, horizon


def lattice_for(
    model: CalibratedModel, deals: Vanillas, resolution: Resolution = PRICING
) -> tuple[Lattice, Coefficients]:
    refined = replace(resolution, refinement=model.settings.grid_refinement)
    return build_lattice(model.surface(), clock_of(model), int(deals.expiry_day.max()), refined)


def continuation_ladder(model: CalibratedModel, lattice: Lattice, deals: Vanillas, factors: Floats) -> Floats:
    """(deals, factors): the value of holding each deal past today."""
    options = option_terms(model.market, _for_each_factor(deals, factors))
    values = np.empty(factors.size)
    exercise = early_exercise(model.market, int(deals.expiry_day.max()))
    is_rolled_back = may_exercise_early(lattice, options, exercise)
    if len(rows := np.flatnonzero(~is_rolled_back)):
        values[rows] = european_values(lattice, options.take(rows))
    if len(rows := np.flatnonzero(is_rolled_back)):
        values[rows] = continuation_values(lattice, options.take(rows), exercise)
    return values.reshape(factors.shape) * factors


def _for_each_factor(deals: Vanillas, factors: Floats) -> Vanillas:
    return deals.take(np.repeat(np.arange(len(deals)), factors.shape[1])).per_spot_factor(factors.ravel())


def _vanilla_item(model: CalibratedModel, deals: Vanillas, factors: Floats) -> Floats:
    lattice, _ = lattice_for(model, deals)
    payoffs = exercise_today(model.market, _for_each_factor(deals, factors)).reshape(factors.shape) * factors
    return np.maximum(continuation_ladder(model, lattice, deals, factors), payoffs)


def _asian_item(model: CalibratedModel, deals: Asians, factors: Floats, scrambles: range) -> Floats:
    dynamics = Dynamics(model.surface(), clock_of(model), int(deals.horizon.max()), model.settings.grid_refinement)
    simulation = Simulation(model.market, dynamics, deals, factors)
    return simulation.values(model.settings.seed, scrambles, paths_of(dynamics.horizon))
