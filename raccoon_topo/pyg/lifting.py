"""The base class of all liftings, and the forms in which a caller's own may give its cells."""

import copy
import inspect
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from torch import Tensor
from torch_geometric.data import Batch, Data
from torch_geometric.transforms import BaseTransform

from ..block_model import BlockModel
from ..cycles.graph.cycle_list import CycleList
from ..cycles.graph.many import Skeletons
from ..cycles.runtime.limits import DEFAULT_LIMITS, Limits, check_batch
from ..inputs.arguments import check_choice
from ..inputs.attributes import CELL_FIELDS
from ..inputs.given import cycles_of_matrices, given_cycles, has_cells, listed_cycles
from ..inputs.graphs import Graph, edge_pairs, has_matrices, is_any_complex, is_data, read_graph
from ..inputs.labels import without_addresses
from ..support.private_pyg import is_filling_a_cache
from .batches import as_cell_batch, as_sample, read_batch, set_cells, with_attribute
from .cell_data import with_cells
from .devices import upload
from .memory import Memory
from .tags import Tags

_LIBRARIES = "raccoon_topo.", "torch_geometric.", "builtins"


class Lifting(BaseTransform):
    """The base class of the liftings. A lifting of your own needs only the method `cells`.

    It then takes every kind of graph and batches, gives both kinds of output, and has its cells
    checked. It works as a PyG transform, in `CellLoader`, and as the `cells` of `ablate`. The page
    "Your own cells" of the manual takes one from its definition to an answer.

    To learn the cells from labels or flows, add a method ``fit(self, training)`` that keeps what it
    learns in `self`. For each fold, `ablate` calls it on a fresh copy of the lifting, with a list
    of graphs whose `y` has only what that fold trains on.

    Parameters
    ----------
    function : callable, optional
        A function that takes the place of the method `cells`, so that you need no subclass.
    output : {"auto", "data", "complex"}, default "auto"
        What a call returns. ``"auto"`` gives a `CellData` for a PyG `Data`, and a TopoNetX
        `CellComplex` for any other graph. ``"data"`` and ``"complex"`` force one of the two.

    Examples
    --------
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> class Shortest(rt.Lifting):
    ...     def cells(self, data):
    ...         return rt.find_rings(data)[:1]
    >>> Shortest()(nx.house_graph()).shape
    (5, 6, 1)
    """

    # A subclass need not call our constructor.
    output = "auto"
    _function: Callable[[Data], Any] | None = None
    _function_text = ""
    _memory: Memory | None = None
    _block_model: BlockModel | None = None
    _limits: Limits = DEFAULT_LIMITS
    _reads_cells = False  # As in `Tags`.
    _add: Any = None  # The `NodeCounts` that it applies first, if any.

    def __init__(
        self, function: Callable[[Data], Any] | None = None, *, output: str = "auto"
    ) -> None:
        self.output = check_choice("output", output, "auto", "complex", "data")
        if function is not None:
            if not callable(function):
                raise TypeError(f"function must take a Data and give cycles. Got {function!r}.")
            self._function = function
            self._function_text = _with_arguments(function)

    def __call__(self, graph: Any) -> Any:
        """Lift `graph`. PyG's shallow copy is skipped, since `forward` copies in full."""
        return self.forward(graph)

    def cells(self, data: Data) -> Any:
        """Choose the cells of one graph.

        Parameters
        ----------
        data : Data
            The graph, with all its fields and with its nodes numbered from 0. It has no
            self-loops. Do not change it.

        Returns
        -------
        iterable of sequence of int
            The nodes around each cell, in their order. Each must be a simple cycle of the graph,
            and be listed once. A `CellData` or a complex on the same graph stands for its cells,
            and so does a `Data` or a dict with ``incidence_1`` and ``incidence_2``.
        """
        if self._function is not None:
            return self._function(data)
        graph = read_graph(data)
        return graph.name_cycles(self._cycles(graph))

    def forward(self, graph: Any) -> Any:
        """Attach cells to a copy of a graph, or to each graph of a batch.

        Parameters
        ----------
        graph : Data, Batch, networkx.Graph, complex, sparse matrix or array of shape (m, 2)
            The graph, which is not changed. Any cells that it has are replaced, and their
            `cell_attr` and incidence matrices are dropped.

        Returns
        -------
        CellData, CellComplex or Batch
            The lifted graph, which shares nothing with `graph`. A `Batch` gives the batch of its
            lifted graphs.
        """
        if isinstance(graph, Batch):
            return self._lift_batch(graph)
        checked = read_graph(graph)
        cycles = self._own_cycles(checked) if self._has_own_cells else self._cycles(checked)
        if self.output == "data" or (self.output == "auto" and is_data(checked.source)):
            return with_cells(checked, cycles)
        from ..complexes import build_complex

        self._refuse_as_pre_transform(graph)
        return build_complex(checked, checked.name_cycles(cycles))

    def _refuse_as_pre_transform(self, graph: Any) -> None:
        if is_data(graph) and is_filling_a_cache(self):
            raise TypeError(
                "A dataset cannot store a CellComplex, so its pre_transform cannot have "
                "output='complex'. Leave output out, and call to_complex() on the stored graphs."
            )

    def _lift_batch(self, source: Any) -> Any:
        if self.output == "complex":
            raise TypeError("A CellComplex cannot be batched. Lift batch.to_data_list().")
        if (sample := as_sample(source)) is not None:
            return self._lift_sample(sample)
        graphs = read_batch(source, self._reads_cells)
        batch = as_cell_batch(source)
        if self._has_own_cells:
            cycles = self._one_by_one(graphs, self._own_cycles_in(source, graphs))
        elif self._block_model:
            each = with_attribute(source, graphs, self._block_model.blocks)
            cycles = self._one_by_one(graphs, map(self._cycles, each))
        else:
            cycles = self._cells(graphs)
        set_cells(batch, graphs, cycles)
        return batch

    def _lift_sample(self, sample: Data) -> Any:
        """Lift each graph of a `sample` on its own."""
        parts = []
        for owner in sample.batch.unique():
            nodes = (sample.batch == owner).nonzero().flatten()
            graph = read_graph(sample.subgraph(nodes))
            cycles = self._own_cycles(graph) if self._has_own_cells else self._cycles(graph)
            parts.append(
                cycles._replace(nodes=nodes.numpy(force=True)[cycles.nodes].astype(np.uint32))
            )
        return with_cells(read_graph(sample), CycleList.join(parts))

    @property
    def _has_own_cells(self) -> bool:
        """Whether the caller's code chooses the cells."""
        method = type(self).cells
        return self._function is not None or (callable(method) and method is not Lifting.cells)

    def _own_cycles(self, graph: Graph) -> CycleList:
        if is_data(graph.source) and "edge_index" in graph.source:
            data = copy.copy(graph.source)
        else:
            given = given_cycles(graph) if has_cells(graph.source) else CycleList.join([])
            data = with_cells(graph, given, keeps_attributes=True)
        return cycles_in(Graph(graph.skeleton, None, data), self.cells(without_loops(data)))

    def _own_cycles_in(self, batch: Any, graphs: Skeletons) -> Iterator[CycleList]:
        for at, data in enumerate(_separated(batch)):
            try:
                graph = read_graph(data)
                if not np.array_equal(graph.skeleton.keys, graphs.one(at).keys):
                    raise ValueError("The edges were changed after batching. Lift before that.")
                yield self._own_cycles(graph)
            except Exception as error:
                error.add_note(f"This happened at graph {at} of the batch.")
                raise

    def _cycles(self, graph: Graph) -> CycleList:
        raise NotImplementedError(f"{type(self).__name__} must define cells(self, data).")

    def _cells(self, graphs: Skeletons, stream: int = 0) -> CycleList:
        """Give the cells of many graphs in their union. Each `stream` draws other ones."""
        each = (self._cycles(Graph(graphs.one(at), None, None)) for at in range(graphs.count))
        return self._one_by_one(graphs, each)

    def _one_by_one(self, graphs: Skeletons, each: Iterable[CycleList]) -> CycleList:
        return graphs.grouped(CycleList.join([]), self._collected(enumerate(each)))

    def _collected(self, by_graph: Iterable[tuple[int, CycleList]]) -> dict[int, CycleList]:
        """Take in the cells of a batch graph by graph, and stop as soon as they are too many."""
        collected = {}
        total_length = 0
        for at, cycles in by_graph:
            collected[at] = cycles
            total_length += len(cycles.nodes)
            check_batch(self._limits, total_length)
        return collected

    def _settings(self) -> dict[str, Any]:
        """Give what decides the cells. For a caller's class, those are its arguments."""
        if self._function is not None:
            return {"function": self._function_text}
        return self._own_arguments()

    def _own_arguments(self) -> dict[str, Any]:
        """Give those that the constructors of a caller's classes keep under their own names."""
        names = []
        for base in type(self).__mro__:
            if "__init__" in vars(base) and not base.__module__.startswith(_LIBRARIES):
                names += list(inspect.signature(vars(base)["__init__"]).parameters)[1:]
        return {name: vars(self)[name] for name in names if name in vars(self) and name != "output"}

    def _tags(self) -> Tags:
        return Tags()

    def _remembering(self, size: int) -> "Lifting":
        """Return a lifting with the same cells, which keeps so many bytes to draw them sooner."""
        return self

    def __repr__(self) -> str:
        # PyG spots a stale cache by this text, so it shows all that decides the cells.
        own = self._own_arguments() if self._has_own_cells else {}
        settings = {**self._settings(), **own, "output": self.output}
        shown = ", ".join(f"{name}={value!r}" for name, value in settings.items())
        return without_addresses(f"{type(self).__name__}({shown})")


