"""Copies of a node in one graph, which leak a test node's label into training.

Two kinds occur in benchmarks: nodes with the very same neighbours, as in Platonov et al.
(arXiv:2302.11640), and rows of features that were repeated. Either is common by chance too. So a
group counts only if all of its labels agree, and a kind only if chance does not explain it.
"""

from collections import Counter
from collections.abc import Hashable, Iterable
from itertools import pairwise

import numpy as np

from ...support.graphs import read_graph
from ...support.typing import Array
from .groups import merged
from .isomorphism import colours, equal_keys
from .task import Task

# With fewer distinct rows than this share of the nodes, features are kinds and tell no node apart.
_TELLING_FEATURES = 0.2
_LEAST_DISTINCT_ROWS = 20
_LEAST_NEIGHBOURS = 2  # The leaves of a hub are only siblings.
_BEYOND_CHANCE = 10  # How much commoner equal rows must be than their halves explain.
_DEVIATIONS = 4  # By which the groups that agree must outnumber those that would by chance.


def find_node_copies(task: Task) -> Array:
    """Give each node of the task's one graph a number that only its copies share."""
    (graph,) = task.graphs
    num_nodes = len(graph.x)
    groupings = [_agreeing(task, _neighbour_keys(read_graph(graph).skeleton.edges(), num_nodes))]
    features = graph.x.numpy(force=True).reshape(num_nodes, -1)
    rows = colours([features], num_nodes).tolist()
    are_telling = len(set(rows)) >= max(_LEAST_DISTINCT_ROWS, _TELLING_FEATURES * num_nodes)
    if are_telling and _are_repeated(features):
        groupings.append(_agreeing(task, rows))
    copies = merged(*groupings)
    return np.arange(num_nodes) if copies is None else copies


def _are_repeated(features: Array) -> bool:
    """Tell repeated rows from those that meet in a few discrete columns.

    Rows that are equal by chance are about as common as their two halves being equal make them.
    """
    halves = np.array_split(features, 2, axis=1)
    by_chance = _share_of_equal_pairs(halves[0]) * _share_of_equal_pairs(halves[1])
    return _share_of_equal_pairs(features) > _BEYOND_CHANCE * by_chance


def _share_of_equal_pairs(rows: Array) -> float:
    counts = np.array(list(Counter(row.tobytes() for row in rows).values()))
    return float(counts @ (counts - 1)) / (len(rows) * (len(rows) - 1))


def _neighbour_keys(edges: Array, num_nodes: int) -> Iterable[Hashable]:
    tails, heads = np.concatenate([edges, edges[::-1]], axis=1)
    order = np.lexsort((heads, tails))
    neighbours = heads[order]
    starts = np.searchsorted(tails[order], np.arange(num_nodes + 1)).tolist()
    for node, (first, end) in enumerate(pairwise(starts)):
        yield neighbours[first:end].tobytes() if end - first >= _LEAST_NEIGHBOURS else node


def _agreeing(task: Task, keys: Iterable[Hashable]) -> Array:
    """Give each node the first labelled one with its key, if all those have one label."""
    keys = list(keys)
    first = np.arange(len(keys))
    labels = Counter(task.targets[node].tobytes() for node in task.labelled)
    shares = np.array(list(labels.values())) / len(task.labelled)
    agreeing = []
    chances = []
    for places in equal_keys(keys[node] for node in task.labelled.tolist()):
        if len(places) > 1:
            nodes = task.labelled[places]
            chances.append(np.sum(shares ** len(nodes)))
            if len({task.targets[node].tobytes() for node in nodes}) == 1:
                agreeing.append(nodes)
    deviation = np.sqrt(sum(chance * (1 - chance) for chance in chances))
    if len(agreeing) > sum(chances) + _DEVIATIONS * deviation:
        for nodes in agreeing:
            first[nodes] = nodes[0]
    return first
