"""The standard method's calibration: the smoothest surface that fits the quotes.

Levenberg-Marquardt in log vol minimises |errors|^2 + weight x roughness, and the weight falls as the fit improves. The
Jacobian is the adjoint of a coarse lattice. The errors are that lattice's, plus its gap to the pricing lattice, which
hardly moves and so is measured only a few times.
"""

import time
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from pricing_core.blas import one_blas_thread
from pricing_core.fit_report import report_fit
from pricing_core.grid.engine import derivatives_on, terms_of_quotes, values_on
from pricing_core.grid.lattice import PRICING, Lattice, Resolution, build_lattice
from pricing_core.market import Market
from pricing_core.surface import STATES
from schemas.arrays import Floats
from schemas.errors import CalibrationError
from schemas.results import Calibration
from schemas.settings import Settings
from schemas.surface import Surface

COARSE = Resolution(half_nodes=(24,), stage_steps=(10, 4), day_steps=0)

_FIRST_WEIGHT, _LAST_WEIGHT = 1e-2, 1e-10
_GAP_WEIGHT = 1e-6  # above it the coarse errors are good enough
_TIME_ROUGHNESS = 0.1  # of first differences in time, against second differences in state
_SLOPE_ROUGHNESS = 1e-3  # of first differences in state: without wing quotes, the smile is flat
_LEVEL_ROUGHNESS = 1e-6  # of the distance from c0: makes the penalty invertible
_LONGEST_STEP = 0.7  # in log vol
_TRUSTED_STEP = 0.003  # so short that the mesh, which moves with the surface, can outweigh what it gains
_FURTHEST = 3.0  # from the first guess, in log vol: a factor of 20
_SETTLED, _SETTLED_GAP = 5e-5, 2e-7  # a step in log vol and a change of the gap this small end the search
_MAX_ITERATIONS = 60


class Point(NamedTuple):
    """A surface with its coarse errors and their Jacobian."""

    surface: Surface
    logs: Floats  # ln(vol / c0) at each knot
    errors: Floats
    jacobian: Floats


def calibrate_standard(market: Market, settings: Settings) -> tuple[Calibration, ...]:
    started = time.perf_counter()
    with one_blas_thread():
        surface, errors, iterations = _search(market, PRICING.refined(settings.grid_refinement))
    if not np.isfinite(errors).all():
        raise CalibrationError("the quotes have no finite model prices: check the vols and the curves")
    return (report_fit(market, "shared", surface, errors, iterations, time.perf_counter() - started),)


@cache
def roughness(times: int) -> tuple[Floats, Floats]:
    """The penalty's matrix on a surface with this many time knots, and its inverse."""
    in_time, in_state = np.eye(times), np.eye(len(STATES))
    steps, slopes, bends = np.diff(in_time, axis=0), np.diff(in_state, axis=0), np.diff(in_state, 2, axis=0)
    across = bends.T @ bends + _SLOPE_ROUGHNESS * slopes.T @ slopes + _LEVEL_ROUGHNESS * in_state
    matrix = np.kron(in_time, across) + _TIME_ROUGHNESS * np.kron(steps.T @ steps, in_state)
    return matrix, np.linalg.inv(matrix)


def coarse_lattice(market: Market, surface: Surface) -> Lattice:
    return build_lattice(surface, int(market.quotes.expiry_day.max()), COARSE, stops=tuple(surface.days))


def evaluate(market: Market, surface: Surface) -> Point:
    derivatives = derivatives_on(coarse_lattice(market, surface), surface, *terms_of_quotes(market.quotes))
    logs = np.log(surface.vols.ravel() / surface.c0)
    return Point(surface, logs, derivatives.value - 1, derivatives.by_surface[:, :-1])


def with_logs(surface: Surface, logs: Floats) -> Surface:
    return replace(surface, vols=surface.c0 * np.exp(logs).reshape(surface.vols.shape))


def _first_guess(market: Market) -> Surface:
    """Knots at 0, each expiry and every midpoint, holding the ATM forward vols: the day's quotes, and nothing older."""
    expiries = np.array([0, *((smile.expiry_date - market.valuation_date).days for smile in market.smiles)])
    atm = np.array([0, *(smile.atm for smile in market.smiles)])
    middles = (expiries[1:] + expiries[:-1]) / 2
    forward_variances = np.maximum(np.diff(atm**2 * expiries) / np.diff(expiries), (atm[1:] / 3) ** 2)
    days = np.sort(np.append(expiries, middles))
    vols = np.sqrt(np.interp(days, middles, forward_variances))
    return Surface(days, STATES, np.outer(vols, np.ones(len(STATES))), market.c0, market.conventions.days_per_year)


def _search(market: Market, resolution: Resolution) -> tuple[Surface, Floats, int]:
    terms, last_day = terms_of_quotes(market.quotes), int(market.quotes.expiry_day.max())

    def fine_errors(surface: Surface) -> Floats:
        return values_on(build_lattice(surface, last_day, resolution), *terms) - 1

    point = guess = evaluate(market, _first_guess(market))
    penalty, inverse = roughness(len(point.surface.days))
    gap, length_at_gap = np.zeros(len(market.quotes)), np.inf
    weight, lowest_weight, damping = _FIRST_WEIGHT, _LAST_WEIGHT, 0.0

    def cost(at: Point) -> float:
        return float(np.sum((at.errors + gap) ** 2) + weight * at.logs @ penalty @ at.logs)

    for iteration in range(1, _MAX_ITERATIONS + 1):
        step = _step(point, gap, inverse, weight, damping)
        length = float(np.abs(step).max())
        logs = point.logs + step * _LONGEST_STEP / max(length, _LONGEST_STEP)
        if np.abs(logs - guess.logs).max() > _FURTHEST and weight < _FIRST_WEIGHT:
            weight = lowest_weight = 4 * weight  # the quotes hold an arbitrage: settle for a surface that can be priced
            continue
        trial = evaluate(market, with_logs(point.surface, logs))
        if not (cost(trial) < cost(point) or length < _TRUSTED_STEP):
            damping = 4 * max(damping, weight)
            continue
        point, damping = trial, damping / 4 if damping > weight else 0.0
        if weight <= max(lowest_weight, _GAP_WEIGHT) and (length < length_at_gap / 30 or length < _SETTLED):
            errors = fine_errors(point.surface)
            drift = np.abs(errors - point.errors - gap).max()
            if weight == lowest_weight and length < _SETTLED and drift < _SETTLED_GAP:
                return point.surface, errors, iteration
            gap, length_at_gap = errors - point.errors, length
        if length < _LONGEST_STEP:
            weight = max(weight / 30, lowest_weight)
    return point.surface, fine_errors(point.surface), _MAX_ITERATIONS


def _step(point: Point, gap: Floats, inverse: Floats, weight: float, damping: float) -> Floats:
    """The minimum of |errors + J step|^2 + weight x roughness(logs + step) + damping x roughness(step).

    It is solved with an unknown for each quote, not each knot: that is smaller, and well posed as the weight vanishes.
    """
    pull = -point.logs * weight / (weight + damping)
    spread = inverse @ point.jacobian.T
    system = point.jacobian @ spread + (weight + damping) * np.eye(len(gap))
    step: Floats = pull - spread @ np.linalg.solve(system, point.errors + gap + point.jacobian @ pull)
    return step
