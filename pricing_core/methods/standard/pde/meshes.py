"""The mesh in X of each stage, and the weights of a compact scheme of fourth order on it.

Both the pricing equation and Dupire's have the form V_t = +-(sigma X)^2 V_XX / 2. Divide by (sigma X)^2 / 2, multiply
by node j's hat function, and integrate over X (a Petrov-Galerkin form of Numerov's scheme). V_XX then gives exactly

    (D V)[j] = (V[j + 1] - V[j]) / h[j] - (V[j] - V[j - 1]) / h[j - 1],    h[j] = X[j + 1] - X[j]

V_t stays smooth where sigma has a kink, so it is taken as the quadratic through the three nodes:

    (M V_t)[j] = integral of hat_j(X) 2 / (sigma X)^2 V_t(X) dX,    by two Gauss points in each cell

M and D are tridiagonal, and D is zero on lines, so forwards are exact. docs/model/numerics.md has the derivation.

The nodes are dense near the forward: ln X = a sinh(b u) for even steps of u (Tavella and Randall 2000, "Pricing
Financial Instruments", chapter 5).
"""

from typing import NamedTuple

import numpy as np

from pricing_core.runtime.jit import kernel
from schemas.arrays import Floats, Ints

STENCIL = 4  # nodes of a cubic interpolation

_DENSE_CORE = 1.3  # nodes thin out beyond this many deviations; it gave the least error on the benchmark's Americans
_WIDEST = 12.0  # in ln X: keeps an absurd vol from overflowing
_GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # on a cell of width 1


class Meshes(NamedTuple):
    """The mesh of each stage. Arrays by node are padded to the widest stage."""

    sizes: Ints  # (stages,): the number of nodes; X = 1 is the middle one
    nodes: Floats  # (stages, nodes): X
    inverse_widths: Floats  # (stages, cells): 1 / h
    samples: Floats  # (stages, 2 x cells): ln X at the Gauss points
    masses: Floats  # (stages, nodes, 4 Gauss points, 3 neighbours): the weight of 1 / sigma^2 there in a row of M


class Interpolation(NamedTuple):
    """A cubic through four nodes, for each of some points."""

    first: Ints  # (..., points): the first of the four nodes
    weights: Floats  # (..., points, 4)


def build_meshes(half_nodes: Ints, deviations: Floats, reaches: Floats) -> Meshes:
    """By stage: `deviations` is that of ln X at its end, and `reaches` is ln X at its last node."""
    cores = _DENSE_CORE * deviations[:, None]
    positions = np.arange(2 * half_nodes[-1] + 1) / half_nodes[:, None] - 1
    stretches = np.arcsinh(np.minimum(reaches, _WIDEST)[:, None] / cores)
    padding = np.maximum(positions - 1, 0)  # any rising numbers will do
    nodes = np.exp(cores * np.sinh(stretches * np.minimum(positions, 1))) + padding
    widths = np.diff(nodes)
    samples = (nodes[:, :-1, None] + widths[:, :, None] * _GAUSS_POINTS).reshape(len(nodes), -1)
    return Meshes(2 * half_nodes + 1, nodes, 1 / widths, np.log(samples), _masses(nodes))


@kernel
def _masses(nodes: Floats) -> Floats:
    masses = np.zeros((*nodes.shape, 4, 3))
    for stage in range(len(nodes)):
        for node in range(1, nodes.shape[1] - 1):
            below = nodes[stage, node] - nodes[stage, node - 1]
            above = nodes[stage, node + 1] - nodes[stage, node]
            for point in range(4):
                # The Gauss point's distance from the node, and its weight: half its cell's width, times the hat.
                share = _GAUSS_POINTS[point % 2]
                distance = (share - 1) * below if point < 2 else share * above
                weight = share * below / 2 if point < 2 else (1 - share) * above / 2
                factor = 2 * weight / (nodes[stage, node] + distance) ** 2
                lower = factor * distance * (distance - above) / (below * (below + above))
                upper = factor * distance * (distance + below) / (above * (below + above))
                masses[stage, node, point, 0] = lower
                masses[stage, node, point, 1] = factor - lower - upper
                masses[stage, node, point, 2] = upper
    return masses


def interpolation(meshes: Meshes, stages: Ints, points: Floats) -> Interpolation:
    """Lagrange's cubic at each row of `points`, of shape (rows, points), on the mesh of that row's stage."""
    cubics = Interpolation(np.empty(points.shape, np.int64), np.ones((*points.shape, STENCIL)))
    _write_cubics(meshes.nodes[stages], meshes.sizes[stages], np.ascontiguousarray(points), *cubics)
    return cubics


@kernel
def _write_cubics(nodes: Floats, sizes: Ints, points: Floats, firsts: Ints, weights: Floats) -> None:
    for row in range(len(points)):
        first = 0
        for column in range(points.shape[1]):
            point = points[row, column]
            while first > 0 and point < nodes[row, first + 1]:  # points mostly rise, so search from the last one's
                first -= 1
            while first < sizes[row] - STENCIL and point >= nodes[row, first + 2]:
                first += 1
            firsts[row, column] = first
            for near in range(first, first + STENCIL):
                for other in range(first, first + STENCIL):
                    if other != near:
                        factor = (point - nodes[row, other]) / (nodes[row, near] - nodes[row, other])
                        weights[row, column, near - first] *= factor
