"""The derivatives of lattice values, by the adjoint method (Giles and Glasserman 2006, "Smoking adjoints").

A rollback is recorded on a tape. One pass of `forward` then carries the probability of reaching each node unexercised.
Exercise decisions need no derivative, because they are optimal. The vols enter a step only through M, so with the
step's adjoint l,

    d value = - sum over steps of l' dM (V[n] - V[n + 1]),    dM = sum over Gauss points of mass x (-2 / sigma^3) dsigma
"""

from typing import NamedTuple

import numpy as np

from pricing_core.methods.option_terms import EarlyExercise, OptionTerms
from pricing_core.methods.standard.pde.backward import RollbackWorkspace, Tape, roll_back
from pricing_core.methods.standard.pde.forward import step_forward, to_next_mesh
from pricing_core.methods.standard.pde.lattice import Coefficients, Lattice
from pricing_core.methods.standard.pde.payoff import write_payoff
from pricing_core.methods.surface import PHI_TABLE, state_position
from pricing_core.runtime.jit import kernel, subroutine
from pricing_core.runtime.simd import LANES, keep_lanes, load, narrow, splat, store, widen
from schemas.arrays import Floats, Ints, Singles

STRIKE_BUMP = 1e-7  # relative, for the slope of a smoothed payoff in its strike

# At a Gauss point: the state knot below it, and -d(1 / sigma^2) / d ln vol at that knot and at the one above.
_VOL_EFFECT = np.dtype([("knot", np.int32), ("lower", np.float32), ("upper", np.float32)])


class Adjoints(NamedTuple):
    """Each option's continuation value today, and its derivatives. The last axis of each field is the option.

    Early exercise is worth sign x (asset - strike x cash). Its two legs are summed over the days and the nodes at which
    it happens, without the sign and the strike, once for each column of some weights by day.
    """

    value: Floats
    final_value: Floats  # of the payoff at expiry
    final_cash: Floats  # the strike leg of that: -strike x d final_value / d strike
    early_asset: Floats  # (columns, options)
    early_cash: Floats  # (columns, options)
    by_log_vol: Floats  # (pieces, states, options): d value / d ln vol


class VolEffects(NamedTuple):
    """How M moves with the vols."""

    masses: Singles  # the meshes'
    at_points: np.ndarray  # (operators, Gauss points) of _VOL_EFFECT
    pieces: Ints  # (operators,)


class AdjointWorkspace(NamedTuple):
    rollback: RollbackWorkspace  # whose `values` then hold the probabilities
    tape: Tape
    products: Singles  # (nodes, 3 neighbours, lanes): l[j] x the change of V, summed over an operator's steps
    effects: VolEffects


def vol_effects(lattice: Lattice, coefficients: Coefficients) -> VolEffects:
    at_points = np.empty((len(lattice.operators), lattice.meshes.samples.shape[1]), _VOL_EFFECT)
    _write_vol_effects(lattice, coefficients, PHI_TABLE, at_points)
    return VolEffects(lattice.meshes.masses.astype(np.float32), at_points, coefficients.pieces)


@subroutine
def _add_products(step: int, size: int, multipliers: Floats, changes: Singles, products: Singles) -> None:
    for node in range(1, size - 1):
        multiplier = narrow(load(multipliers, node))
        for near in range(3):
            change = load(changes, (step, node - 1 + near))
            store(products, (node, near), load(products, (node, near)) + multiplier * change)


@kernel
def _write_vol_effects(lattice: Lattice, coefficients: Coefficients, phi_table: Floats, effects: np.ndarray) -> None:
    meshes = lattice.meshes
    for operator in range(len(effects)):
        stage = coefficients.stages[operator]
        for sample in range(2 * meshes.sizes[stage] - 2):
            deviations = meshes.samples[stage, sample] / coefficients.scales[operator]
            at = state_position(phi_table, deviations, coefficients.vols.shape[1])
            from_lower = (1 - at.weight) * coefficients.vols[operator, at.knot]
            from_upper = at.weight * coefficients.vols[operator, at.knot + 1]
            vol = from_lower + from_upper
            effects[operator, sample].knot = at.knot
            effects[operator, sample].lower = 2 * from_lower / (vol * vol * vol)
            effects[operator, sample].upper = 2 * from_upper / (vol * vol * vol)


