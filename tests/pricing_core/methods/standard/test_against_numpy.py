"""The kernels against their NumPy versions, and each part of the two schemes against what it must equal."""

from dataclasses import replace

import numpy as np
import pytest

import fxlv
from fxlv.validation.deals import asians, vanillas
from pricing_core.market.moves import with_cny_rate_moved, with_usd_rate_moved
from pricing_core.methods.option_terms import early_exercise, option_terms
from pricing_core.methods.registry import calibrate
from pricing_core.methods.standard.clock import build_clock
from pricing_core.methods.standard.monte_carlo.bridge import BLOCK
from pricing_core.methods.standard.monte_carlo.engine import Dynamics, Simulation, new_workspace
from pricing_core.methods.standard.monte_carlo.moments import step_coefficients
from pricing_core.methods.standard.monte_carlo.normals import new_scramble
from pricing_core.methods.standard.monte_carlo.payoffs import mean_payoffs
from pricing_core.methods.standard.monte_carlo.steps import TICKS
from pricing_core.methods.standard.pde.early_exercise import may_exercise_early
from pricing_core.methods.standard.pde.engine import (
    continuation_adjoints,
    continuation_values,
    european_cash_legs,
    european_tangents,
    european_values,
)
from pricing_core.methods.standard.pde.lattice import PRICING, build_lattice, factorise
from pricing_core.methods.standard.pde.time_grid import build_time_grid
from schemas.pairs import USDCNY
from tests.support import numpy_schemes
from tests.support.markets import core_market

EXPIRY = 45


@pytest.fixture(scope="module", params=[1.0, 0.1], ids=["calendar time", "light weekends"])
def fitted(request):
    market, settings = core_market(), fxlv.Settings(weekend_weight=request.param)
    return market, calibrate(market, settings).surface(), build_clock(market, settings)


def some_vanillas(market):
    return vanillas(market, [1, -1, 1], np.array([7.0, 7.12, 7.15]), [0, 10, EXPIRY], np.full(3, EXPIRY))


def one_block(simulation, scramble=0):
    """The mean payoffs of the first block of paths, and its W."""
    work, results = (
        new_workspace(simulation.plan.payoffs, len(simulation.motion_ticks)),
        np.zeros(simulation.sizes.shape),
    )
    mean_payoffs(simulation.plan, new_scramble(0, simulation.horizon, scramble), 1, work, results)
    return results[simulation.restore, 0], work.motion.astype(float)


def test_the_grid_matches_its_numpy_version(fitted):
    """The NumPy version makes an operator for every step, where the lattice shares one among neighbours."""
    market, surface, clock = fitted
    deals, (lattice, _) = some_vanillas(market), build_lattice(surface, clock, EXPIRY, PRICING)
    grid = build_time_grid(clock, EXPIRY, PRICING)
    expected = [
        numpy_schemes.grid_value(market, surface, grid, lattice.meshes, *terms, EXPIRY)
        for terms in zip(deals.sign, deals.strike, deals.first_day, strict=True)
    ]
    values = continuation_values(lattice, option_terms(market, deals), early_exercise(market, EXPIRY))
    assert values == pytest.approx(expected, abs=0.005 * USDCNY.pip)


def some_europeans(market):
    """Not in the order of their expiries, which lie in several stages. One strike is out of the mesh's reach."""
    days, strikes = np.array([EXPIRY, 1, 40, 9, 40]), np.array([7.0, 7.06, 7.2, 7.0, 3.0])
    return option_terms(market, vanillas(market, [1, -1, 1, -1, 1], strikes, days, days))


def test_forward_induction_gives_the_backward_value_and_its_legs(fitted):
    market, surface, clock = fitted
    lattice, coefficients = build_lattice(surface, clock, EXPIRY, PRICING)
    options, exercise = some_europeans(market), early_exercise(market, EXPIRY)
    backward = continuation_adjoints(lattice, coefficients, options, exercise, np.ones((EXPIRY + 1, 1)))
    values = european_values(lattice, options)
    assert values == pytest.approx(backward.value, rel=1e-11)
    assert european_cash_legs(lattice, options, values) == pytest.approx(backward.final_cash, rel=1e-6)


@pytest.mark.parametrize(
    ("usd_move", "cny_move", "never"),
    [(0.02, 0, {-1}), (-0.03, 0.03, {1}), (-0.015, 0, set()), (-0.09, -0.04, {1})],
    ids=["USD rate higher", "CNY rate higher", "close rates", "both negative"],
)
def test_an_american_is_spared_its_rollback_only_if_it_is_worth_its_european(fitted, usd_move, cny_move, never):
    today, surface, clock = fitted
    market = with_cny_rate_moved(with_usd_rate_moved(today, usd_move), cny_move)
    signs, strikes = np.repeat([1, -1], 9), np.tile(np.linspace(6.8, 7.4, 9), 2)
    options = option_terms(market, vanillas(market, signs, strikes, np.zeros(18, int), np.full(18, EXPIRY)))
    (lattice, _), exercise = build_lattice(surface, clock, EXPIRY, PRICING), early_exercise(market, EXPIRY)
    is_spared = ~may_exercise_early(lattice, options, exercise)
    assert set(signs[is_spared]) == never
    premiums = continuation_values(lattice, options, exercise) - european_values(lattice, options)
    assert premiums[is_spared] == pytest.approx(0, abs=1e-6 * USDCNY.pip)
    assert premiums.max() > 0.1 * USDCNY.pip


