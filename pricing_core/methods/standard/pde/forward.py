"""Forward induction: the transpose of `backward`, which carries the probability of each node through time.

If a backward step is V[n] = B V[n + 1], the forward one is p[n + 1] = B' p[n], from all the probability at X = 1. A
European is then worth the sum of p times its payoff: the backward value to rounding, for any number of options in one
pass (Jamshidian 1991, "Forward induction and construction of yield curve diffusion models").
"""

from collections.abc import Callable

import numpy as np

from pricing_core.methods.standard.pde.lattice import Lattice
from pricing_core.methods.standard.pde.meshes import STENCIL
from pricing_core.methods.standard.pde.payoff import write_payoff
from pricing_core.runtime.jit import kernel, subroutine
from pricing_core.runtime.simd import LANES, Vector, load, loader, store
from schemas.arrays import Floats, Ints

load_first_lane = loader(1)


@subroutine
def step_forward(
    lattice: Lattice, step: int, probabilities: Floats, multipliers: Floats, load: Callable[..., Vector]
) -> None:
    """Move `probabilities`, of shape (nodes, lanes), one step on, in the lanes that `load` reads.

    `multipliers` gets the adjoint of each row.
    """
    operator = np.uint64(lattice.operator_of[step])
    size = lattice.meshes.sizes[lattice.stages[step]]
    carried = load(probabilities, 1)
    for node in range(2, size):
        carried = load(probabilities, node) - lattice.operators[operator, np.uint64(node - 1)].upper * carried
        store(probabilities, node, carried)
    above = load(probabilities, size - 1)  # what has reached the node above the row in hand
    here = carried = 0.0 * above
    for node in range(size - 2, 0, -1):
        row = lattice.operators[operator, np.uint64(node)]
        adjoint = load(probabilities, node) - carried
        carried = row.lower * adjoint
        store(multipliers, node, row.inverse_pivot * adjoint)
        store(probabilities, node + 1, above + row.above * adjoint)
        above = here + row.here * adjoint
        here = row.below * adjoint
    store(probabilities, 1, above)
    store(probabilities, 0, load(probabilities, 0) + here - carried)


@subroutine
def to_next_mesh(lattice: Lattice, stage: int, probabilities: Floats, spare: Floats) -> None:
    cubics = lattice.from_next_stage
    for node in range(len(probabilities)):
        store(spare, node, load(probabilities, node))
        store(probabilities, node, 0.0)
    for node in range(lattice.meshes.sizes[stage]):
        for near in range(STENCIL):
            target = cubics.first[stage, node] + near
            store(
                probabilities,
                target,
                load(probabilities, target) + cubics.weights[stage, node, near] * load(spare, node),
            )


@kernel
def european_prices(lattice: Lattice, days: Ints, signs: Floats, moneyness: Floats) -> Floats:
    """Undiscounted, on a forward of 1. Each argument has the shape (options,), and the days rise."""
    nodes = lattice.meshes.nodes.shape[1]
    probabilities, spare = np.zeros((nodes, LANES)), np.zeros((nodes, LANES))
    payoff, prices = np.zeros(nodes), np.zeros(len(days))
    probabilities[lattice.meshes.sizes[0] // 2, 0] = 1.0
    option = 0
    for step in range(len(lattice.stages)):
        stage = lattice.stages[step]
        if step > 0 and stage != lattice.stages[step - 1]:
            to_next_mesh(lattice, stage - 1, probabilities, spare)
        step_forward(lattice, step, probabilities, spare, load_first_lane)
        while option < len(days) and days[option] == lattice.end_days[step]:
            write_payoff(lattice.meshes, stage, signs[option], moneyness[option], payoff)
            for node in range(lattice.meshes.sizes[stage]):
                prices[option] += probabilities[node, 0] * payoff[node]
            option += 1
    return prices
