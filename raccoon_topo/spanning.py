"""Uniform spanning trees, and the chance that one induces a given cycle."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .cycles.graph.blocks import into_blocks
from .cycles.graph.skeleton import Skeleton, edge_keys
from .cycles.runtime.limits import Limits
from .cycles.runtime.streams import subkey
from .cycles.trees.approximation import approximate_log_occurrence
from .cycles.trees.tables import tree_tables
from .cycles.trees.wilson import slow_walk, spanning_forest
from .diagnostics import warn_of_approximation
from .inputs.arguments import Seed, check_flag, open_space, seed_key
from .inputs.graphs import read_graph
from .support.typing import Array

if TYPE_CHECKING:
    import networkx as nx


def uniform_spanning_tree(
    graph: Any, *, seed: Seed = None, limits: Limits | None = None
) -> "nx.Graph":
    """Draw a spanning tree of a graph uniformly at random.

    The method is Wilson's (STOC 1996), whose cost is the graph's mean hitting time.

    Parameters
    ----------
    graph : networkx.Graph, Data, CellComplex, sparse matrix or array of shape (m, 2)
        The graph. Its directions, self-loops, repeated edges and weights are ignored.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable. By default, each call gives another result.
    limits : Limits, optional
        Bounds on time and memory, in place of the default ones. A call that would pass one raises
        `LimitError`.

    Returns
    -------
    networkx.Graph
        The tree, with the graph's labels and a copy of its attributes. A disconnected graph gives a
        forest with one tree in each component.

    Examples
    --------
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> nx.is_tree(rt.uniform_spanning_tree(nx.petersen_graph(), seed=0))
    True
    """
    from .inputs.attributes import build_network

    key, checked = seed_key(seed), read_graph(graph)
    space = open_space(checked, limits=limits)
    blocks, original = space.blocks, space.blocks.original
    parent = spanning_forest(tree_tables(space).walk, subkey(key, blocks.fingerprint))
    if parent is None:
        raise slow_walk(space.limits)
    keys = checked.skeleton.keys
    dropped = np.isin(keys, edge_keys(original[blocks.tails], original[blocks.heads]))
    dropped &= ~np.isin(keys, edge_keys(original, original[parent]))
    tree = Skeleton(checked.skeleton.num_nodes, keys[~dropped])
    return build_network(checked._replace(skeleton=tree))


def occurrence_probability(
    graph: Any,
    cycles: Iterable[Iterable[Hashable]],
    *,
    occurrence: str = "exact",
    log: bool = False,
    limits: Limits | None = None,
) -> Array:
    """Compute each cycle's probability of being induced by a uniform spanning tree.

    A tree induces a cycle if it holds all but one of the cycle's edges. The probability of that is
    called the cycle's occurrence probability, ρ.

    Parameters
    ----------
    graph : networkx.Graph, Data, CellComplex, sparse matrix or array of shape (m, 2)
        The graph. Its directions, self-loops, repeated edges and weights are ignored.
    cycles : iterable of tuple
        Simple cycles of the graph, each as its nodes in order, in the graph's own labels.
    occurrence : {"exact", "approximate", "auto"}, default "exact"
        Whether to compute the probabilities exactly, or to approximate them, which is quicker.
        ``"auto"`` is exact on biconnected components of up to 5,000 nodes.
    log : bool, default False
        Whether to return natural logarithms, which do not underflow on long cycles.
    limits : Limits, optional
        Bounds on time and memory, in place of the default ones. A call that would pass one raises
        `LimitError`.

    Returns
    -------
    numpy.ndarray
        One probability, or its logarithm, for each cycle.

    Examples
    --------
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> rt.occurrence_probability(nx.diamond_graph(), [(0, 1, 2), (0, 1, 3, 2)])
    array([0.75, 0.5 ])
    """
    check_flag("log", log)
    checked = read_graph(graph)
    space = open_space(checked, occurrence=occurrence, limits=limits)
    inside, owner = into_blocks(space.blocks, checked.number_cycles(cycles))
    result = approximate_log_occurrence(
        space.blocks, tree_tables(space).approximation, inside, owner
    )
    exact = np.flatnonzero(tree_tables(space).exact_blocks[owner])
    result[exact] = tree_tables(space).exact.log_occurrence(inside.take(exact), owner[exact])
    if len(exact) < len(owner):
        warn_of_approximation(space)
    return result if log else np.exp(result)
