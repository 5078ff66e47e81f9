"""Copies of a graph or of a node, which leak a test label into training.

Two kinds occur in benchmarks: nodes with the very same neighbours, as in Platonov et al.
(arXiv:2302.11640), and rows of features that were repeated. Either is common by chance too. So a
group counts only if all of its labels agree, and a kind only if chance does not explain it.

A caller's model or lifting is taken to read all `FIELDS` of a graph. The search for a numbering is
bounded, so it can miss a copy of a regular graph with hundreds of nodes and no features.
"""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator
from importlib.util import find_spec
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from torch import Tensor
from torch_geometric.data import Data

from ...datasets.smiles import canonical
from ...inputs.given import CELL_ATTR, cell_rows, given_cycles, has_cells
from ...inputs.graphs import read_graph
from ...support.typing import Array
from .isomorphism import Coloured, colours, equal_keys, isomorphism_classes, signature, undirected
from .reading import Task

_OF_NODES = "x", "z", "pos"
_OF_EDGES = "edge_attr", "edge_weight", "edge_type"
FIELDS = *_OF_NODES, *_OF_EDGES, "direction"
_SIDE = np.uint64(2)  # A colour that no hash is likely to be.
# With fewer distinct rows than this share of the nodes, features are kinds and tell no node apart.
_TELLING_FEATURES = 0.2
_LEAST_DISTINCT_ROWS = 20
_LEAST_NEIGHBOURS = 2  # The leaves of a hub are only siblings.
_BEYOND_CHANCE = 10  # How much commoner equal rows must be than their halves explain.
_DEVIATIONS = 4  # By which the groups that agree must outnumber those that would by chance.


def find_copies(task: Task, fields: Collection[str] = FIELDS) -> Array:
    """Give each graph the position of its first copy, which may be its own.

    Molecules are copies if their canonical SMILES agree, and other graphs if they are equal in
    these `fields`, up to renumbering. The field ``"cells"`` stands for the cells that they have.
    """
    graphs = task.graphs
    if len(graphs) == 1:
        return np.zeros(1, np.int64)
    if not any(map(has_cells, graphs)):
        return _first_copies(task, set(fields) - {"cells"})
    first = _first_copies(task, fields)
    if not first.any() and "cells" not in fields:  # Complexes on one graph differ in their cells.
        return _first_copies(task, {*fields, "cells"})
    return first


def find_flow_copies(task: Task) -> Array:
    """Do the same for flows, which are inputs too: a network with other flows is no copy.

    Up to renumbering, copies have the same amounts on their edges and into their nodes.
    """
    by_graph = np.split(task.targets[:, 0], task.items.starts[1:-1])
    first = np.arange(len(by_graph))
    for bucket in equal_keys(np.sort(np.abs(flows)).tobytes() for flows in by_graph):
        if len(bucket) > 1:
            coloured = [_with_flows(task.graphs[index], by_graph[index]) for index in bucket]
            for members in isomorphism_classes(coloured):
                first[[bucket[at] for at in members]] = bucket[min(members)]
    return first


def _with_flows(graph: Data, flows: Array) -> Coloured:
    """Colour each edge by the size of its flow, and each node by what flows into it."""
    skeleton = read_graph(graph).skeleton
    tails, heads = ends = skeleton.edges()
    known = np.nan_to_num(flows).astype(np.float64)
    count = skeleton.num_nodes
    inflow = np.bincount(heads, known, count) - np.bincount(tails, known, count)
    of_nodes = colours([inflow.astype(np.float32)[:, None] + 0.0], count)
    return undirected(of_nodes, ends, colours([np.abs(known)[:, None]], len(flows)))


def _first_copies(task: Task, fields: Collection[str]) -> Array:
    graphs = task.graphs
    smiles = task.smiles
    if smiles is not None and "cells" not in fields and find_spec("rdkit"):
        classes = _same_molecules(task, smiles)
    else:
        classes = []
        # Their structure and x tell most graphs apart, which spares reading the other fields.
        for bucket in equal_keys(signature(_coloured(graph, ["x"])) for graph in graphs):
            if len(bucket) > 1:
                found = _equal_graphs([_coloured(graphs[index], fields) for index in bucket])
                classes += [[bucket[at] for at in each] for each in found]
    first = np.arange(len(graphs))
    for members in classes:
        first[members] = min(members)
    return first


