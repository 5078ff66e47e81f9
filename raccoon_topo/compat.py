"""The two main functions of py-raccoon 1.2, so that a script moves by changing its import.

The arguments, units and return values are py-raccoon's. A seed gives other cells than it does
there. Where a call leaves `approx_prob` and `samples` alone, the draw is as uniform as that of
`sample_cells`, and not approximate.
"""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from .cycles.draw.methods import DEFAULT_TREES, are_trees_exact
from .cycles.draw.request import Draw
from .cycles.draw.sampler import draw_cells
from .cycles.draw.trees_by_length import SEARCH_STEPS
from .cycles.runtime.streams import subkey
from .cycles.space import CycleSpace
from .cycles.trees.estimation import counting_pool
from .cycles.trees.pool import gather
from .cycles.trees.pooled import Pooled
from .cycles.trees.tables import AUTO_EXACT_NODES, tree_tables
from .cycles.trees.weights import log_seen
from .diagnostics import SamplingWarning, warn_of_approximation, warn_of_bias
from .inputs.arguments import (
    Seed,
    check_flag,
    check_int,
    check_number,
    make_request,
    open_space,
    seed_key,
)
from .inputs.graphs import Cycle, Graph, read_graph
from .support.alerts import warn
from .support.typing import Array

__all__ = ["estimate_cycle_count", "uniform_cc"]

_SMALLEST_LOG2 = -1000  # A float holds nothing much smaller than 2 to this power.
_MOST_GRAPHS = 1000
_FEW_LENGTHS = 3  # So few lengths beyond the trees' reach are surely meant, and are searched for.


def uniform_cc(
    G: Any,
    p: float | None = None,
    N: Any = None,
    exact_N: bool = False,
    P: Any = None,
    approx_prob: bool | None = None,
    samples: int | None = None,
    seed: Seed = None,
) -> tuple[Any, set[Cycle], int, int]:
    """Draw random cells on a graph, or on a new connected Erdős–Rényi graph.

    Parameters
    ----------
    G : networkx.Graph or int
        The graph, or the number n of nodes of a new one.
    p : float, optional
        The edge probability of a new graph. It has no effect on a given one.
    N : float or array of n + 1 numbers, optional
        The number of cells, in all or for each length.
    exact_N : bool
        Give exactly `N` cells, and not that many on average. A graph with fewer cycles gives
        all that it has. This has no effect if `N` holds fractions.
    P : array of n + 1 numbers, optional
        For each length, the base-2 logarithm of the probability that a cycle becomes a cell,
        or ``-inf`` for none. Give either `N` or `P`.
    approx_prob : bool, optional
        True uses the paper's approximation, which skews cells on sparse and planar graphs.
        False never uses it. By default it is a last resort, and comes with a warning.
    samples : int, optional
        The number of spanning trees. By default, there are enough for a uniform draw.
    seed : int or numpy.random.Generator, optional
        Makes the draw repeatable.

    Returns
    -------
    G : networkx.Graph
        The graph that was given or drawn.
    cells : set of tuple
        Each starts at its smallest node, and goes on to that node's smaller neighbour.
    undersampled : int
        About how many of the cycles that the trees induced were too rare to be given their full
        probability. It is 0 if no trees were needed.
    overcorrelated : int
        About how many of the others were kept so readily that one tree would give several cells.

    Examples
    --------
    >>> G, cells, undersampled, _ = uniform_cc(5, p=1.0, N=[0, 0, 0, 5, 2, 0], exact_N=True)
    >>> sorted(map(len, cells)), undersampled
    ([3, 3, 3, 3, 3, 4, 4], 0)
    """
    check_flag("exact_N", exact_N)
    if (N is None) == (P is None):
        raise ValueError("Give either N, a number of cells, or P, their base-2 log-probabilities.")
    generator = np.random.default_rng(seed)
    if isinstance(G, Integral):
        G = _connected_graph(check_int("G", G, 1), p, generator)
    graph, key = read_graph(G), seed_key(generator)
    trees = None if samples is None else check_int("samples", samples, 1)
    occurrence = _occurrence(approx_prob, graph)
    space = open_space(graph, occurrence=occurrence)

    requests: list[dict[str, Any]]
    if P is None:
        if np.ndim(N):
            wanted = _within_reach(_by_length("N", N, graph, 0), space, trees, key)
        else:
            wanted = np.asarray(N).item()
        exact = exact_N and not np.any(np.mod(N, 1))
        requests = [{"num_cells": wanted, "count": "exact" if exact else "expected"}]
    else:
        logs = _within_reach(_by_length("P", P, graph, -np.inf), space, trees, key)
        tiny = {length: log for length, log in logs.items() if log < _SMALLEST_LOG2}
        requests = [{"probability": {n: 2 ** min(logs[n], 0) for n in logs if n not in tiny}}]
        if tiny:  # No float holds such a probability, so it becomes a mean number of cells.
            counts = estimate_cycle_count(G, approx_prob, trees or DEFAULT_TREES, seed=generator)[0]
            means = {length: 2 ** (log + counts[length]) for length, log in tiny.items()}
            requests.append({"num_cells": means, "count": "expected"})

    cells: set[Cycle] = set()
    doubts = np.zeros(2)
    for index, options in enumerate(requests):
        request = make_request(**options, occurrence=occurrence, num_trees=trees)
        if np.ndim(N) == 0 and P is None and _trees_will_do(space):
            request = replace(request, method="trees")  # Its lengths are those that trees reach.
        draw = draw_cells(space, request, subkey(key, index))
        warn_of_bias(space, draw)
        cells.update(graph.name_cycles(draw.cycles))
        doubts += _doubtful_cycles(draw, space.blocks.cycle_rank)
    return G, cells, round(doubts[0]), round(doubts[1])


