"""Uniform spanning trees, and the chance that one induces a given cycle."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .arguments import Seed, open_space, seed_key
from .cycles.graph.blocks import into_blocks
from .cycles.graph.skeleton import Skeleton, edge_keys
from .cycles.runtime.limits import Limits
from .cycles.runtime.streams import subkey
from .cycles.trees.approximation import approximate_log_occurrence
from .cycles.trees.tables import tree_tables
from .cycles.trees.wilson import slow_walk, spanning_forest
from .diagnostics import warn_of_approximation
from .graphs import read_graph
from .typing import Array

if TYPE_CHECKING:
    import networkx as nx


def uniform_spanning_tree(
    graph: Any, *, seed: Seed = None, limits: Limits | None = None
) -> "nx.Graph":
    """Draw a spanning tree uniformly, or a forest with one in each component.

    It keeps the graph's labels and a copy of its attributes; edge weights play no part.
    The method is Wilson's (STOC 1996), whose cost is the graph's mean hitting time.

    Examples
    --------
    >>> import networkx as nx
    >>> nx.is_tree(uniform_spanning_tree(nx.petersen_graph(), seed=0))
    True
    """
    from .attributes import build_network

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
    """Give each cycle's chance ρ that a uniform spanning tree holds all but one of its edges.

    Parameters
    ----------
    graph, occurrence, limits
        As in `sample_cells`.
    cycles : iterable of tuple
        Simple cycles of the graph, in its labels.
    log : bool
        Give natural logarithms, which do not underflow on long cycles.

    Examples
    --------
    >>> import networkx as nx
    >>> occurrence_probability(nx.diamond_graph(), [(0, 1, 2), (0, 1, 3, 2)])
    array([0.75, 0.5 ])
    """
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
