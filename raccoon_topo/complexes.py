"""Build a `CellComplex` from a graph and its cells."""

from collections.abc import Iterable, Sequence
from typing import Any

import networkx as nx
from toponetx import Cell, CellComplex

from .support.attributes import build_network
from .support.graphs import Cycle, Graph, network_of
from .support.labels import natural_order, ordered_labels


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
    sortable = not isinstance(graph.labels, list) or natural_order(graph.labels) is not None
    result = CellComplex(network) if sortable else UnsortedCellComplex(network)
    result.complex.update(network.graph)
    made = list(map(Cell, cells))
    for cell, values in zip(made, attributes, strict=False):
        cell.update(values)
    result.add_cells_from(made)
    return result
