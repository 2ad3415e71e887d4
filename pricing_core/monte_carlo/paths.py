"""Paths of X, by a scheme of weak order two in which X is exactly a martingale.

A step multiplies X by 1 + u, where u = m z + m (m + m') (z^2 - 1) / 2 for a standard normal z. m is a function of ln X,
tabulated for each step so that u has the variance that the surface gives over the whole step, and m' is its slope.
"""

from typing import NamedTuple

import numpy as np

from pricing_core.jit import kernel, subroutine
from pricing_core.monte_carlo.bridge import Bridge, write_shocks
from pricing_core.monte_carlo.sobol import BLOCK, VECTORS, Points
from pricing_core.simd import LANES, Vector, gather, load, maximum, minimum, store, to_singles, truncate
from pricing_core.surface import PHI_TABLE, state_scales, vol_at, vol_rows
from schemas.arrays import Floats, Singles
from schemas.surface import Surface

CELLS, REACH = 255, 4.5  # the table spans this many state scales each way; beyond, the vol is flat to 1e-5
LOG, GROWTH = range(2)  # the rows of a block's state: ln X and X - 1

_GAUSS_TIMES = np.array([0.5 - 0.5 / 3**0.5, 0.5 + 0.5 / 3**0.5])


class Scheme(NamedTuple):
    deviations: Singles  # m, by step and node
    densities: Singles  # cells in a unit of ln X, by step


def build_scheme(surface: Surface, times: Floats) -> Scheme:
    lengths = np.diff(times)
    inner = (times[:-1, None] + lengths[:, None] * _GAUSS_TIMES).ravel()
    densities = CELLS / (2 * REACH * state_scales(surface, times[:-1] + lengths / 2))
    years = lengths / surface.days_per_year
    deviations = _tabulate(years, densities, vol_rows(surface, inner), state_scales(surface, inner), PHI_TABLE)
    return Scheme(deviations, densities.astype(np.float32))


@kernel
def _tabulate(years: Floats, densities: Floats, vols: Floats, scales: Floats, phi_table: Floats) -> Singles:
    """The variance of u is the integral of E[(sigma X)^2] over the step: two Gauss points in time by two in space."""
    table, roots = np.empty((len(years), CELLS + 1), np.float32), np.empty(CELLS + 1)
    for step in range(len(years)):
        width = 1 / densities[step]
        for node in range(CELLS + 1):
            x, variance = (node - CELLS / 2) * width, 0.0
            start = vol_at(phi_table, vols, 2 * step, x / scales[2 * step]) ** 2 * years[step]
            for point in range(2):
                row, spread = 2 * step + point, start * _GAUSS_TIMES[point]
                # Interpolating between nodes smooths as a variance of width^2 / 6 would. Weighting by X^2 shifts ln X.
                reach, centre = np.sqrt(max(spread - width**2 / 6, 0.0)), x + 1.5 * spread
                for side in (-reach, reach):
                    variance += vol_at(phi_table, vols, row, (centre + side) / scales[row]) ** 2 * (1 + spread)
            roots[node] = np.sqrt(variance * years[step] / 4)
        for node in range(CELLS + 1):
            below = roots[node] + (roots[node] - roots[max(node - 1, 0)]) / width
            above = roots[node] + (roots[min(node + 1, CELLS)] - roots[node]) / width
            table[step, node] = roots[node] / np.sqrt(1 + (below**2 + above**2) / 4)
    return table


@subroutine
def locate(scheme: Scheme, step: int, log_x: Vector) -> tuple[Vector, Vector]:
    """Each lane's cell of the table, and how far across it."""
    place = minimum(maximum(log_x * scheme.densities[step] + CELLS / 2, 0.0), CELLS - 1e-3)
    cell = truncate(place)
    return cell, place - to_singles(cell)


@subroutine
def deviation_at(scheme: Scheme, step: int, cell: Vector, fraction: Vector) -> tuple[Vector, Vector]:
    """m and m'."""
    low = gather(scheme.deviations, (step, 0), cell)
    rise = gather(scheme.deviations, (step, 1), cell) - low
    return low + rise * fraction, rise * scheme.densities[step]


@subroutine
def move_of(shock: Vector, deviation: Vector, slope: Vector) -> Vector:
    return deviation * (shock + (deviation + slope) * (0.5 * shock * shock - 0.5))


@subroutine
def advance(state: Singles, vector: int, move: Vector) -> None:
    """Multiply X by 1 + move. Holding X - 1, not X, keeps a single's precision for what moves."""
    log_x, growth = load(state, (LOG, vector * LANES)), load(state, (GROWTH, vector * LANES))
    log_move = move * (1 + move * (-1 / 2 + move * (1 / 3 - move * (1 / 4))))
    store(state, (LOG, vector * LANES), log_x + log_move)
    store(state, (GROWTH, vector * LANES), growth + (move + move * growth))


@kernel
def simulate(bridge: Bridge, points: Points, scheme: Scheme, stack: Singles, state: Singles, moves: Singles) -> Floats:
    """Fill `moves` with u, by block, step and path. Returns the mean of X - 1 after each step."""
    sums = np.zeros((moves.shape[1], LANES), np.float32)
    for block in range(len(moves)):
        shocks = moves[block]
        write_shocks(bridge, points, block, stack, shocks)
        state[:] = 0
        for step in range(len(shocks)):
            for vector in range(VECTORS):
                cell, fraction = locate(scheme, step, load(state, (LOG, vector * LANES)))
                deviation, slope = deviation_at(scheme, step, cell, fraction)
                move = move_of(load(shocks, (step, vector * LANES)), deviation, slope)
                store(shocks, (step, vector * LANES), move)
                advance(state, vector, move)
                store(sums, step, load(sums, step) + load(state, (GROWTH, vector * LANES)))
    means = np.zeros(len(sums))
    for step in range(len(sums)):
        for lane in range(LANES):
            means[step] += sums[step, lane] / (len(moves) * BLOCK)
    return means