def estimate_cycle_count(
    G: Any,
    approx_prob: bool | None = None,
    samples: int = 1000,
    p: float | None = None,
    seed: Seed = None,
) -> tuple[Array, Array, Array]:
    """Estimate the number of simple cycles of each length from spanning trees.

    Parameters
    ----------
    G : networkx.Graph
        A graph of n nodes.
    approx_prob : bool, optional
        True uses the paper's approximation, which is far off on sparse and planar graphs.
        False never uses it. By default it is a last resort, and comes with a warning.
    samples : int
        The number of spanning trees.
    p : float, optional
        Has no effect, since the approximation reads what it needs from the graph.
    seed : int or numpy.random.Generator, optional
        Makes the estimate repeatable.

    Returns
    -------
    log_cycle_counts : numpy.ndarray of n + 1 floats
        For each length, the base-2 logarithm of the estimate, or ``-inf`` for none.
    is_zero : numpy.ndarray of n + 1 booleans
        Whether no cycle of that length was found.
    length_occurred : numpy.ndarray of n + 1 integers
        How often the trees induced a cycle of that length.

    Examples
    --------
    >>> import networkx as nx
    >>> logs, is_zero, _ = estimate_cycle_count(nx.complete_graph(5), seed=0)
    >>> (2**logs).round().tolist()
    [0.0, 0.0, 0.0, 10.0, 15.0, 12.0]
    """
    graph, trees = read_graph(G), check_int("samples", samples, 1, 100_000_000)
    space = open_space(graph, occurrence=_occurrence(approx_prob, graph))
    pooled = counting_pool(space, None, trees, seed_key(seed))
    if tree_tables(space).occurrence_used() == "approximate":
        warn_of_approximation(space)
    found, size = np.flatnonzero(pooled.sizes), graph.skeleton.num_nodes + 1
    logs, hits = np.full(size, -np.inf), pooled.pool.hits[found]
    logs[found] = pooled.summary[0][found] / np.log(2)
    occurred = np.zeros(size, np.int32 if hits.max(initial=0) < 2**31 else np.int64)
    occurred[found] = hits
    return logs, np.isinf(logs), occurred


