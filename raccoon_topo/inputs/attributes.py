"""Copy a caller's graph, with its attributes, into a simple NetworkX graph."""

from copy import deepcopy
from typing import Any

import networkx as nx
import numpy as np

from ..cycles.graph.skeleton import edge_keys
from ..support.typing import Array
from .given import CELL_ATTR, has_cells, matrix_fields
from .graphs import Graph, edge_pairs, is_complex, is_data, network_of

# Fields of a `Data` that hold structure, and so are no attributes.
CELL_FIELDS = ("skeleton_index", "cell_lengths", "cell_node_index", "cell_edge_index")
_STRUCTURE = {"edge_index", "num_nodes", "batch", "ptr", *CELL_FIELDS}
_IMMUTABLE = {bool, int, float, str, type(None)}

Attributes = dict[Any, Any]


def build_network(graph: Graph) -> nx.Graph:
    """Insert nodes and edges in sorted order, so that it is also the order of the matrices.

    An edge that is given more than once takes the attributes of its first mention.
    """
    nodes = graph.nodes()
    edges: list[Any] = graph.edges()
    network = nx.Graph()
    if graph.source is None:
        network.add_nodes_from(nodes)
        network.add_edges_from(edges)
        return network
    if is_data(graph.source):
        of_nodes, of_edges, of_graph = _data_attributes(graph)
    else:
        of_nodes, of_edges, of_graph = _network_attributes(graph.source, nodes, edges)
    network.graph.update(of_graph)
    # NetworkX would take each pair of a node and its attributes for a node first, and fail slowly.
    network.add_nodes_from(nodes)
    for (_, own), values in zip(network.nodes(data=True), of_nodes, strict=True):
        own.update(values)
    if any(of_edges):
        edges = [(*edge, values) for edge, values in zip(edges, of_edges, strict=True)]
    network.add_edges_from(edges)
    return network


def first_columns(pairs: Array, keys: Array) -> Array:
    """Find, for each of a skeleton's `keys`, the first column of `pairs` with that edge."""
    known, first = np.unique(edge_keys(*pairs.astype(np.int64)), return_index=True)
    places = np.searchsorted(known, keys)
    if (places == len(known)).any() or (known[places] != keys).any():
        raise ValueError("edge_index has lost edges since it was lifted. Apply the lifting last.")
    return first[places]


def _network_attributes(
    source: Any, nodes: Any, edges: list[tuple[Any, Any]]
) -> tuple[list[Attributes], list[Attributes], Attributes]:
    network = network_of(source)

    def of_edge(tail: Any, head: Any) -> Any:
        values = network.get_edge_data(tail, head)
        values = network.get_edge_data(head, tail) if values is None else values
        return next(iter(values.values())) if network.is_multigraph() else values

    def copied(values: Attributes) -> Attributes:
        plain = type(values) is dict and set(map(type, values.values())) <= _IMMUTABLE
        return dict(values) if plain or not values else deepcopy(values)

    of_graph = {**network.graph, **(source.complex if is_complex(source) else {})}
    of_nodes = [copied(network.nodes[node]) for node in nodes]
    return of_nodes, [copied(of_edge(*edge)) for edge in edges], copied(of_graph)


def _data_attributes(graph: Graph) -> tuple[list[Attributes], list[Attributes], Attributes]:
    data, skeleton = graph.source, graph.skeleton
    fields = data.to_dict()
    converted = "edge_index" not in fields and "skeleton_index" in fields  # As by ToSparseTensor.
    pairs = skeleton.edges() if converted else edge_pairs(data)
    of_nodes: list[Attributes] = [{} for _ in range(skeleton.num_nodes)]
    of_edges: list[Attributes] = []
    of_graph = {}
    structure = _STRUCTURE.union(matrix_fields(data))
    for key, value in fields.items():
        if key == CELL_ATTR and has_cells(data):
            continue
        if key == "face":  # Its three rows are of no nodes or edges.
            of_graph[key] = _copied(value)
            continue
        if key in structure or (converted and key in ("adj", "adj_t")):
            continue
        if converted and key.startswith("edge_"):
            raise ValueError(
                f"The rows of {key} cannot be matched to edges, since edge_index is gone. "
                "Convert before ToSparseTensor, or give it remove_edge_index=False."
            )
        value = _copied(value)
        has_rows = isinstance(value, list) or getattr(value, "ndim", 0) > 0
        rows = len(value) if has_rows else None
        if key in ("edge_attr", "edge_weight") and rows != pairs.shape[1]:
            raise ValueError(f"{key} has {rows} rows, but edge_index has {pairs.shape[1]} edges.")
        if rows == pairs.shape[1] and ("edge" in key or rows not in (1, skeleton.num_nodes)):
            if not of_edges:
                columns = first_columns(pairs, skeleton.keys).tolist()
                of_edges = [{} for _ in columns]
            for values, column in zip(of_edges, columns, strict=True):
                values[key] = value[column]
        elif rows == skeleton.num_nodes and (rows != 1 or key != "y"):
            for values, row in zip(of_nodes, value, strict=True):
                values[key] = row
        else:
            of_graph[key] = value
    return of_nodes, of_edges, of_graph


def _copied(value: Any) -> Any:
    if not hasattr(value, "detach"):
        return deepcopy(value)
    return (value.detach() if value.requires_grad else value).to_dense().clone()
