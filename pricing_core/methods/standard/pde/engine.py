"""Runs the lattice's kernels from Python: it makes their workspace, and sorts the options for them."""

import numpy as np

from pricing_core.methods.option_terms import EarlyExercise, OptionTerms
from pricing_core.methods.standard.pde.adjoint import (
    STRIKE_BUMP,
    Adjoints,
    AdjointWorkspace,
    differentiate,
    vol_effects,
)
from pricing_core.methods.standard.pde.backward import new_rollback_workspace, new_tape, roll_back
from pricing_core.methods.standard.pde.forward import european_prices
from pricing_core.methods.standard.pde.lattice import Coefficients, Lattice
from pricing_core.methods.standard.pde.tangent import carry_tangents, new_tangent_workspace
from pricing_core.runtime.simd import LANES, aligned_zeros
from schemas.arrays import Floats, Ints


def continuation_values(lattice: Lattice, options: OptionTerms, exercise: EarlyExercise) -> Floats:
    """(options,): the value of holding each past today."""
    order = _by_expiry(options)
    values = np.empty(len(order))
    roll_back(
        lattice, options.take(order), exercise, (0, len(order)), new_rollback_workspace(lattice), new_tape(0, 0), values
    )
    return values[np.argsort(order)]


def european_values(lattice: Lattice, options: OptionTerms) -> Floats:
    """(options,): the value of each payoff at expiry, all from one forward solve."""
    order = _by_expiry(options)
    rising = options.take(order)
    return options.size * european_prices(lattice, rising.expiry_day, rising.sign, rising.moneyness)[np.argsort(order)]


def european_cash_legs(lattice: Lattice, options: OptionTerms, values: Floats) -> Floats:
    """(options,): -strike x d value / d strike, given the `european_values`."""
    higher = options._replace(moneyness=options.moneyness * (1 + STRIKE_BUMP))
    return (values - european_values(lattice, higher)) / STRIKE_BUMP


def european_tangents(lattice: Lattice, coefficients: Coefficients, options: OptionTerms, log_vols: Floats) -> Floats:
    """(options, moves): the derivatives of `european_values` along changes of ln vol, by piece, state and move."""
    order = _by_expiry(options)
    moves = log_vols.shape[2]
    blocks = -(-moves // LANES)
    padded = aligned_zeros((*log_vols.shape[:2], blocks * LANES))
    padded[..., :moves] = log_vols
    out = np.empty((len(order), blocks * LANES))
    work = new_tangent_workspace(lattice, blocks)
    carry_tangents(lattice, vol_effects(lattice, coefficients), padded, options.take(order), work, out)
    return out[np.argsort(order), :moves]


def continuation_adjoints(
    lattice: Lattice, coefficients: Coefficients, options: OptionTerms, exercise: EarlyExercise, weights: Floats
) -> Adjoints:
    """The continuation values with their derivatives. `Adjoints` says what the `weights` are for."""
    order = _by_expiry(options)
    padded = -(-len(order) // LANES) * LANES
    nodes = lattice.meshes.nodes.shape[1]
    by_log_vol = aligned_zeros((coefficients.pieces.max() + 1, coefficients.vols.shape[1], padded))
    out = Adjoints._make([*np.zeros((3, padded)), *np.zeros((2, weights.shape[1], padded)), by_log_vol])
    work = AdjointWorkspace(
        rollback=new_rollback_workspace(lattice),
        tape=new_tape(len(lattice.stages), nodes),
        products=aligned_zeros((nodes, 3, LANES), np.float32),
        effects=vol_effects(lattice, coefficients),
    )
    differentiate(lattice, options.take(order), exercise, weights, work, out)
    return Adjoints._make(field[..., np.argsort(order)] for field in out)


def _by_expiry(options: OptionTerms) -> Ints:
    """The order of the kernels: by expiry, so that the options in one vector start together."""
    return np.argsort(options.expiry_day, kind="stable")