@subroutine
def take_products(
    effects: VolEffects, operator: int, stage: int, size: int, products: Singles, by_log_vol: Floats, first: int
) -> None:
    """Empty an operator's products into `Adjoints.by_log_vol`, for the block of options from `first`."""
    sums = by_log_vol[effects.pieces[operator]]
    lower = upper = splat(np.float32(0))  # for the two knots around the Gauss points in hand, which rise
    knot = 0
    for cell in range(size - 1):
        for point in range(2):  # it is point 2 or 3 of the cell's lower node, and 0 or 1 of its upper one
            effect = effects.at_points[np.uint64(operator), np.uint64(2 * cell + point)]
            while knot < effect.knot:
                store(sums, (knot, first), load(sums, (knot, first)) + widen(lower))
                lower = upper
                upper = splat(np.float32(0))
                knot += 1
            weight = splat(np.float32(0))
            for near in range(3):
                weight += effects.masses[np.uint64(stage), cell, 2 + point, near] * load(products, (cell, near))
                weight += effects.masses[np.uint64(stage), cell + 1, point, near] * load(products, (cell + 1, near))
            lower += effect.lower * weight
            upper += effect.upper * weight
        for near in range(3):
            store(products, (cell, near), 0.0)
    store(sums, (knot, first), load(sums, (knot, first)) + widen(lower))
    store(sums, (knot + 1, first), load(sums, (knot + 1, first)) + widen(upper))


@subroutine
def _take_expired(
    lattice: Lattice, stage: int, options: OptionTerms, option: int, work: RollbackWorkspace, out: Adjoints
) -> None:
    """Value an option's payoff on the probability that reaches its expiry, and remove that probability."""
    lane = option % LANES
    value = bumped = 0.0
    write_payoff(lattice.meshes, stage, options.sign[option], options.moneyness[option], work.payoff)
    for node in range(lattice.meshes.sizes[stage]):
        value += work.values[node, lane] * work.payoff[node]
    higher = options.moneyness[option] * (1 + STRIKE_BUMP)
    write_payoff(lattice.meshes, stage, options.sign[option], higher, work.payoff)
    for node in range(lattice.meshes.sizes[stage]):
        bumped += work.values[node, lane] * work.payoff[node]
        work.values[node, lane] = 0.0
    out.final_value[option] = options.size[option] * value
    out.final_cash[option] = options.size[option] * (value - bumped) / STRIKE_BUMP


@subroutine
def _take_exercised(
    lattice: Lattice,
    step: int,
    exercise: EarlyExercise,
    weights: Floats,
    work: AdjointWorkspace,
    first: int,
    out: Adjoints,
) -> None:
    """Remove the probability that exercises at the end of a step, and add up what it exchanges."""
    stage = lattice.stages[step]
    probabilities = work.rollback.values
    chance = mean = splat(0.0)
    for node in range(lattice.meshes.sizes[stage]):
        lanes = work.tape.exercised[step + 1, node]
        if lanes:
            taken = keep_lanes(lanes, load(probabilities, node))
            store(probabilities, node, load(probabilities, node) - taken)
            chance += taken
            mean += taken * lattice.meshes.nodes[stage, node]
    day = lattice.end_days[step]
    asset = mean * exercise.asset[day]
    cash = chance * exercise.cash[day]
    for column in range(weights.shape[1]):
        weight = weights[day, column]
        if weight != 0:
            store(out.early_asset, (column, first), load(out.early_asset, (column, first)) + weight * asset)
            store(out.early_cash, (column, first), load(out.early_cash, (column, first)) + weight * cash)


@kernel
def differentiate(
    lattice: Lattice,
    options: OptionTerms,
    exercise: EarlyExercise,
    weights: Floats,
    work: AdjointWorkspace,
    out: Adjoints,
) -> None:
    """Fill `out`, which starts at zero, for options that rise by expiry. `weights` has the shape (days, columns)."""
    rollback = work.rollback
    for first in range(0, len(options.sign), LANES):
        end = min(first + LANES, len(options.sign))
        roll_back(lattice, options, exercise, (first, end), rollback, work.tape, out.value)
        for node in range(len(rollback.values)):
            store(rollback.values, node, 1.0 if node == lattice.meshes.sizes[0] // 2 else 0.0)
        unexpired = first
        last_step = lattice.last_steps[options.expiry_day[end - 1]]
        for step in range(last_step + 1):
            stage = lattice.stages[step]
            if step > 0 and stage != lattice.stages[step - 1]:
                to_next_mesh(lattice, stage - 1, rollback.values, rollback.spare)
            step_forward(lattice, step, rollback.values, rollback.spare, load)
            _add_products(step, lattice.meshes.sizes[stage], rollback.spare, work.tape.changes, work.products)
            operator = lattice.operator_of[step]
            if step == last_step or lattice.operator_of[step + 1] != operator:
                size = lattice.meshes.sizes[stage]
                take_products(work.effects, operator, stage, size, work.products, out.by_log_vol, first)
            day = lattice.end_days[step]
            while unexpired < end and options.expiry_day[unexpired] == day:
                _take_expired(lattice, stage, options, unexpired, rollback, out)
                unexpired += 1
            if step < last_step and day > 0 and exercise.is_open[day]:
                _take_exercised(lattice, step, exercise, weights, work, first, out)
