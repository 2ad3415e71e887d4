"""Asian payoffs on blocks of paths."""

from typing import NamedTuple

import numpy as np

from pricing_core.contracts import Asians
from pricing_core.jit import kernel, subroutine
from pricing_core.monte_carlo.paths import GROWTH, LOG, advance
from pricing_core.monte_carlo.sobol import BLOCK, VECTORS
from pricing_core.monte_carlo.sums import Rows, Sums, sum_of, write_links
from pricing_core.simd import LANES, Vector, load, maximum, store, total
from schemas.arrays import Floats, Ints, Singles

# The columns of Payoffs.terms. A deal pays max(LEVEL + SLOPE x g + FINAL x (rate at expiry - its forward), 0), where
# g is SHARE x its sum if it is arithmetic, and exp of that, less 1, if it is geometric.
LEVEL, SLOPE, FINAL, SHARE = range(4)
# The columns of a day's matching: its rate less its forward is SCALE x (X - 1) + SHIFT, and its log is ln X + LOG_SHIFT.
SCALE, SHIFT, LOG_SHIFT = range(3)


class Payoffs(NamedTuple):
    """The arithmetic deals come first."""

    terms: Singles
    final_rows: Rows
    bounds: tuple[int, int, int]  # where the arithmetic deals start, where the geometric ones do, and the end


def describe_payoffs(deals: Asians, rates: Floats) -> Payoffs:
    """`rates` are the forwards by day."""
    mean = deals.average_at(rates)
    final_rows = np.where(deals.on_strike, deals.expiry_day, 0)
    on_average = np.where(deals.on_strike, -deals.sign, deals.sign)
    level = on_average * (mean - np.where(deals.on_strike, rates[final_rows], deals.strike))
    slope = on_average * np.where(deals.geometric, mean, 1)
    terms = np.column_stack([level, slope, deals.sign * deals.on_strike, 1 / deals.count]).astype(np.float32)
    return Payoffs(terms, final_rows.astype(np.int32), (0, int(np.sum(~deals.geometric)), len(deals)))


def match_forwards(rates: Floats, day_ends: Ints, mean_growth: Floats) -> Singles:
    """The paper's lambda matching: scale each day's rates so that their mean is the forward."""
    factors = 1 / (1 + np.append(0, mean_growth[day_ends[: len(mean_growth)] > 0]))
    return np.column_stack([rates * factors, rates * (factors - 1), np.log(factors)]).astype(np.float32)


@subroutine
def write_day(day: int, matching: Singles, state: Singles, vector: int, table: Singles) -> None:
    at = vector * LANES
    store(table, (day, at), matching[day, SCALE] * load(state, (GROWTH, at)) + matching[day, SHIFT])
    store(table, (len(matching) + day, at), load(state, (LOG, at)) + matching[day, LOG_SHIFT])


@subroutine
def expm1(value: Vector) -> Vector:
    """A series for an eighth of the value, squared three times. Good to 1e-6 up to 1.5 either way, and 1e-3 up to 5."""
    part = value * (1 / 8)
    result = part * (1 + part * (1 / 2 + part * (1 / 6 + part * (1 / 24 + part * (1 / 120)))))
    for _ in range(3):
        result *= result + 2
    return result


@subroutine
def excess(payoffs: Payoffs, deal: int, growth: Vector, table: Singles, vector: int) -> Vector:
    """The payoff before its floor."""
    final = load(table, (payoffs.final_rows[deal], vector * LANES))
    return payoffs.terms[deal, LEVEL] + payoffs.terms[deal, SLOPE] * growth + payoffs.terms[deal, FINAL] * final


@subroutine
def _add_payoffs(payoffs: Payoffs, sums: Sums, logs: int, table: Singles, totals: Singles) -> None:
    for deal in range(payoffs.bounds[logs], payoffs.bounds[logs + 1]):
        a, b, c, d = sum_of(sums, deal, table)
        share = payoffs.terms[deal, SHARE]
        a, b, c, d = share * a, share * b, share * c, share * d
        if logs:
            a, b, c, d = expm1(a), expm1(b), expm1(c), expm1(d)
        first = maximum(excess(payoffs, deal, a, table, 0), 0.0) + maximum(excess(payoffs, deal, b, table, 1), 0.0)
        second = maximum(excess(payoffs, deal, c, table, 2), 0.0) + maximum(excess(payoffs, deal, d, table, 3), 0.0)
        store(totals, deal, load(totals, deal) + (first + second))


@kernel
def mean_payoffs(
    payoffs: Payoffs,
    sums: Sums,
    day_ends: Ints,
    matching: Singles,
    moves: Singles,
    work: tuple[Singles, Singles, Singles],
) -> Floats:
    state, table, totals = work
    totals[:] = 0
    for block in range(len(moves)):
        state[:] = 0
        for step in range(moves.shape[1]):
            for vector in range(VECTORS):
                advance(state, vector, load(moves, (block, step, vector * LANES)))
                if day_ends[step]:
                    write_day(day_ends[step], matching, state, vector, table)
        for logs in range(2):
            write_links(sums.links[logs], table)
            _add_payoffs(payoffs, sums, logs, table, totals)
    means = np.empty(len(totals))
    for deal in range(len(totals)):
        means[deal] = total(load(totals, deal)) / (len(moves) * BLOCK)
    return means