def _with_arguments(function: Any) -> str:
    """Name a function, with the plain values that it closes over."""
    if not inspect.isfunction(function):
        return getattr(function, "__qualname__", None) or without_addresses(repr(function))
    values = []
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # It is still empty.
            if isinstance(cell.cell_contents, int | float | str | tuple):
                values.append(f"{name}={cell.cell_contents!r}")
    return function.__qualname__ + (f"({', '.join(values)})" if values else "")


def _separated(batch: Any) -> list[Data]:
    """Give the graphs of a batch, also with the tensors that it got after it was made."""
    graphs = batch.to_data_list()
    of_nodes = [graph.num_nodes for graph in graphs]
    of_edges = [graph.num_edges for graph in graphs]
    for name, value in batch.to_dict().items():
        is_new = name not in graphs[0] and name not in ("batch", "ptr", *CELL_FIELDS)
        if is_new and isinstance(value, Tensor) and value.dim():
            likeliest = [of_edges, of_nodes] if "edge" in name else [of_nodes, of_edges]
            fitting = [
                sizes for sizes in [*likeliest, [1] * len(graphs)] if sum(sizes) == len(value)
            ]
            for graph, rows in zip(
                graphs, value.split(fitting[0]) if fitting else (), strict=False
            ):
                graph[name] = rows
    return graphs


def without_loops(data: Any) -> Any:
    """Return a `Data` without its self-loops, which no cell can have, or itself if it has none."""
    if not is_data(data) or not isinstance(data.get("edge_index"), Tensor):
        return data
    tails, heads = edge_pairs(data)
    if (tails != heads).all():
        return data
    return data.edge_subgraph(upload(tails != heads, data.edge_index.device))


def cycles_in(graph: Graph, returned: Any) -> CycleList:
    """Check the cells that a caller's code has `returned` for a graph whose nodes are numbers."""
    if has_matrices(returned):
        return cycles_of_matrices(graph, returned)
    if is_data(returned) or is_any_complex(returned):
        lifted = read_graph(returned)
        returned = lifted.name_cycles(given_cycles(lifted))
    return listed_cycles(graph, returned)