def _trees_will_do(space: CycleSpace) -> bool:
    """Return True if trees are neither approximate nor, as on a long ladder, very slow."""
    return are_trees_exact(space) and not tree_tables(space).is_narrow()


def _occurrence(approx_prob: bool | None, graph: Graph) -> str:
    check_flag("approx_prob", approx_prob)
    if approx_prob:
        return "approximate"
    # On a smaller graph "auto" is exact too, and may list the cycles that trees would miss.
    too_large = graph.skeleton.num_nodes > AUTO_EXACT_NODES
    return "exact" if approx_prob is not None and too_large else "auto"


def _connected_graph(n: int, p: float | None, generator: np.random.Generator) -> Any:
    import networkx as nx

    if p is None:
        raise ValueError("G is a number of nodes, so give the edge probability p too.")
    for _ in range(_MOST_GRAPHS):
        if nx.is_connected(graph := nx.gnp_random_graph(n, check_number("p", p, 1), generator)):
            return graph
    raise ValueError(
        f"None of {_MOST_GRAPHS:,} graphs G({n}, {p}) was connected. Raise p, or pass a graph of "
        "your own, which need not be connected."
    )


def _by_length(name: str, values: Any, graph: Graph, none: float) -> dict[int, float]:
    table, size = np.asarray(values, np.float64), graph.skeleton.num_nodes + 1
    if table.shape != (size,):
        raise ValueError(
            f"{name} needs one entry for each length from 0 to n, which makes {size}, "
            f"but its shape is {table.shape}."
        )
    if np.isnan(table[3:]).any():
        raise ValueError(f"{name} holds NaN. Put {none} for a length that is to have no cells.")
    return {n: value for n, value in enumerate(table.tolist()) if n >= 3 and value != none}


def _within_reach(
    values: dict[int, float], space: CycleSpace, trees: int | None, key: int
) -> dict[int, float]:
    """Drop the lengths past any that trees induce, as py-raccoon does, but say so.

    Its scripts often ask for every length up to n, and a search for those would take hours.
    """
    none = np.zeros(space.blocks.largest + 1, np.int64)
    hits = gather(space, subkey(key, -1), trees or DEFAULT_TREES, none).hits
    longest = np.flatnonzero(hits).max(initial=2)
    beyond = [length for length in values if longest < length < len(none)]
    wanted = np.isin(np.arange(len(none)), beyond)
    if len(beyond) <= _FEW_LENGTHS or space.try_listing(wanted, SEARCH_STEPS) is not None:
        return values
    warn(
        f"No tree induced a cycle of over {longest} nodes, so longer cells are left out, though "
        f"lengths up to {beyond[-1]} were asked for. Raise samples, or call "
        "raccoon_topo.sample_cells, which searches harder.",
        SamplingWarning,
    )
    return {length: value for length, value in values.items() if length <= longest}


def _doubtful_cycles(draw: Draw, cycle_rank: int) -> Array:
    """Estimate the induced cycles whose chance to be kept is over 1, or else 1 / `cycle_rank`."""
    found = np.zeros(2)
    targets = draw.targets if isinstance(draw.targets, dict) else dict(enumerate(draw.targets))
    for part in draw.candidates.parts:
        if not isinstance(part, Pooled) or not len(part.log_weight):
            continue
        lengths = part.pool.sightings["length"]
        wanted = np.array([targets.get(length, 0.0) for length in range(len(part.sizes))])
        seen = np.array([log_seen(log, part.trees) for log in part.log_occurrence.tolist()])
        with np.errstate(divide="ignore"):
            log_kept = np.log(wanted[lengths]) - part.summary[0][lengths] - seen
        stands_for = np.exp(part.log_weight + seen)  # The pool is a sample of those induced.
        over = log_kept > 1e-9
        found += stands_for[over].sum(), stands_for[~over & (log_kept > -np.log(cycle_rank))].sum()
    return found
