"""Turn any accepted graph into a skeleton and labels. All graph input is checked here."""

import sys
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from ..cycles.graph.cycle_list import CycleList
from ..cycles.graph.skeleton import MAX_NODES, Skeleton
from ..support.private_pyg import fields_of, node_keys
from ..support.typing import Array
from .labels import ordered_labels
from .matrices import B1, B2, with_matrix_graph

Cycle = tuple[Any, ...]


class Graph(NamedTuple):
    """A caller's graph, with its nodes numbered in the order of their labels."""

    skeleton: Skeleton
    labels: list[Any] | Array | None  # None if the labels are the numbers themselves.
    source: Any  # The NetworkX graph, `CellComplex` or `Data` that holds the attributes.

    def nodes(self) -> Sequence[Any]:
        """Give the labels in order."""
        if self.labels is None:
            return range(self.skeleton.num_nodes)
        return self.labels if isinstance(self.labels, list) else self.labels.tolist()

    def edges(self) -> list[tuple[Any, Any]]:
        """Give the edges in labels, in TopoNetX's order."""
        return list(zip(*self._named(self.skeleton.edges()).tolist(), strict=True))

    def name_cycles(self, cycles: CycleList) -> list[Cycle]:
        """Give `cycles` as tuples of labels."""
        nodes, ends = tuple(self._named(cycles.nodes).tolist()), np.cumsum(cycles.lengths).tolist()
        return [nodes[first:end] for first, end in pairwise([0, *ends])]

    def number_cycles(self, cycles: Iterable[Iterable[Hashable]], simple: bool = True) -> CycleList:
        """Check that `cycles`, in labels, are cycles of the graph, and number their nodes."""
        number = {label: index for index, label in enumerate(self.nodes())}
        try:
            given = [tuple(cycle) for cycle in cycles]
            nodes = [number[node] for cycle in given for node in cycle]
        except KeyError as error:
            raise ValueError(f"A cycle names the node {error}, which the graph lacks.") from None
        except TypeError:
            raise TypeError("Give cycles as a list of node tuples, like [(0, 1, 2)].") from None
        for cycle in given:
            if simple and len(set(cycle)) < max(3, len(cycle)):
                raise ValueError(
                    f"{cycle} is no simple cycle: list three or more nodes, each of them once."
                )
        result = CycleList(np.array(nodes, np.uint32), np.array(list(map(len, given)), np.int64))
        gaps = np.flatnonzero(result.boundary_edges(self.skeleton.keys) < 0)
        if len(gaps):
            cycle = given[np.searchsorted(np.cumsum(result.lengths), gaps[0], side="right")]
            ends = np.array([nodes[gaps[0]], result.successors()[gaps[0]]])
            edge = tuple(self._named(ends).tolist())
            raise ValueError(f"{cycle} is no cycle of the graph, which lacks the edge {edge}.")
        return result

    def _named(self, numbers: Array) -> Array:
        if numbers.size > max(self.skeleton.num_nodes, 1000) or isinstance(self.labels, list):
            # One object for each node, not for each mention of it.
            labels = np.fromiter(self.nodes(), object, self.skeleton.num_nodes)
            return labels.take(numbers)
        return numbers if self.labels is None else self.labels[numbers]


