"""The derivatives of Europeans along moves of the surface, by the tangent of forward induction.

`adjoint` takes a pass for each option, since each has its own exercise. Europeans all share the probabilities p of
`forward`, so here one pass serves any number of them, with a lane for each move (the forward mode of Giles and
Glasserman 2006, "Smoking adjoints"). A step is p[n + 1] = B' p[n], and the vols enter B only through M. With the
step's adjoint l,

    dp[n + 1] = B' (dp[n] + q) - q,    q = -dM' l

A European's derivative is then the sum of dp times its payoff, which is the adjoint's to rounding.
"""

from typing import NamedTuple

import numpy as np

from pricing_core.methods.option_terms import OptionTerms
from pricing_core.methods.standard.pde.adjoint import VolEffects
from pricing_core.methods.standard.pde.forward import load_first_lane, step_forward, to_next_mesh
from pricing_core.methods.standard.pde.lattice import Lattice
from pricing_core.methods.standard.pde.payoff import write_payoff
from pricing_core.runtime.jit import kernel, subroutine
from pricing_core.runtime.simd import LANES, aligned_zeros, load, splat, store
from schemas.arrays import Floats


class TangentWorkspace(NamedTuple):
    """Each field has the shape (nodes, lanes) unless it says otherwise. A block is a vector of moves."""

    probabilities: Floats  # p, in the first lane
    multipliers: Floats  # l, in the first lane; 0 at the edges
    tangents: Floats  # (blocks, nodes, lanes): dp
    mass_changes: Floats  # (blocks, nodes, 3 neighbours, lanes): -dM, of the operator in hand
    precision_changes: Floats  # (Gauss points, lanes): -d(1 / sigma^2)
    sources: Floats  # q
    spare: Floats
    payoff: Floats  # (nodes,)


def new_tangent_workspace(lattice: Lattice, blocks: int) -> TangentWorkspace:
    nodes = lattice.meshes.nodes.shape[1]
    rows = ((nodes,), (nodes,), (blocks, nodes), (blocks, nodes, 3), (2 * nodes,), (nodes,), (nodes,))
    return TangentWorkspace._make([*(aligned_zeros((*each, LANES)) for each in rows), np.zeros(nodes)])


@subroutine
def _write_mass_changes(
    lattice: Lattice, step: int, effects: VolEffects, log_vols: Floats, block: int, work: TangentWorkspace
) -> None:
    stage, operator = lattice.stages[step], lattice.operator_of[step]
    piece, size = effects.pieces[operator], lattice.meshes.sizes[stage]
    for sample in range(2 * size - 2):
        effect = effects.at_points[operator, sample]
        change = effect.lower * load(log_vols, (piece, effect.knot, block * LANES))
        change += effect.upper * load(log_vols, (piece, effect.knot + 1, block * LANES))
        store(work.precision_changes, sample, change)
    for node in range(1, size - 1):
        for near in range(3):
            mass = splat(0.0)
            for point in range(4):
                weight = lattice.meshes.masses[stage, node, point, near]
                mass += weight * load(work.precision_changes, 2 * node - 2 + point)
            store(work.mass_changes, (block, node, near), mass)


@subroutine
def _step_tangents(lattice: Lattice, step: int, block: int, work: TangentWorkspace) -> None:
    """B' leaves an edge's q as it is, so only the inner nodes need theirs."""
    tangents = work.tangents[block]
    last = lattice.meshes.sizes[lattice.stages[step]] - 1
    for node in range(1, last):
        source = splat(0.0)
        for near in range(3):
            row = node + 1 - near
            source += work.multipliers[row, 0] * load(work.mass_changes, (block, row, near))
        store(work.sources, node, source)
        store(tangents, node, load(tangents, node) + source)
    step_forward(lattice, step, tangents, work.spare, load)
    for node in range(1, last):
        store(tangents, node, load(tangents, node) - load(work.sources, node))


@subroutine
def _take_expired(
    lattice: Lattice, stage: int, options: OptionTerms, option: int, work: TangentWorkspace, out: Floats
) -> None:
    write_payoff(lattice.meshes, stage, options.sign[option], options.moneyness[option], work.payoff)
    for block in range(len(work.tangents)):
        change = splat(0.0)
        for node in range(lattice.meshes.sizes[stage]):
            change += work.payoff[node] * load(work.tangents, (block, node))
        store(out, (option, block * LANES), options.size[option] * change)


@kernel
def carry_tangents(
    lattice: Lattice, effects: VolEffects, log_vols: Floats, options: OptionTerms, work: TangentWorkspace, out: Floats
) -> None:
    """Fill `out`, of shape (options, moves), for Europeans that rise by expiry.

    `log_vols`, of shape (pieces, states, moves), are the changes of ln vol. The moves fill whole vectors.
    """
    work.probabilities[lattice.meshes.sizes[0] // 2, 0] = 1.0
    option = 0
    for step in range(lattice.last_steps[options.expiry_day[-1]] + 1):
        stage = lattice.stages[step]
        if step > 0 and stage != lattice.stages[step - 1]:
            to_next_mesh(lattice, stage - 1, work.probabilities, work.spare)
            for block in range(len(work.tangents)):
                to_next_mesh(lattice, stage - 1, work.tangents[block], work.spare)
        step_forward(lattice, step, work.probabilities, work.multipliers, load_first_lane)
        for block in range(len(work.tangents)):
            if step == 0 or lattice.operator_of[step] != lattice.operator_of[step - 1]:
                _write_mass_changes(lattice, step, effects, log_vols, block, work)
            _step_tangents(lattice, step, block, work)
        while option < len(out) and options.expiry_day[option] == lattice.end_days[step]:
            _take_expired(lattice, stage, options, option, work, out)
            option += 1
