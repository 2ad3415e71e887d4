"""The coefficients of a step, fitted to the first four moments of the true move over it.

Over a step, X gains the share u = c1 He1(z) + c2 He2(z) + c3 He3(z) of itself, for a standard normal z and the Hermite
polynomials z, z^2 - 1 and z^3 - 3z. It is Fleishman's cubic (1978, "A method for simulating non-normal distributions").
With c3 = 0 and a short step it is Milstein's scheme. The surface has a kink at every knot, which gives a long step
kurtosis: without c3, the bias is five times as large.

The true moments M_n(t, x) = E[(X(end) - x)^n] solve backward equations, by Ito's lemma, with a = (sigma x)^2:

    dM_n/dt + a/2 d2M_n/dx2 + n a dM_(n-1)/dx + n (n - 1)/2 a M_(n-2) = 0,    M_0 = 1,  M_1 = 0

They are solved for each step by Crank-Nicolson. Like the vol, each coefficient is then taken as linear in the state on
each of the 10 segments between knots, by least squares.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from pricing_core.market.black import normal_quantile
from pricing_core.methods.surface import PHI_TABLE, STATES, state_scales, vol_at, vol_rows
from pricing_core.runtime.jit import inlined, kernel, subroutine
from pricing_core.runtime.simd import LANES, Vector, aligned_zeros, load, maximum, minimum, splat, square_root, store
from schemas.arrays import Floats
from schemas.surface import Surface

SEGMENTS = len(STATES) - 1
POWERS = 3  # Hermite polynomials in a step

_SAMPLES = 8  # nodes in each segment, even in the state
_TAIL = np.array([2.8, 3.1, 3.5, 4.0, 4.6, 5.3, 6.0])  # further nodes on each side, in state scales
_SUBSTEPS = 4  # the kurtosis is then right to 4%
_ITERATIONS = 3  # of Fleishman's equations: the variance is exact after any number
_SECOND_RANGE = (-0.25, 0.25)  # of c2 and c3 over the deviation: past these the cubic would fold over
_THIRD_RANGE = (-0.04, 0.1)


class _Steps(NamedTuple):
    """The steps, which fill whole vectors: each takes a lane."""

    deviations: Floats  # (steps, state knots): vol x sqrt(a substep's years)
    scales: Floats  # (steps,): of the state, in the middle of the step. ln X at a node is this times `_mesh`
    substep_scales: Floats  # (steps, substeps)


class _Workspace(NamedTuple):
    """Each field has the shape (nodes, lanes)."""

    nodes: Floats  # X
    variances: Floats  # a x the length of the substep
    lowers: Floats  # the Thomas algorithm's
    uppers: Floats
    inverse_pivots: Floats
    halfway: Floats  # the moment in hand, in the middle of the substep
    second_halfway: Floats
    second: Floats  # M_2
    third: Floats
    fourth: Floats


def step_coefficients(surface: Surface, days: Floats) -> Floats:
    """(steps, POWERS, 2, LANES): each coefficient at the start of each segment, then its rise over the segment.

    Step n runs from days[n] to days[n + 1]. The lanes after the last segment hold its end.
    """
    steps = _steps(surface, days)
    samples = np.empty((POWERS, SEGMENTS * _SAMPLES, len(steps.scales)))
    work = _Workspace._make(aligned_zeros((len(_Workspace._fields), len(_mesh()), LANES)))
    _write_samples(steps, _mesh(), PHI_TABLE, work, samples)
    samples = samples.reshape(POWERS, SEGMENTS, _SAMPLES, -1)[..., : len(days) - 1]
    offsets = (np.arange(_SAMPLES) + 0.5) / _SAMPLES - 0.5
    rises = np.einsum("pgns,n->spg", samples, offsets / (offsets**2).sum())
    starts = np.einsum("pgns->spg", samples) / _SAMPLES - rises / 2
    lines = np.zeros((len(starts), POWERS, 2, LANES))
    lines[:, :, 0, :SEGMENTS] = starts
    lines[:, :, 0, SEGMENTS:] = (starts + rises)[..., -1:]
    lines[:, :, 1, :SEGMENTS] = rises
    return lines


def _steps(surface: Surface, days: Floats) -> _Steps:
    lengths = np.diff(days)
    # Days can differ in weight, so a step's variance comes from the mean of vol^2 over all of it.
    fine = np.union1d(days, np.arange(np.ceil(days[0]), days[-1]))
    variances = vol_rows(surface, (fine[1:] + fine[:-1]) / 2) ** 2 * np.diff(fine)[:, None] / surface.days_per_year
    deviations = np.sqrt(np.add.reduceat(variances, np.searchsorted(fine, days[:-1])) / _SUBSTEPS)
    scales = state_scales(surface, days[:-1] + lengths / 2)
    substep_scales = state_scales(
        surface, days[:-1, None] + lengths[:, None] * (np.arange(_SUBSTEPS) + 0.5) / _SUBSTEPS
    )
    rows = np.minimum(np.arange(-(-len(lengths) // LANES) * LANES), len(lengths) - 1)  # the last fills its vector
    return _Steps(deviations[rows], scales[rows], substep_scales[rows])


@cache
def _mesh() -> Floats:
    """ln X / scale."""
    states = (np.arange(SEGMENTS * _SAMPLES) + 0.5) / (SEGMENTS * _SAMPLES)
    return np.concatenate([-_TAIL[::-1], [*map(normal_quantile, states.tolist())], _TAIL])


@kernel
def _write_samples(steps: _Steps, mesh: Floats, phi_table: Floats, work: _Workspace, samples: Floats) -> None:
    """Fill `samples`, of shape (POWERS, nodes but for the tails, steps), with c1, c2 and c3."""
    for first in range(0, len(steps.scales), LANES):
        for node in range(len(mesh)):
            for lane in range(LANES):
                work.nodes[node, lane] = np.exp(steps.scales[first + lane] * mesh[node])
            store(work.second, node, 0.0)
            store(work.third, node, 0.0)
            store(work.fourth, node, 0.0)
        for substep in range(_SUBSTEPS - 1, -1, -1):
            for step in range(first, first + LANES):
                stretch = steps.scales[step] / steps.substep_scales[step, substep]
                for node in range(len(mesh)):
                    deviation = vol_at(phi_table, steps.deviations, step, mesh[node] * stretch)
                    work.variances[node, step - first] = (deviation * work.nodes[node, step - first]) ** 2
            _factorise(work)
            _advance(2, work, work.second)
            _advance(3, work, work.third)
            _advance(4, work, work.fourth)
        for sample in range(samples.shape[1]):
            _write_cubic(work, sample + len(_TAIL), samples, sample, first)


@subroutine
def _factorise(work: _Workspace) -> None:
    """Factorise 1 - a/4 d2/dx2, which is 1 at the two edges."""
    last = len(work.nodes) - 1
    upper = splat(0.0)
    for node in range(last + 1):
        below = above = splat(0.0)
        if 0 < node < last:
            down = load(work.nodes, node) - load(work.nodes, node - 1)
            up = load(work.nodes, node + 1) - load(work.nodes, node)
            factor = load(work.variances, node) / (2 * down * up * (down + up))
            below = factor * up
            above = factor * down
        inverse_pivot = 1 / (1 + below + above + below * upper)
        upper = 0 - above * inverse_pivot
        store(work.inverse_pivots, node, inverse_pivot)
        store(work.lowers, node, 0 - below * inverse_pivot)
        store(work.uppers, node, upper)


@subroutine
def _advance(order: int, work: _Workspace, moment: Floats) -> None:
    """One substep of one moment, by the implicit midpoint rule. `work.halfway` comes in as the moment before it."""
    last = len(work.nodes) - 1
    eliminated = splat(0.0)
    before = load(work.halfway, 0)
    for node in range(last + 1):
        source = splat(1.0)
        if order > 2:
            after = min(node + 1, last)
            width = load(work.nodes, after) - load(work.nodes, max(node - 1, 0))
            source = order * (load(work.halfway, after) - before) / width
        if order == 4:
            source += 6 * load(work.second_halfway, node)
        before = load(work.halfway, node)
        known = load(moment, node) + load(work.variances, node) * source / 2
        eliminated = known * load(work.inverse_pivots, node) - load(work.lowers, node) * eliminated
        store(work.halfway, node, eliminated)
    solved = splat(0.0)
    for node in range(last, -1, -1):
        solved = load(work.halfway, node) - load(work.uppers, node) * solved
        store(work.halfway, node, solved)
        store(moment, node, 2 * solved - load(moment, node))
        if order == 2:
            store(work.second_halfway, node, solved)


@subroutine
def _write_cubic(work: _Workspace, node: int, samples: Floats, sample: int, first_step: int) -> None:
    """Fleishman's equations for the cumulants at a node, solved by iteration for a deviation of 1."""
    variance = load(work.second, node)
    deviation = square_root(variance)
    skew = load(work.third, node) / (variance * deviation)
    kurtosis = load(work.fourth, node) / (variance * variance) - 3
    c1, c2, c3 = splat(1.0), splat(0.0), splat(0.0)
    for _ in range(_ITERATIONS):
        c2 = _clipped(skew / (6 * c1 * c1 + 8 * c2 * c2 + 36 * c1 * c3 + 108 * c3 * c3), _SECOND_RANGE)
        from_c2 = 48 * c2 * c2 * (c1 * c1 + c2 * c2)
        c3 = _clipped((kurtosis - from_c2) / (c1 * (24 * c1 * c1 + 216 * c1 * c3 + 576 * c2 * c2)), _THIRD_RANGE)
        c1 = square_root(1 - 2 * c2 * c2 - 6 * c3 * c3)
    of_u = deviation / load(work.nodes, node)
    store(samples, (0, sample, first_step), c1 * of_u)
    store(samples, (1, sample, first_step), c2 * of_u)
    store(samples, (2, sample, first_step), c3 * of_u)


@inlined
def _clipped(values: Vector, bounds: tuple[float, float]) -> Vector:
    """NaN stays NaN."""
    return minimum(bounds[1], maximum(bounds[0], values))
