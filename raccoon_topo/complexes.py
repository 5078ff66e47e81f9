"""Build a complex of TopoNetX from a graph and its cells."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse
from toponetx import Cell, CellComplex, CombinatorialComplex, SimplicialComplex

from .inputs.attributes import build_network
from .inputs.graphs import Cycle, Graph, network_of
from .inputs.labels import natural_order, ordered_labels

_CHUNK = 256


class UnsortedCellComplex(CellComplex):
    """A complex whose labels TopoNetX cannot sort. Its matrices use `ordered_labels`."""

    def incidence_matrix(
        self, rank: int, signed: bool = True, weight: str | None = None, index: bool = False
    ) -> Any:
        """Give the incidence matrix, on which TopoNetX builds its other matrices."""
        options = {"signed": signed, "weight": weight}
        return self._by_numbers("incidence_matrix", index, rank=rank, **options)

    def node_to_all_cell_incidence_matrix(
        self, weight: str | None = None, index: bool = False
    ) -> Any:
        """Give the matrix on which TopoNetX builds its other ``all_cell`` matrices."""
        return self._by_numbers("node_to_all_cell_incidence_matrix", index, weight=weight)

    def _by_numbers(self, method: str, index: bool, **options: Any) -> Any:
        labels = ordered_labels(self.nodes)
        number = {label: place for place, label in enumerate(labels)}
        numbered = CellComplex(nx.relabel_nodes(network_of(self), number))
        numbered.add_cells_from(Cell([number[node] for node in cell]) for cell in self.cells)
        result = getattr(numbered, method)(index=index, **options)
        if not index:
            return result

        def named(key: Any) -> Any:
            return tuple(map(named, key)) if isinstance(key, tuple) else labels[key]

        *tables, matrix = result
        return *({named(key): place for key, place in table.items()} for table in tables), matrix


def build_complex(
    graph: Graph, cells: Iterable[Cycle], attributes: Sequence[dict[str, Any]] = ()
) -> CellComplex:
    """Attach `cells` to a copy of `graph`. Each gets its `attributes`, if there are any."""
    network = build_network(graph)
    result = CellComplex(network) if _is_sortable(graph) else UnsortedCellComplex(network)
    result.complex.update(network.graph)
    made = list(map(Cell, cells))
    for cell, values in zip(made, attributes, strict=False):
        cell.update(values)
    for cell in made:
        result._insert_cell(cell)  # The public way would add each of its edges again.
    return result


def build_simplicial(graph: Graph, members: Sequence[sparse.csc_array]) -> SimplicialComplex:
    """Make a complex of the simplices whose nodes are the columns of `members`, rank by rank."""
    _require_sortable(graph)
    result = SimplicialComplex()
    for of_rank in members:
        result.add_simplices_from(_named_sets(graph, of_rank))
    return result


def build_combinatorial(
    graph: Graph, members: Sequence[sparse.csc_array], matrices: Sequence[sparse.csc_array]
) -> CombinatorialComplex:
    """Do the same for other cells, if their nodes tell the incidence `matrices` from B₁ on."""
    _require_sortable(graph)
    for rank in range(2, len(members)):
        if not _spans_only_its_boundary(members[rank], members[rank - 1], matrices[rank - 1]):
            raise ValueError(
                "No class of TopoNetX holds this complex. It has cells above rank 2, and not all "
                f"cells are simplices. The nodes of a cell of rank {rank} also span a cell of rank "
                f"{rank - 1} outside its boundary, which a CombinatorialComplex would count as "
                "part of it. Use incidence_matrix(rank) and cells(rank) instead."
            )
    result = CombinatorialComplex()
    for rank, of_rank in enumerate(members):
        for nodes in _named_sets(graph, of_rank):
            result.add_cell(nodes, rank=rank)
    return result


def _spans_only_its_boundary(
    cells: sparse.csc_array, faces: sparse.csc_array, incidence: sparse.csc_array
) -> bool:
    face_sizes = np.diff(faces.indptr)
    by_node = faces.T.tocsc()
    for first in range(
        0, cells.shape[1], _CHUNK
    ):  # All pairs that share a node may not fit memory.
        end = min(first + _CHUNK, cells.shape[1])
        shared = (by_node @ cells[:, first:end]).tocoo()
        spanned = np.count_nonzero(shared.data == face_sizes[shared.row])
        if spanned > incidence.indptr[end] - incidence.indptr[first]:
            return False
    return True


def _named_sets(graph: Graph, members: sparse.csc_array) -> list[tuple[Any, ...]]:
    labels = graph.nodes()
    nodes = tuple(labels[node] for node in members.indices.tolist())
    return [nodes[first:end] for first, end in pairwise(members.indptr.tolist())]


def _is_sortable(graph: Graph) -> bool:
    return not isinstance(graph.labels, list) or natural_order(graph.labels) is not None


def _require_sortable(graph: Graph) -> None:
    if not _is_sortable(graph):
        raise ValueError(
            "Above rank 2, TopoNetX sorts the labels of the nodes, and these cannot be compared. "
            "Relabel the graph first, as with networkx.convert_node_labels_to_integers."
        )
