"""The time steps of a horizon, and Brownian increments on them.

The first dimensions are the principal components of the motion over 24 equal spans. A Brownian bridge then halves each
span until it is one step long, longest spans first. Both put most of the variance in the best dimensions.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from pricing_core.jit import subroutine
from pricing_core.monte_carlo.sobol import VECTORS, Points, block_offset, normal_vector
from pricing_core.simd import LANES, load, store
from schemas.arrays import Floats, Ints, Singles

SPANS = 24
STACK_ROWS = 2 * SPANS + 16  # of the workspace: the spans, their halves, and the components' normals
_FIRST_DAYS_STEPS = (8, 4, 2, 2, 2, 2, 2, 2)  # later days take one; early on a step crosses much of the smile


class Bridge(NamedTuple):
    """Halvings are listed in the order in which a walk through time needs them."""

    times: Floats  # in days; step n runs from times[n] to times[n + 1]
    day_ends: Ints  # by step: the day that it completes, or 0
    loadings: Singles  # by span and component
    halvings_by: Ints  # by step: how many halvings come before it
    dimensions: Ints  # by halving
    deviations: Singles  # by halving
    norms: Singles  # by step: 1 / sqrt(its days)


def horizon_of(last_days: Ints) -> Ints:
    """The horizon whose paths serve each last day: 24 days, 48, 96 and so on."""
    horizons = SPANS * 2 ** np.arange(10)
    return horizons[np.searchsorted(horizons, last_days)]


@cache
def build_bridge(horizon: int) -> Bridge:
    ends: list[float] = []
    halvings: list[tuple[float, float]] = []  # length and start
    halvings_by: list[int] = []

    def walk(start: float, length: float) -> None:
        if length * (_FIRST_DAYS_STEPS[int(start)] if start < len(_FIRST_DAYS_STEPS) else 1) > 1:
            halvings.append((length, start))
            walk(start, length / 2)
            walk(start + length / 2, length / 2)
        else:
            ends.append(start + length)
            halvings_by.append(len(halvings))

    span = horizon // SPANS
    for start in range(0, horizon, span):
        walk(start, span)
    times, lengths = np.array([0.0, *ends]), np.array([length for length, _ in halvings])
    # The increments of the k-th principal component of a random walk are a cosine; as columns they are orthonormal.
    angles = np.outer(np.arange(SPANS) + 0.5, np.arange(SPANS) + 0.5) * np.pi / (SPANS + 0.5)
    return Bridge(
        times=times,
        day_ends=np.where(times[1:] % 1 == 0, times[1:], 0).astype(np.int64),
        loadings=(np.cos(angles) * np.sqrt(2 * span / (SPANS + 0.5))).astype(np.float32),
        halvings_by=np.array(halvings_by),
        dimensions=SPANS + np.argsort(np.argsort(-lengths, kind="stable")),
        deviations=(np.sqrt(lengths) / 2).astype(np.float32),
        norms=(np.diff(times) ** -0.5).astype(np.float32),
    )


@subroutine
def write_shocks(bridge: Bridge, points: Points, block: int, stack: Singles, shocks: Singles) -> None:
    """Fill `shocks`, by step and path, with the standard normals of one block of paths."""
    components = STACK_ROWS - SPANS
    for component in range(SPANS):
        offset = block_offset(points, component, block)
        for vector in range(VECTORS):
            store(stack, (components + component, vector * LANES), normal_vector(points, component, offset, vector))
    for span in range(SPANS):
        for vector in range(VECTORS):
            increment = bridge.loadings[span, 0] * load(stack, (components, vector * LANES))
            for component in range(1, SPANS):
                increment += bridge.loadings[span, component] * load(stack, (components + component, vector * LANES))
            store(stack, (SPANS - 1 - span, vector * LANES), increment)
    top, done = SPANS - 1, 0  # the stack holds the increments over what is left of time, the earliest on top
    for step in range(len(shocks)):
        for halving in range(done, bridge.halvings_by[step]):
            dimension = bridge.dimensions[halving]
            offset = block_offset(points, dimension, block)
            for vector in range(VECTORS):
                half = 0.5 * load(stack, (top, vector * LANES))
                bend = bridge.deviations[halving] * normal_vector(points, dimension, offset, vector)
                store(stack, (top, vector * LANES), half - bend)
                store(stack, (top + 1, vector * LANES), half + bend)
            top += 1
        for vector in range(VECTORS):
            store(shocks, (step, vector * LANES), bridge.norms[step] * load(stack, (top, vector * LANES)))
        top, done = top - 1, bridge.halvings_by[step]
