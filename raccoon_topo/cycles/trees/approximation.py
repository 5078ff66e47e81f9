"""The approximate occurrence probability ρ̃ of Hoppe and Schaub, block by block.

log ρ̃ = log γ(l) + Σ log ϱ(u) + log Σ η(u, v), over a cycle's nodes u and edges (u, v).
`docs/method.md` lists where this departs from the printed formula.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.typing import Array
from ..graph.blocks import Blocks
from ..graph.cycle_list import CycleList, offsets
from ..runtime.jit import kernel, signed

# Terms lie on a binary grid, so their sums are exact and every tree gives a cycle one value.
_GRID = 2.0**30
_LINE = np.dtype([("offset", np.float64), ("slope", np.float64)], align=True)


class Approximation(NamedTuple):
    """The terms of ρ̃."""

    terms: Array  # Per node: log ϱ, 1 / ϱ and τ⁽¹⁾ / 2.
    log_gamma: Array  # For length l in block b, at node_start[b] + l − 1.
    floors: Array  # At the same places, a lower bound of log ρ̃ from Σ log ϱ alone.
    eta_grid: float


def prepare_approximation(blocks: Blocks) -> Approximation:
    """Tabulate the terms for every node and length."""
    # η grows with the degrees, and a sum of them must stay within 53 bits.
    grid = 2.0 ** min(30, 48 - len(blocks.neighbors).bit_length())
    return Approximation(*_tabulate(blocks.node_start, blocks.start), grid)


def approximate_log_occurrence(
    blocks: Blocks, approximation: Approximation, cycles: CycleList, owner: Array
) -> Array:
    """Give log ρ̃ of cycles in block nodes, where cycle i lies in block ``owner[i]``."""
    return _evaluate(approximation, blocks.node_start[owner], *cycles)


@kernel
def eta(terms: Array, grid: float, one: int, other: int) -> float:
    """Give η of an edge."""
    value = (terms[one, 2] + terms[other, 2]) * (terms[one, 1] * terms[other, 1])
    return np.rint(value * grid) / grid


@kernel
def _visit(nodes: float, mean_degree: float, step: int) -> float:
    """Give f′ at `step` of the Laplacian walk."""
    return (mean_degree - 1) / mean_degree * (nodes - 1) / (nodes - 2) / (step + 1)


@kernel
def _tabulate_gamma(nodes: int, degree: float, log_gamma: Array) -> None:
    spare = (degree - 2) / (nodes - 3)
    log_typical = -math.log1p(spare * (nodes - 1))
    middle = 0.0
    for length in range(3, nodes + 1):
        left = nodes - length
        if length >= 5:
            step = length - 3
            middle -= math.log1p(spare * (nodes - step - 2 + 1 / _visit(nodes, degree, step)))
        total = middle - math.log1p(spare * left * _visit(nodes, degree, length - 1))
        if length >= 4:
            near = (1 + spare * left / (length - 1)) / degree
            total -= math.log1p(spare * (left * _visit(nodes, degree, length - 2) + 1) / near)
        log_gamma[length - 1] = total - (length - 2) * log_typical


@kernel
def _tabulate(node_start: Array, start: Array) -> tuple[Array, Array, Array]:
    terms = np.empty((len(start) - 1, 3), np.float64)
    log_gamma = np.zeros(len(start) - 1, np.float64)
    floors = np.zeros(len(start) - 1, _LINE)
    for block in range(len(node_start) - 1):
        first, end = node_start[block], node_start[block + 1]
        nodes = end - first
        mean_degree = (signed(start[end]) - signed(start[first])) / nodes
        least_first_step = np.inf
        for node in range(first, end):
            degree = signed(start[node + 1]) - signed(start[node])
            inverse = 1 + (degree - 2) * (nodes - 1) / max(nodes - 3, 1)
            first_step = 1 / (1 / _visit(nodes, mean_degree, 1) + degree - 1)
            terms[node, 0] = np.rint(-math.log(inverse) * _GRID) / _GRID
            terms[node, 1] = inverse
            terms[node, 2] = first_step / 2 if mean_degree > 2 else 0.5
            least_first_step = min(least_first_step, 2 * terms[node, 2] * inverse)
        if mean_degree > 2:
            _tabulate_gamma(nodes, mean_degree, log_gamma[first:end])
        else:  # A lone cycle: every η is 1, and every tree induces it.
            log_gamma[end - 1] = -math.log(nodes)
        # The mean of η is at least its geometric mean, and that follows from the product of ϱ.
        least = 0.99 * least_first_step  # Rounding may lower η a little.
        for length in range(1, nodes + 1):
            floor = floors[first + length - 1]
            floor.offset = log_gamma[first + length - 1] + math.log(length * least)
            floor.slope = 1 - 1 / length
    return terms, log_gamma, floors


@kernel
def _evaluate(approximation: Approximation, first: Array, nodes: Array, lengths: Array) -> Array:
    terms, log_gamma, _, grid = approximation
    start = offsets(lengths)
    result = np.zeros(len(lengths), np.float64)
    for cycle, length in enumerate(lengths):
        log_product = total = 0.0
        previous = signed(nodes[start[cycle + 1] - 1])
        for place in range(start[cycle], start[cycle + 1]):
            node = signed(nodes[place])
            log_product += terms[node, 0]
            total += eta(terms, grid, previous, node)
            previous = node
        result[cycle] = min(
            0.0, log_gamma[first[cycle] + length - 1] + log_product + math.log(total)
        )
    return result