def _equal_graphs(graphs: list[Coloured]) -> Iterator[list[int]]:
    """Yield the positions of graphs that are equal up to renumbering."""
    for bucket in equal_keys(map(signature, graphs)):
        for members in isomorphism_classes([graphs[at] for at in bucket]):
            yield [bucket[at] for at in members]


def _same_molecules(task: Task, smiles: list[str]) -> list[list[int]]:
    """Parse only those that share their shape with another spelling, since parsing is slow."""
    spellings = equal_keys(smiles)
    keys: list[Any] = []
    for members in spellings:
        graph = task.graphs[members[0]]
        # The first column of PyG's features is the element. Others depend on the spelling.
        elements = [graph.x.numpy()[:, :1]] if task.integer_features else []
        ends = _ends(graph)
        keys.append(
            signature(undirected(colours(elements, len(graph.x)), ends, colours([], ends.shape[1])))
        )
    for bucket in equal_keys(keys):
        if len(bucket) > 1:
            for at in bucket:
                keys[at] = canonical(smiles[spellings[at][0]])
    return [[index for at in bucket for index in spellings[at]] for bucket in equal_keys(keys)]


def _coloured(graph: Data, fields: Collection[str]) -> Coloured:
    ends = _ends(graph)
    of_nodes = [name for name in _OF_NODES if name in fields]
    of_edges = [name for name in _OF_EDGES if name in fields]
    nodes = _field_colours(graph, of_nodes, len(graph.x))
    edges = _field_colours(graph, of_edges, ends.shape[1])
    is_directed = "direction" in fields
    coloured = Coloured(nodes, ends, edges) if is_directed else undirected(nodes, ends, edges)
    return _with_cells(coloured, graph) if "cells" in fields and has_cells(graph) else coloured


def _with_cells(coloured: Coloured, data: Data) -> Coloured:
    """Add a node for each cell, and one for each of its sides, which points to both its ends."""
    graph = read_graph(data)
    corners, lengths = cycles = given_cycles(graph)
    owners = np.repeat(np.arange(len(lengths)), lengths)
    cells = len(coloured.nodes) + owners
    sides = len(coloured.nodes) + len(lengths) + np.arange(len(corners))
    heads = np.concatenate([cells, corners, cycles.successors()]).astype(np.int64)
    ends = np.stack([np.tile(sides, 3), heads])
    rows = [cell_rows(graph).double().numpy(force=True)] if CELL_ATTR in data else []
    return Coloured(
        np.concatenate(
            [coloured.nodes, colours(rows, len(lengths)) + 1, np.full(len(sides), _SIDE)]
        ),
        np.concatenate([coloured.ends, ends], axis=1),
        np.concatenate([coloured.edges, np.full(len(heads), _SIDE)]),
    )


def _field_colours(graph: Data, names: list[str], rows: int) -> Array:
    fields = [graph[name] for name in names if name in graph]
    fitting = [each for each in fields if isinstance(each, Tensor) and each.shape[:1] == (rows,)]
    return colours([each.to_dense().double().numpy(force=True) for each in fitting], rows)


def _ends(graph: Data) -> Array:
    ends = graph.edge_index
    if isinstance(ends, Tensor) and ends.dim() == 2 and len(ends) == 2 and not ends.is_sparse:
        return np.array(ends.numpy(force=True), np.int64, order="C")
    return np.array(read_graph(graph).skeleton.edges(), np.int64, order="C")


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


def merged(*groupings: Array | None) -> Array | None:
    """Join the groups that any of the `groupings` joins. None stands for each item on its own."""
    if not (given := [each for each in groupings if each is not None]):
        return None
    items = len(given[0])
    links = []
    for grouping in given:
        _, first, inverse = np.unique(grouping, return_index=True, return_inverse=True)
        links.append(first[inverse])
    ends = np.tile(np.arange(items), len(given)), np.concatenate(links)
    count, groups = connected_components(coo_array((np.ones(len(ends[0])), ends), (items, items)))
    return groups if count < items else None


def copies_of_units(task: Task, fields: tuple[str, ...]) -> Array:
    """Give each graph, or each item of a single graph, the number of its first copy."""
    if task.items.unit == "edge":  # An edge's mentions are one item already.
        return task.items.units
    if task.items.unit == "node":
        return find_node_copies(task)
    return find_flow_copies(task) if task.items.are_flows else find_copies(task, fields)
