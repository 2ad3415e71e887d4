"""Which options need a rollback: those that it can ever pay to exercise early.

An option that is held to expiry is worth at least the forward at its strike (Merton 1973, "Theory of rational option
pricing"). If exercise pays no more than that forward, on any day and at any node, an American is worth its European.
Both are linear in X, so the two edges of each day's mesh decide it. It is so for most puts where the foreign rate is
well above the CNY rate, and for most calls where it is well below.
"""

from pricing_core.methods.option_terms import EarlyExercise, OptionTerms
from pricing_core.methods.standard.pde.lattice import Lattice
from pricing_core.runtime.jit import kernel
from schemas.arrays import Bools

# An American as short as this is always rolled back. After a high overnight vol its values can dip just under the
# forward, where exercise lifts them: by 1e-5 pip, but a replay would see that in its gamma.
_SHORT_DAYS = 7


@kernel
def may_exercise_early(lattice: Lattice, options: OptionTerms, exercise: EarlyExercise) -> Bools:
    """(options,): whether exercise may pay after today and before expiry. It never does for a European."""
    nodes, sizes = lattice.meshes.nodes, lattice.meshes.sizes
    may = (options.first_day < options.expiry_day) & (options.expiry_day <= _SHORT_DAYS)
    for option in range(len(may)):
        sign, size = options.sign[option], options.size[option]
        for day in range(options.expiry_day[option] - 1, max(options.first_day[option], 1) - 1, -1):
            # What exercise pays beyond the forward is slope x X + level.
            slope = sign * (exercise.asset[day] - size)
            level = sign * (size * options.moneyness[option] - options.strike[option] * exercise.cash[day])
            stage = lattice.stages[lattice.last_steps[day]]
            if exercise.is_open[day] and max(slope * nodes[stage, 0], slope * nodes[stage, sizes[stage] - 1]) > -level:
                may[option] = True
                break
    return may