def test_the_tangent_is_the_derivative_of_the_rollback(fitted):
    market, surface, clock = fitted
    lattice, coefficients = build_lattice(surface, clock, EXPIRY, PRICING)
    options, exercise = some_europeans(market), early_exercise(market, EXPIRY)
    moves = np.random.default_rng(0).normal(1, 1, (len(clock.piece_ends), len(surface.states), 19))  # in two vectors
    tangents = european_tangents(lattice, coefficients, options, moves)

    def moved(log_vols):
        factorise(lattice, coefficients._replace(vols=coefficients.vols * np.exp(log_vols[coefficients.pieces])))
        return continuation_values(lattice, options, exercise)

    expected = [(moved(1e-5 * move) - moved(-1e-5 * move)) / 2e-5 for move in np.moveaxis(moves, 2, 0)]
    assert tangents == pytest.approx(np.column_stack(expected), rel=1e-5, abs=1e-8)


def test_the_adjoint_is_the_derivative_of_the_rollback(fitted):
    market, surface, clock = fitted
    lattice, coefficients = build_lattice(surface, clock, EXPIRY, PRICING)
    terms = option_terms(market, some_vanillas(market)), early_exercise(market, EXPIRY)
    by_log_vol = continuation_adjoints(lattice, coefficients, *terms, np.ones((EXPIRY + 1, 1))).by_log_vol
    direction = np.random.default_rng(0).normal(1, 1, by_log_vol.shape[:2])

    def moved(step):
        factorise(
            lattice, coefficients._replace(vols=coefficients.vols * np.exp(step * direction[coefficients.pieces]))
        )
        return continuation_values(lattice, *terms)

    assert np.tensordot(direction, by_log_vol) == pytest.approx((moved(1e-6) - moved(-1e-6)) / 2e-6, rel=1e-5)


def test_the_monte_carlo_matches_its_numpy_version(fitted):
    """On 64 paths lambda is tens of pips from 1, so the NumPy version also takes it to first order."""
    market, surface, clock = fitted
    days = np.array([2, 14, 21, 28, 35, 42, 43, 100, 170])
    cases = [(sign, strike, geometric) for sign in (1, -1) for strike in (7.05, None) for geometric in (False, True)]
    signs, strikes, geometrics = zip(*cases, strict=True)
    deals = asians(market, signs, 7.05, [days] * 8, geometric=geometrics, on_strike=[each is None for each in strikes])
    dynamics = Dynamics(surface, clock, 170, 1)
    simulation = Simulation(market, dynamics, deals, np.ones((8, 1)))
    means, motion = one_block(simulation)

    rows = dict(zip(simulation.motion_ticks / TICKS, motion, strict=True))
    x = numpy_schemes.paths_of_x(
        surface, dynamics.days, dynamics.lines, rows.get, lambda t: dynamics.variance_at(t * TICKS), days
    )
    forwards, gains = market.expected_rates(days), x.mean(axis=1) - 1
    for mean, (sign, strike, geometric) in zip(means, cases, strict=True):
        payoffs = numpy_schemes.asian_payoff(forwards[:, None] * x, sign, strike, geometric)
        on_average = np.exp(np.log(forwards).mean()) * gains.mean() if geometric else (forwards * gains).mean()
        effect = sign * (forwards[-1] * gains[-1] - on_average if strike is None else on_average)
        assert mean == pytest.approx(payoffs.mean() - np.mean(payoffs > 0) * effect, abs=0.05 * USDCNY.pip)


def test_the_bridge_builds_a_brownian_motion(fitted):
    market, surface, clock = fitted
    dynamics = Dynamics(surface, clock, 100, 0.2)
    simulation = Simulation(market, dynamics, asians(market, [1], 7.0, [np.array([3, 50, 51, 99])]), np.ones((1, 1)))
    motion = np.hstack([one_block(simulation, scramble)[1] for scramble in range(300)])
    normals = np.diff(motion, axis=0) / np.sqrt(np.diff(dynamics.variance_at(simulation.motion_ticks)))[:, None]
    covariances = normals @ normals.T / normals.shape[1]
    assert np.abs(covariances - np.eye(len(normals))).max() < 5 * np.sqrt(4 / (300 * BLOCK))  # five standard errors


def test_a_step_at_a_flat_vol_has_the_lognormals_moments(fitted):
    """Its deviation is s, its skew 3 s and its excess kurtosis 16 s^2."""
    surface = replace(fitted[1], vols=np.full_like(fitted[1].vols, 0.08))
    lines, s = step_coefficients(surface, np.array([300.0, 310.0]))[0], 0.08 * np.sqrt(10 / 365.25)
    z, weights = np.polynomial.hermite_e.hermegauss(12)
    moves = lines[:, 0, 1:9].T @ [z, z**2 - 1, z**3 - 3 * z]
    second, third, fourth = (moves**power @ weights / weights.sum() for power in (2, 3, 4))
    assert second == pytest.approx(np.expm1(s**2), rel=1e-6)
    assert third / second**1.5 == pytest.approx(3 * s, rel=1e-2)
    assert fourth / second**2 - 3 == pytest.approx(16 * s**2, rel=0.05)