def is_a(value: Any, module: str, name: str) -> bool:
    """Test for a class without importing it: no instance exists before its module does."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name, ()))


def is_data(value: Any) -> bool:
    """Tell whether `value` is a PyG `Data`, without importing torch."""
    return is_a(value, "torch_geometric.data", "Data")


def is_complex(value: Any) -> bool:
    """Tell whether `value` is a `CellComplex`, without importing TopoNetX."""
    return is_a(value, "toponetx", "CellComplex")


def is_abstract(value: Any) -> bool:
    """Tell whether `value` is an `AbstractCellComplex`."""
    return is_a(value, "raccoon_topo.abstract", "AbstractCellComplex")


def is_any_complex(value: Any) -> bool:
    """Tell whether `value` is one of the kinds of complex that can be read."""
    kinds = "CellComplex", "SimplicialComplex", "CombinatorialComplex"
    return is_abstract(value) or any(is_a(value, "toponetx", kind) for kind in kinds)


def is_cell_data(value: Any) -> bool:
    """Return True for a `CellData`."""
    return is_a(value, "raccoon_topo.pyg.cell_data", "CellData")


def has_matrices(value: Any) -> bool:
    """Return True for a `Data` or a dict that has both incidence matrices."""
    fields = fields_of(value) if is_data(value) else value
    return isinstance(fields, Mapping) and B1 in fields and B2 in fields


def has_higher_cells(value: Any) -> bool:
    """Return True for a complex of TopoNetX that has cells above rank 2."""
    if not is_any_complex(value) or is_complex(value) or is_abstract(value):
        return False
    # A CombinatorialComplex keeps its `dim` when its highest cells are removed.
    return any(value.skeleton(rank) for rank in range(3, value.dim + 1))


def network_of(source: Any) -> Any:
    """Give the NetworkX graph of a `CellComplex`, or `source` itself."""
    return source._G if is_complex(source) else source  # TopoNetX has no public way to it.


def read_graph(graph: Any) -> Graph:
    """Check and convert `graph`. Directions, loops and repeated edges are dropped."""
    if is_a(graph, "torch_geometric.data", "Batch"):
        raise TypeError(
            "Got a Batch, which only the liftings take. Pass each graph of batch.to_data_list()."
        )
    if has_matrices(graph) and not is_cell_data(graph):
        graph = with_matrix_graph(graph)
    if is_data(graph):
        return Graph(read_data(graph), None, graph)
    if is_a(graph, "networkx", "Graph") or is_complex(graph):
        return _read_network(graph)
    if is_abstract(graph):
        if graph.dim > 2:
            raise ValueError(
                f"This takes cells up to rank 2, and the complex has the dimension {graph.dim}. "
                "Pass it as it was before the higher cells were added. Only betti_numbers, "
                "spectrum and add_random_cells read those."
            )
        return _read_network(graph.to_toponetx())
    if is_any_complex(graph):
        from .other_complexes import as_cell_complex

        return _read_network(as_cell_complex(graph))
    if isinstance(graph, np.ndarray):
        return _read_edge_array(graph)
    if is_a(graph, "scipy.sparse", "sparray") or is_a(graph, "scipy.sparse", "spmatrix"):
        return Graph(_read_matrix(graph), None, None)
    if is_a(graph, "torch_geometric.data", "HeteroData"):
        raise TypeError("Got a HeteroData. Make it one graph first, with data.to_homogeneous().")
    if isinstance(graph, Mapping):
        raise TypeError(f"A dict stands for a graph only if it has the matrices {B1} and {B2}.")
    raise TypeError(
        "Expected a graph: a NetworkX graph, a PyG Data, a TopoNetX complex, a SciPy sparse "
        f"adjacency matrix or an (m, 2) NumPy array of edges. Got {type(graph).__name__}."
    )


def _read_network(source: Any) -> Graph:
    network = network_of(source)
    labels = ordered_labels(network)
    number = {label: index for index, label in enumerate(labels)}
    rows = dict(network.adjacency())
    degrees = np.fromiter(map(len, rows.values()), np.int64, len(rows))
    sources = np.repeat(np.fromiter(map(number.get, rows), np.int64, len(rows)), degrees)
    targets = np.fromiter(map(number.get, chain.from_iterable(rows.values())), np.int64)
    return Graph(Skeleton.from_pairs(len(labels), sources, targets), labels, source)


def _read_edge_array(edges: Array) -> Graph:
    edges = np.asarray(edges)
    if edges.size == 0:
        edges = np.empty((0, 2), np.int64)
    if edges.ndim != 2 or edges.shape[1] != 2:
        raise ValueError(
            f"An edge array has the shape (m, 2), not {edges.shape}. Transpose an edge_index, "
            "and wrap an adjacency matrix in scipy.sparse.csr_array."
        )
    edges = _as_indices(edges, "The edge array", 2**63)
    labels = None
    num_nodes = int(edges.max(initial=-1)) + 1
    if num_nodes > edges.size or not _uses_every_node(edges, num_nodes):
        labels, numbers = np.unique(edges, return_inverse=True)
        edges, num_nodes = numbers.reshape(-1, 2), len(labels)
    return Graph(_skeleton(num_nodes, edges[:, 0], edges[:, 1]), labels, None)


def _uses_every_node(edges: Array, num_nodes: int) -> bool:
    used = np.zeros(num_nodes, np.bool_)
    used[edges] = True
    return bool(used.all())


def _read_matrix(matrix: Any) -> Skeleton:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"An adjacency matrix must be square, but its shape is {matrix.shape}.")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    if np.isnan(entries.data).any():
        raise ValueError("The adjacency matrix holds NaN. Put 0 for no edge, or else a number.")
    pairs = np.stack([entries.row, entries.col])[:, entries.data != 0]
    return _skeleton(matrix.shape[0], *_as_indices(pairs, "The matrix", matrix.shape[0]))


def edge_pairs(data: Any) -> Array:
    """Give the `edge_index` of a `Data`, or a mesh's sides, checked only for their shape."""
    edge_index = getattr(data, "edge_index", None)
    if edge_index is None:
        for key in ("adj_t", "adj"):
            if key in data:
                raise ValueError(
                    f"The Data has {key} but no edge_index. Lift before ToSparseTensor or ToDense."
                )
        if "face" in data:
            faces = face_nodes(data)
            return np.stack([faces.ravel(), np.roll(faces, 1, axis=0).ravel()])
        return np.empty((2, 0), np.int64)
    if not is_a(edge_index, "torch", "Tensor") or edge_index.layout != sys.modules["torch"].strided:
        raise TypeError("edge_index must be a dense torch tensor of the shape [2, num_edges].")
    pairs: Array = edge_index.numpy(force=True)
    if pairs.size == 0:
        return np.empty((2, 0), np.int64)
    if pairs.ndim != 2 or len(pairs) != 2:
        raise ValueError(
            f"edge_index must have the shape [2, num_edges], not {list(pairs.shape)}. "
            "A list of pairs needs .t() first."
        )
    return pairs


