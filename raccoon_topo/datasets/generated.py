"""Tasks whose right outcome is known. They need no download."""

from collections import defaultdict
from typing import Any

import networkx as nx
import numpy as np
import torch
from scipy.spatial import Delaunay
from torch_geometric.data import Data

from ..inputs.arguments import check_choice, check_int
from ..sampling import find_rings
from ..support.typing import Array
from .graph_set import GraphSet

_NODES = 16
_COLOURS = 3
_FEW_RINGS, _MANY_RINGS = 8, 12  # Most cubic graphs on 16 nodes have a number in between.
_CYCLE_LENGTHS = (3, 9, 9), (6, 7, 8)  # As many nodes, cycles and rings, and no length in common.
_TRANSFER_NODES = 12
_CSL_NODES, _CSL_SKIPS = 41, (2, 3, 4, 5, 6, 9, 11, 12, 13, 16)


def ring_task(num_graphs: int = 200, *, seed: int = 0) -> list[Data]:
    """Generate a classification task whose label lies in the lengths of the rings.

    The label is 1 if pentagons outnumber hexagons among a graph's rings (its chordless cycles).
    Each graph has 16 nodes with three neighbours each, and the node colours are noise, so message
    passing on edges cannot see the label. Both classes have the same numbers of rings, so counting
    the cells does not reveal it either.

    Parameters
    ----------
    num_graphs : int, default 200
        The number of graphs.
    seed : int, default 0
        The same seed gives the same graphs.

    Returns
    -------
    list of Data
        The graphs, each with a one-hot colour for each node in `x` and the label 0 or 1 in `y`.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> graphs = rt.datasets.ring_task(4)
    >>> len(graphs), graphs[0].x.shape
    (4, torch.Size([16, 3]))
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
    """Generate a classification task whose label lies in the node features alone.

    Each graph has 16 nodes with three neighbours each. In class 1, the first node colour is more
    common. The edges say nothing about the label, so no cells should help.

    Parameters
    ----------
    num_graphs : int, default 200
        The number of graphs.
    seed : int, default 0
        The same seed gives the same graphs.

    Returns
    -------
    list of Data
        The graphs, each with a one-hot colour for each node in `x` and the label 0 or 1 in `y`.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> [int(graph.y) for graph in rt.datasets.feature_task(4)]
    [0, 1, 0, 1]
    """
    generator = np.random.default_rng(check_int("seed", seed, 0))
    graphs = [
        _as_data(_cubic(generator), index % 2, generator, tilt=2.0 * (index % 2))
        for index in range(check_int("num_graphs", num_graphs, 1))
    ]
    return _task(graphs, ())


def cycle_task(num_graphs: int = 200, *, seed: int = 0) -> list[Data]:
    """Generate a classification task in which every cycle shows the label by its length.

    Each graph is three separate cycles, of 3, 9 and 9 nodes in class 0, and of 6, 7 and 8 nodes in
    class 1. So each has one ring of up to 6 nodes, and any other cell would do as well. All nodes
    have two neighbours and their colours are noise, so message passing on edges cannot see the
    label.

    Parameters
    ----------
    num_graphs : int, default 200
        The number of graphs.
    seed : int, default 0
        The same seed gives the same graphs.

    Returns
    -------
    list of Data
        The graphs, each with a one-hot colour for each node in `x` and the label 0 or 1 in `y`.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> graphs = rt.datasets.cycle_task(2)
    >>> [[len(ring) for ring in rt.find_rings(graph, None)] for graph in graphs]
    [[3, 9, 9], [6, 7, 8]]
    """
    generator = np.random.default_rng(check_int("seed", seed, 0))
    shapes = [nx.disjoint_union_all(map(nx.cycle_graph, lengths)) for lengths in _CYCLE_LENGTHS]
    graphs = [
        _as_data(_renumbered(shapes[index % 2], generator), index % 2, generator)
        for index in range(check_int("num_graphs", num_graphs, 1))
    ]
    return _task(graphs, ("none",))


def count_task(num_graphs: int = 200, *, seed: int = 0) -> list[Data]:
    """Generate a classification task whose label lies in the number of rings.

    Each graph has 16 nodes with three neighbours each, and the node colours are noise. A graph of
    class 1 has at least 12 rings (chordless cycles of up to 6 nodes), and one of class 0 has at
    most 8.

    Parameters
    ----------
    num_graphs : int, default 200
        The number of graphs.
    seed : int, default 0
        The same seed gives the same graphs.

    Returns
    -------
    list of Data
        The graphs, each with a one-hot colour for each node in `x` and the label 0 or 1 in `y`.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> [len(rt.find_rings(graph)) >= 12 for graph in rt.datasets.count_task(2)]
    [False, True]
    """
    generator = np.random.default_rng(check_int("seed", seed, 0))
    graphs: list[Data] = []
    while len(graphs) < check_int("num_graphs", num_graphs, 1):
        graph, label = _cubic(generator), len(graphs) % 2
        rings = len(find_rings(graph))
        if nx.is_connected(graph) and (rings >= _MANY_RINGS if label else rings <= _FEW_RINGS):
            graphs.append(_as_data(graph, label, generator))
    return _task(graphs, ("none",))


def csl_task(num_graphs: int = 150, *, seed: int = 0) -> list[Data]:
    """Generate the circular skip link (CSL) benchmark, whose ten classes differ in their rings.

    Each graph is a cycle of 41 nodes, in which each node is also joined to the nodes s steps away.
    The class gives s, and the nodes are numbered at random. All nodes have four neighbours, so
    message passing on edges cannot tell the classes apart. Rings of up to 8 nodes can, so pass
    ``ring_length=8`` to `ablate`, or use ``load_dataset("CSL")``, which sets it.

    Parameters
    ----------
    num_graphs : int, default 150
        The number of graphs.
    seed : int, default 0
        The same seed gives the same graphs.

    Returns
    -------
    list of Data
        The graphs, each without features and with a label from 0 to 9 in `y`.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> graphs = rt.datasets.csl_task(3)
    >>> [int(graph.y) for graph in graphs], graphs[0].num_nodes
    ([0, 1, 2], 41)
    """
    generator = np.random.default_rng(check_int("seed", seed, 0))
    graphs = []
    for index in range(check_int("num_graphs", num_graphs, 1)):
        label = index % len(_CSL_SKIPS)
        graph = _renumbered(nx.circulant_graph(_CSL_NODES, [1, _CSL_SKIPS[label]]), generator)
        graphs.append(Data(edge_index=_edges(graph), y=torch.tensor([label]), num_nodes=len(graph)))
    return _task(graphs, ("none",), name="CSL")


def transfer_task(num_graphs: int = 200, *, seed: int = 0) -> list[Data]:
    """Generate RingTransfer, a task on nodes that cells solve and counts of rings do not.

    Each graph is a ring of 12 nodes. One node has a colour, and the node opposite it must name that
    colour. The ring's cell joins the two, whereas message passing on edges would need six layers.
    Every node lies on one ring, so counts of rings say nothing.

    Parameters
    ----------
    num_graphs : int, default 200
        The number of graphs.
    seed : int, default 0
        The same seed gives the same graphs.

    Returns
    -------
    list of Data
        The graphs. `y` has an entry for each node, which is 0, 1 or 2 at the one labelled node and
        −1 elsewhere. The list tells `ablate` to use ``level="node"`` and ``ring_length=12``.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> graph = rt.datasets.transfer_task(1)[0]
    >>> graph.num_nodes, int((graph.y >= 0).sum())
    (12, 1)
    """
    generator, graphs = np.random.default_rng(check_int("seed", seed, 0)), []
    for index in range(check_int("num_graphs", num_graphs, 1)):
        source, colour = generator.integers(_TRANSFER_NODES), index % _COLOURS
        x, y = torch.zeros(_TRANSFER_NODES, _COLOURS), torch.full((_TRANSFER_NODES,), -1)
        x[source, colour], y[source - _TRANSFER_NODES // 2] = 1, colour
        graphs.append(Data(x=x, edge_index=_edges(nx.cycle_graph(_TRANSFER_NODES)), y=y))
    return _task(graphs, ("none", "features"), level="node", ring_length=_TRANSFER_NODES)


def flow_task(num_nodes: int = 400, kind: str = "circulation", *, seed: int = 0) -> Data:
    """Generate a flow on the edges of a triangulation of random points in a square.

    Parameters
    ----------
    num_nodes : int, default 400
        The number of points. There are about three times as many edges.
    kind : {"circulation", "potential", "noise"}, default "circulation"
        A ``"circulation"`` is a sum of independent random flows around the triangles, so that only
        those cells explain it. A ``"potential"`` flow is the difference of a random number on the
        nodes, so it sums to 0 around any cycle. ``"noise"`` is independent on each edge.
    seed : int, default 0
        The same seed gives the same graph and flow.

    Returns
    -------
    Data
        The graph, with each edge in both directions. Its `y` has the flow along each column of
        `edge_index`, and its `pos` the points.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> graph = rt.RingLifting(3)(rt.datasets.flow_task(20))
    >>> divergence = graph.incidence(1) @ graph.edge_features("y", oriented=True)
    >>> bool(divergence.abs().max() < 1e-5)
    True
    """
    check_choice("kind", kind, "circulation", "potential", "noise")
    generator = np.random.default_rng(check_int("seed", seed, 0))
    points = generator.random((check_int("num_nodes", num_nodes, 3), 2))
    triangles = Delaunay(points).simplices
    sides = np.stack([triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()])
    (tails, heads), edges = np.unique(np.sort(sides, axis=0), axis=1, return_inverse=True)
    flows: Array
    if kind == "circulation":
        around = np.repeat(generator.normal(size=len(triangles)), 3)
        flows = np.bincount(edges.ravel(), np.where(sides[0] < sides[1], around, -around))
    elif kind == "potential":
        potential = generator.normal(size=num_nodes)
        flows = potential[heads] - potential[tails]
    else:
        flows = generator.normal(size=len(tails))
    return Data(
        edge_index=torch.tensor(np.array([[*tails, *heads], [*heads, *tails]]), dtype=torch.long),
        y=torch.tensor(np.concatenate([flows, -flows]), dtype=torch.float32),
        pos=torch.tensor(points, dtype=torch.float32),
    )


def _task(graphs: list[Data], meant_to_fail: tuple[str, ...], **defaults: Any) -> GraphSet:
    task = GraphSet(graphs, copies="allow", **defaults)
    task.meant_to_fail = meant_to_fail
    return task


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
