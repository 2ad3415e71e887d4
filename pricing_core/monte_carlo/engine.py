"""Asians that share a horizon, on its paths."""

import numpy as np

from pricing_core.contracts import Asians
from pricing_core.market import Market
from pricing_core.monte_carlo.bridge import STACK_ROWS, build_bridge, horizon_of
from pricing_core.monte_carlo.paths import build_scheme, simulate
from pricing_core.monte_carlo.payoffs import describe_payoffs, match_forwards, mean_payoffs
from pricing_core.monte_carlo.sobol import BLOCK, Points, scrambled_points
from pricing_core.monte_carlo.sums import plan_sums
from pricing_core.simd import LANES, aligned_zeros
from schemas.arrays import Floats, Singles
from schemas.surface import Surface

PATHS = {24: 2048, 48: 2048, 96: 2048, 192: 4096, 384: 8192, 768: 16384}  # in a scramble, by horizon


def paths_of(horizon: int) -> int:
    return PATHS.get(horizon, 8192)


class Simulation:
    """Deals of one horizon, ready to be run on any of its scrambles."""

    def __init__(self, market: Market, surface: Surface, deals: Asians, seed: int) -> None:
        order = np.argsort(deals.geometric, kind="stable")
        deals, last_day = deals.take(order), int(deals.horizon.max())
        self.restore, self.seed = np.argsort(order), seed
        self.horizon = int(horizon_of(np.array(last_day)))
        self.bridge = build_bridge(self.horizon)
        self.times = self.bridge.times[self.bridge.times <= last_day]
        self.scheme = build_scheme(surface, self.times)
        self.rates = market.expected_rates(np.arange(last_day + 1))
        self.discounts = market.discounts.at(deals.delivery_day)
        self.payoffs, self.sums = describe_payoffs(deals, self.rates), plan_sums(market, deals, last_day)
        self.stack, self.state, self.table = block_rows(STACK_ROWS), block_rows(2), block_rows(self.sums.row_count)
        self.moves = block_rows(paths_of(self.horizon) // BLOCK, len(self.times) - 1)

    def points(self, scramble: int) -> Points:
        return scrambled_points(len(self.bridge.norms), (self.seed, self.horizon, scramble))

    def run(self, points: Points) -> Singles:
        """Fill `moves` with one scramble's paths. Returns what matches them to the forwards."""
        mean_growth = simulate(self.bridge, points, self.scheme, self.stack, self.state, self.moves)
        return match_forwards(self.rates, self.bridge.day_ends, mean_growth)


def block_rows(*shape: int) -> Singles:
    rows: Singles = aligned_zeros((*shape, BLOCK), np.float32)
    return rows


def scramble_values(market: Market, surface: Surface, deals: Asians, seed: int, scrambles: range) -> Floats:
    """Each deal's value on each of these scrambles, in CNY per USD."""
    on = Simulation(market, surface, deals, seed)
    work = (on.state, on.table, aligned_zeros((len(deals), LANES), np.float32))
    values = np.empty((len(deals), len(scrambles)))
    for column, scramble in enumerate(scrambles):
        matching = on.run(on.points(scramble))
        values[:, column] = mean_payoffs(on.payoffs, on.sums, on.bridge.day_ends, matching, on.moves, work)
    return (values * on.discounts[:, None])[on.restore]
