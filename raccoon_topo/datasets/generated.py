"""Tasks whose right outcome is known. They need no download."""

from collections import defaultdict
from typing import Any

import networkx as nx
import numpy as np
import torch
from torch_geometric.data import Data

from ..arguments import check_int
from ..sampling import find_rings
from .graph_set import GraphSet

_NODES = 16
_COLOURS = 3
_FEW_RINGS, _MANY_RINGS = 8, 12  # Most cubic graphs on 16 nodes have a number in between.
_CYCLE_LENGTHS = (3, 9, 9), (6, 7, 8)  # As many nodes, cycles and rings, and no length in common.
_TRANSFER_NODES = 12
_CSL_NODES, _CSL_SKIPS = 41, (2, 3, 4, 5, 6, 9, 11, 12, 13, 16)


def ring_task(num_graphs: int = 200, *, seed: int = 0) -> list[Data]:
    """Generate graphs whose label says whether pentagons outnumber hexagons among the rings.

    The graphs are cubic and their node colours are noise, so message passing on edges
    cannot see the label. The classes have the same numbers of rings, so a count of cells
    cannot either.
    """
    generator = np.random.default_rng(check_int("seed", seed, 0))
    unpaired: dict[tuple[int, bool], list[nx.Graph]] = defaultdict(list)
    graphs: list[Data] = []
    while len(graphs) < check_int("num_graphs", num_graphs, 1):
        graph = _cubic(generator)
        lengths = [len(ring) for ring in find_rings(graph)]
        lead = lengths.count(5) - lengths.count(6)
        if abs(lead) < 3:
            continue
        if partners := unpaired[len(lengths), lead < 0]:
            graphs.append(_as_data(graph, int(lead > 0), generator))
            graphs.append(_as_data(partners.pop(), int(lead < 0), generator))
        else:
            unpaired[len(lengths), lead > 0].append(graph)
    return _task(graphs[:num_graphs], ("none", "control"))


def feature_task(num_graphs: int = 200, *, seed: int = 0) -> list[Data]:
    """Generate graphs like `ring_task`'s, whose label only tilts the node colours."""
    generator = np.random.default_rng(check_int("seed", seed, 0))
    graphs = [
        _as_data(_cubic(generator), index % 2, generator, tilt=2.0 * (index % 2))
        for index in range(check_int("num_graphs", num_graphs, 1))
    ]
    return _task(graphs, ())


def cycle_task(num_graphs: int = 200, *, seed: int = 0) -> list[Data]:
    """Generate graphs in which every cycle shows the label, by its length.

    Each is three separate cycles, of which one is a ring. All nodes have two neighbours and
    their colours are noise, so message passing on edges cannot see the label.
    """
    generator = np.random.default_rng(check_int("seed", seed, 0))
    shapes = [nx.disjoint_union_all(map(nx.cycle_graph, lengths)) for lengths in _CYCLE_LENGTHS]
    graphs = [
        _as_data(_renumbered(shapes[index % 2], generator), index % 2, generator)
        for index in range(check_int("num_graphs", num_graphs, 1))
    ]
    return _task(graphs, ("none",))


def count_task(num_graphs: int = 200, *, seed: int = 0) -> list[Data]:
    """Generate graphs like `ring_task`'s, whose label says whether they have many rings."""
    generator = np.random.default_rng(check_int("seed", seed, 0))
    graphs: list[Data] = []
    while len(graphs) < check_int("num_graphs", num_graphs, 1):
        graph, label = _cubic(generator), len(graphs) % 2
        rings = len(find_rings(graph))
        if nx.is_connected(graph) and (rings >= _MANY_RINGS if label else rings <= _FEW_RINGS):
            graphs.append(_as_data(graph, label, generator))
    return _task(graphs, ("none",))


def csl_task(num_graphs: int = 150, *, seed: int = 0) -> list[Data]:
    """Generate CSL: renumbered circulant graphs C₄₁(1, s) without features, in ten classes of s.

    All nodes have four neighbours. Rings of up to 8 nodes tell the classes apart.
    """
    generator = np.random.default_rng(check_int("seed", seed, 0))
    graphs = []
    for index in range(check_int("num_graphs", num_graphs, 1)):
        label = index % len(_CSL_SKIPS)
        graph = _renumbered(nx.circulant_graph(_CSL_NODES, [1, _CSL_SKIPS[label]]), generator)
        graphs.append(Data(edge_index=_edges(graph), y=torch.tensor([label]), num_nodes=len(graph)))
    return _task(graphs, ("none",), name="CSL")


def transfer_task(num_graphs: int = 200, *, seed: int = 0) -> list[Data]:
    """Generate RingTransfer: a node must name the colour of the node opposite it on a ring of 12.

    Only that node has a label. The ring's cell joins the two, where message passing on edges
    would need six layers. Every node lies on one ring, so counts of rings say nothing.
    """
    generator, graphs = np.random.default_rng(check_int("seed", seed, 0)), []
    for index in range(check_int("num_graphs", num_graphs, 1)):
        source, colour = generator.integers(_TRANSFER_NODES), index % _COLOURS
        x, y = torch.zeros(_TRANSFER_NODES, _COLOURS), torch.full((_TRANSFER_NODES,), -1)
        x[source, colour], y[source - _TRANSFER_NODES // 2] = 1, colour
        graphs.append(Data(x=x, edge_index=_edges(nx.cycle_graph(_TRANSFER_NODES)), y=y))
    return _task(graphs, ("none", "features"), level="node", ring_length=_TRANSFER_NODES)


def _task(graphs: list[Data], meant_to_fail: tuple[str, ...], **defaults: Any) -> GraphSet:
    task = GraphSet(graphs, copies="allow", **defaults)
    task.meant_to_fail = meant_to_fail
    return task


def is_csl(graphs: list[Data]) -> bool:
    """Know CSL by the shape of its graphs, in a slice or from another reader."""
    return all(
        graph.num_nodes == _CSL_NODES
        and graph.num_edges == 4 * _CSL_NODES
        and (graph.edge_index[0].bincount() == 4).all()
        for graph in graphs
    )


def _renumbered(graph: nx.Graph, generator: np.random.Generator) -> nx.Graph:
    return nx.relabel_nodes(graph, dict(enumerate(generator.permutation(len(graph)).tolist())))


def _edges(graph: nx.Graph) -> torch.Tensor:
    return torch.tensor(sorted(graph.to_directed().edges)).t().contiguous()


def _cubic(generator: np.random.Generator) -> nx.Graph:
    return nx.random_regular_graph(3, _NODES, seed=int(generator.integers(2**31)))


def _as_data(graph: nx.Graph, label: int, generator: np.random.Generator, tilt: float = 0) -> Data:
    odds = np.ones(_COLOURS)
    odds[0] += tilt
    colours = generator.choice(_COLOURS, len(graph), p=odds / odds.sum())
    return Data(x=torch.eye(_COLOURS)[colours], edge_index=_edges(graph), y=torch.tensor([label]))
