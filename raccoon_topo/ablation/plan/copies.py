"""Copies of a graph, which leak a test graph's label into training."""

from collections.abc import Collection
from importlib.util import find_spec
from typing import Any

import numpy as np
from torch import Tensor
from torch_geometric.data import Data

from ...datasets.smiles import canonical
from ...support.given import CELL_ATTR, cell_rows, given_cycles, has_cells
from ...support.graphs import read_graph
from ...support.typing import Array
from .isomorphism import Coloured, colours, equal_keys, isomorphism_classes, signature, undirected
from .task import Task

_OF_NODES = "x", "z", "pos"
_OF_EDGES = "edge_attr", "edge_weight", "edge_type"
FIELDS = *_OF_NODES, *_OF_EDGES, "direction"
_SIDE = np.uint64(2)  # A colour that no hash is likely to be.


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
        for bucket in equal_keys(signature(_coloured(graph, fields)) for graph in graphs):
            if len(bucket) > 1:
                found = isomorphism_classes([_coloured(graphs[index], fields) for index in bucket])
                classes += [[bucket[at] for at in each] for each in found]
    first = np.arange(len(graphs))
    for members in classes:
        first[members] = min(members)
    return first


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
        for at in bucket if len(bucket) > 1 else ():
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
