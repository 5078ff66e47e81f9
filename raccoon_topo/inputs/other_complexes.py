"""Read TopoNetX's simplicial and combinatorial complexes as cell complexes.

TopoNetX's own conversions lose the edges that lie in no cell.
"""

from typing import Any

import networkx as nx
import numpy as np
from toponetx import Cell, CellComplex, SimplicialComplex

from ..cycles.graph.blocks import split_blocks
from ..cycles.graph.skeleton import Skeleton
from ..cycles.listing.enumeration import list_cycles
from ..cycles.runtime.limits import LimitError, Limits
from .labels import ordered_labels

_ONE_CYCLE = Limits(cells=1)


def as_cell_complex(source: Any) -> CellComplex:
    """Give the nodes, the edges and the cells of rank 2, with their attributes."""
    nodes, edges, faces = (_of_rank(source, rank) for rank in range(3))
    network = nx.Graph()
    for (node,), attributes in nodes:
        network.add_nodes_from([(node, attributes)])
    for ends, attributes in edges:
        if len(ends) != 2:
            raise ValueError(
                f"The cell {ends} of rank 1 is no edge, since it has {len(ends)} nodes. Only "
                "complexes on a graph can be read."
            )
        network.add_edges_from([(*ends, attributes)])
    result = CellComplex(network)
    result.complex.update(source.complex)
    for members, attributes in faces:
        cell = Cell(_only_cycle(network, members))
        cell.update(attributes)
        result.add_cell(cell, rank=2)
    return result


def _of_rank(source: Any, rank: int) -> list[tuple[tuple[Any, ...], dict[str, Any]]]:
    if isinstance(source, SimplicialComplex):
        simplices = source.skeleton(rank) if rank <= source.dim else []
        return [(tuple(ordered_labels(each)), dict(source[tuple(each)])) for each in simplices]
    cells = [tuple(ordered_labels(each)) for each in source.skeleton(rank)]
    view = source.cells
    return [(cell, dict(view[cell])) for cell in cells]


def _only_cycle(network: nx.Graph, members: tuple[Any, ...]) -> list[Any]:
    """Put a set of nodes in the order of the one cycle that passes through them all."""
    part = network.subgraph(members)
    if len(members) == part.number_of_edges() == 3:
        return list(members)
    number = {node: place for place, node in enumerate(members)}
    pairs = np.array([(number[tail], number[head]) for tail, head in part.edges], np.int64)
    blocks = split_blocks(Skeleton.from_pairs(len(members), *pairs.reshape(-1, 2).T.copy()))
    problem = "no cycle"
    try:
        if 3 <= len(members) == blocks.largest:
            cycles = list_cycles(blocks, np.arange(len(members) + 1) == len(members), _ONE_CYCLE)
            if len(cycles.lengths):
                return [members[node] for node in cycles.canonical(blocks.original)[0].nodes]
    except LimitError:
        problem = "several cycles, or too many edges to tell"
    raise ValueError(
        f"The cell {members} of rank 2 has {problem} through all its nodes. Give its edges as "
        "cells of rank 1, or use a CellComplex, whose cells list their nodes in order."
    )