def face_nodes(data: Any) -> Array:
    """Give the `face` of a mesh as an array that is only checked for its shape and its type."""
    faces = np.asarray(data.face.cpu() if hasattr(data.face, "cpu") else data.face)
    if faces.size == 0:
        return np.empty((3, 0), np.int64)
    if faces.ndim != 2 or len(faces) != 3 or faces.dtype.kind not in "iu":
        raise ValueError(
            f"face must hold integers in the shape [3, num_faces], not {faces.dtype} in "
            f"{list(faces.shape)}. A list of triangles needs .t() first. For other polygons, use "
            "CellData.from_cells."
        )
    return faces.astype(np.int64, copy=False)


def read_data(data: Any) -> Skeleton:
    """Check and convert a `Data`, or a whole `Batch` as one graph."""
    pairs = edge_pairs(data)
    store = fields_of(data)
    if "num_nodes" in store or _tells_size(store):
        num_nodes = int(data.num_nodes)
        if "num_nodes" in store and "x" in store and np.shape(store["x"])[0] != num_nodes:
            raise ValueError(f"x has {len(store['x'])} rows, but num_nodes is {num_nodes}.")
    else:
        # PyG would guess too, but with a warning for each graph.
        sizes = [len(value) for key, value in store.items() if "node" in key and np.ndim(value)]
        num_nodes = sizes[0] if sizes else int(pairs.max(initial=-1)) + 1
    pairs = _as_indices(pairs, "edge_index", num_nodes)
    return _skeleton(num_nodes, pairs[0], pairs[1])


def _tells_size(store: Any) -> bool:
    """Tell whether PyG finds the number of nodes without guessing it from the edges."""
    of_nodes = node_keys()
    if any(getattr(store[key], "ndim", 0) for key in store if key in of_nodes or "node" in key):
        return True
    sparse_size = getattr(store.get("edge_index"), "sparse_size", None)  # Of an EdgeIndex.
    return "adj" in store or "adj_t" in store or bool(sparse_size and any(sparse_size()))


def _as_indices(values: Array, name: str, num_nodes: int) -> Array:
    if values.dtype.kind not in "iu":
        raise TypeError(f"{name} must hold integers, not {values.dtype}. Convert it to int64.")
    if values.dtype == np.int64 and int(values.view(np.uint64).max(initial=0)) < num_nodes:
        return values  # In one pass: without its sign, a negative index is out of range too.
    if values.size and values.min() < 0:
        raise ValueError(f"{name} holds the negative index {values.min()}. Nodes count from 0.")
    if values.size and int(values.max()) >= num_nodes:
        raise ValueError(
            f"{name} holds the index {values.max()}, which is out of range for {num_nodes} "
            "nodes. Nodes count from 0; check the indices and the number of nodes."
        )
    return values.astype(np.int64, copy=False)


def _skeleton(num_nodes: int, sources: Array, targets: Array) -> Skeleton:
    if not 0 <= num_nodes <= MAX_NODES or len(sources) > MAX_NODES:
        raise ValueError(
            f"A graph with {num_nodes:,} nodes and {len(sources):,} edges is outside the limit "
            f"of 0 to {MAX_NODES:,} each. Number the nodes without gaps, or split the graph."
        )
    return Skeleton.from_pairs(num_nodes, sources, targets)
