"""Tasks whose right outcome is known. They need no download."""

from collections import defaultdict

import networkx as nx
import numpy as np
import torch
from torch_geometric.data import Data

from ...arguments import whole
from ...sampling import find_rings

_NODES = 16
_COLOURS = 3


def ring_task(num_graphs: int = 200, *, seed: int = 0) -> list[Data]:
    """Generate graphs whose label says whether pentagons outnumber hexagons among the rings.

    The graphs are cubic and their node colours are noise, so message passing on edges
    cannot see the label. The classes have the same numbers of rings, so a count of cells
    cannot either.
    """
    generator = np.random.default_rng(whole("seed", seed, 0))
    unpaired: dict[tuple[int, bool], list[nx.Graph]] = defaultdict(list)
    graphs: list[Data] = []
    while len(graphs) < whole("num_graphs", num_graphs, 1):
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
    return graphs[:num_graphs]


def feature_task(num_graphs: int = 200, *, seed: int = 0) -> list[Data]:
    """Generate graphs like `ring_task`'s, whose label only tilts the node colours."""
    generator = np.random.default_rng(whole("seed", seed, 0))
    return [
        _as_data(_cubic(generator), index % 2, generator, tilt=2.0 * (index % 2))
        for index in range(whole("num_graphs", num_graphs, 1))
    ]


def _cubic(generator: np.random.Generator) -> nx.Graph:
    return nx.random_regular_graph(3, _NODES, seed=int(generator.integers(2**31)))


def _as_data(graph: nx.Graph, label: int, generator: np.random.Generator, tilt: float = 0) -> Data:
    odds = np.ones(_COLOURS)
    odds[0] += tilt
    colours = generator.choice(_COLOURS, _NODES, p=odds / odds.sum())
    edge_index = torch.tensor(sorted(graph.to_directed().edges)).t().contiguous()
    return Data(x=torch.eye(_COLOURS)[colours], edge_index=edge_index, y=torch.tensor([label]))
