"""Transforms that attach rings, random cells or no cells to a graph."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import torch
from torch_geometric.data import Batch
from torch_geometric.transforms import BaseTransform

from ..block_model import BlockModel, make_block_model
from ..cycles.draw.many import draw_listed
from ..cycles.draw.prepared import may_prepare
from ..cycles.graph.cycle_list import CycleList
from ..cycles.graph.many import Skeletons
from ..cycles.runtime.limits import DEFAULT_LIMITS, LimitError, Limits, check_batch
from ..sampling import all_cycles, basis_cycles, random_cycles, ring_cycles
from ..support.arguments import (
    NumCells,
    check_choice,
    check_limits,
    check_optional_int,
    make_request,
    seed_key,
)
from ..support.graphs import Graph, is_data, read_graph
from ..support.partitions import describe_blocks
from .batches import as_cell_batch, read_batch, set_cells, with_attribute
from .cell_data import with_cells
from .preparations import Preparations
from .ring_counts import AddRingCounts
from .tags import Tags

# By `num_cells` and `exclude`.
_RANDOM_KINDS: dict[tuple[str, str | None], str] = {
    ("rings", None): "random",
    ("rings", "rings"): "non-rings",
    ("ring_lengths", None): "same-lengths",
    ("cycle_rank", None): "cycle-rank",
}


class Lifting(BaseTransform):
    """Reads a graph, asks a subclass for its cells, and gives the output form."""

    _kind: str  # As in `Tags`.
    _preparations: Preparations | None = None
    _block_model: BlockModel | None = None
    _limits: Limits = DEFAULT_LIMITS

    def __init__(self, output: str) -> None:
        self.output = check_choice("output", output, "auto", "complex", "data")

    def __call__(self, graph: Any) -> Any:
        """Lift `graph`. PyG's shallow copy is skipped, since `forward` copies in full."""
        return self.forward(graph)

    def forward(self, graph: Any) -> Any:
        """Attach cells to a copy of a graph, or to each graph of a batch.

        Parameters
        ----------
        graph : Data, Batch, networkx.Graph, CellComplex, sparse matrix or array of shape (m, 2)
            The graph, which is not changed. Any cells that it has are replaced.

        Returns
        -------
        CellData, CellComplex or Batch
            The lifted graph, which shares nothing with `graph`. A `Batch` gives the batch of its
            lifted graphs.
        """
        if isinstance(graph, Batch):
            if self.output == "complex":
                raise TypeError("A CellComplex cannot be batched. Lift batch.to_data_list().")
            graphs, batch = read_batch(graph), as_cell_batch(graph)
            if self._block_model:
                each = map(self._cycles, with_attribute(graph, graphs, self._block_model.blocks))
                cycles = graphs.grouped(CycleList.join([]), self._collected(enumerate(each)))
            else:
                cycles = self._cells(graphs)
            set_cells(batch, graphs, cycles)
            return batch
        checked = read_graph(graph)
        cycles = self._cycles(checked)
        if self.output == "data" or (self.output == "auto" and is_data(graph)):
            return with_cells(checked, cycles)
        from ..complexes import build_complex

        return build_complex(checked, checked.name_cycles(cycles))

    def _cycles(self, graph: Graph) -> CycleList:
        raise NotImplementedError

    def _cells(self, graphs: Skeletons, stream: int = 0) -> CycleList:
        """Give the cells of many graphs in their union. Each `stream` draws other ones."""
        each = (self._cycles(Graph(graphs.one(at), None, None)) for at in range(graphs.count))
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
        return {}

    def _tags(self) -> Tags:
        edges_only = self.output != "complex" and self._block_model is None
        return Tags(self._kind, self._settings(), random=False, pure=True, edges_only=edges_only)

    def _prepared(self, memory: int) -> "Lifting":
        """Give a lifting that prepares each graph once, where that makes its draws quicker."""
        return self

    def __repr__(self) -> str:
        # PyG spots a stale cache by this text, so it shows all that decides the cells.
        settings = {**self._settings(), "output": self.output}
        shown = ", ".join(f"{name}={value!r}" for name, value in settings.items())
        return f"{type(self).__name__}({shown})"


class RandomCellLifting(Lifting):
    """A transform that attaches random cycles to a graph as 2-cells.

    Each cycle is as likely to be drawn as any other of its length. A graph with fewer cycles than
    were asked for gets them all, except that ``method="walks"`` refuses a ``{length: number}``
    whose length never occurs.

    Calling the lifting on a graph returns a copy of the graph with its cells, as a `CellData` or a
    TopoNetX `CellComplex`. The graph may have any form that `sample_cells` takes. Calling it on a
    PyG `Batch` returns the batch of the lifted graphs.

    As a dataset's `pre_transform`, the lifting draws once. As its `transform`, and without a
    `seed`, it draws anew at each access. `CellLoader` also gives new cells each time, and is
    quicker.

    Parameters
    ----------
    num_cells : int, dict or str, optional
        How many cells to draw.

        - A number is spread evenly over the lengths that can be sampled uniformly on the graph.
        - A dict ``{length: number}`` gives the number for each length.
        - ``"rings"`` draws as many cells as the graph has rings (chordless cycles) of up to
          `ring_length` nodes.
        - ``"ring_lengths"`` draws as many cells of each length as there are such rings.
        - ``"cycle_rank"``, the default, draws m − n + c cells on a graph with m edges, n nodes and
          c connected components.
    ratio : float, default 1.0
        A factor on `num_cells`. A fractional result is rounded up or down at random.
    probability : dict, optional
        A dict ``{length: P}``. Each cycle of that length becomes a cell with probability P, which
        is the model of Hoppe and Schaub. It cannot be combined with `num_cells` or `ratio`.
    max_length : int, optional
        The largest number of nodes in a cell. By default there is no bound.
    ring_length : int, default 6
        The largest number of nodes in a ring, for ``"rings"``, ``"ring_lengths"`` and `exclude`.
    count : {"exact", "expected"}, default "exact"
        Whether to draw exactly `num_cells` cells, or that many on average.
    occurrence : {"auto", "exact", "approximate"}, default "auto"
        How to compute each cycle's `occurrence_probability`, by which the spanning-tree sampler
        corrects for finding some cycles more often than others. ``"auto"`` is exact on biconnected
        components of up to 5,000 nodes, and approximate on larger ones.
    method : {"trees", "walks", "enumerate"}, default "trees"
        How cycles are found. ``"trees"`` takes them from uniform spanning trees, ``"walks"`` draws
        closed walks and rejects those that are not simple cycles, and ``"enumerate"`` lists all
        cycles up to `max_length`. Unless you set `occurrence` or `num_trees`, ``"trees"`` lists the
        cycles where that is cheaper, and uses walks for the lengths that trees cannot sample
        uniformly.
    num_trees : int, optional
        The number of spanning trees. By default, the sampler picks enough for the request.
    lengths : iterable of int, optional
        Spreads a single number of cells evenly over exactly these lengths. Each length is drawn by
        the cheapest method that samples it uniformly. If a length has too few cycles, the other
        lengths make up the difference.
    exclude : {"rings"}, optional
        With ``"rings"``, cells are drawn only among the cycles that are not rings of up to
        `ring_length` nodes.
    blocks : str, dict, list of sets or array, optional
        Divides the nodes into groups, called blocks, for the block model. Give the name of a node
        attribute, a dict from node to block, a list of sets of nodes, or one block for each of the
        nodes 0, 1, …. `probability` then holds for the cycles whose nodes all lie in one block.
    across : dict, optional
        A dict ``{length: Q}``, for use with `blocks`. Each cycle whose nodes do not all lie in one
        block becomes a cell with probability Q.
    seed : int, optional
        With an int, a graph's cells depend only on the seed and on the graph's numbered nodes and
        edges. By default, each call draws anew from torch's generator, so that workers and epochs
        get different cells, and PyG's `seed_everything` repeats them.
    output : {"auto", "data", "complex"}, default "auto"
        What a call returns. ``"auto"`` gives a `CellData` for a PyG `Data`, and a TopoNetX
        `CellComplex` for any other graph. ``"data"`` and ``"complex"`` force one of the two.
    threads : int, optional
        The number of threads, by default the available cores up to 8. It never changes the result.
    limits : Limits, optional
        Bounds on time and memory, in place of the default ones. A call that would pass one raises
        `LimitError`.

    Warns
    -----
    SamplingWarning
        When it is called, if the cells may be skewed or missing, as in `sample_cells`.

    Examples
    --------
    A NetworkX graph gives a complex, whose shape counts its nodes, edges and cells.

    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> rt.RandomCellLifting(10, seed=0)(nx.karate_club_graph()).shape
    (34, 78, 10)

    A PyG graph gives a `CellData`, here with as many random cells as the graph has rings.

    >>> from torch_geometric.utils import from_networkx
    >>> rt.RandomCellLifting("rings")(from_networkx(nx.house_graph())).num_cells
    2
    """

    def __init__(
        self,
        num_cells: NumCells = None,
        *,
        ratio: float = 1.0,
        probability: Mapping[int, float] | None = None,
        max_length: int | None = None,
        ring_length: int = 6,
        count: str = "exact",
        occurrence: str = "auto",
        method: str = "trees",
        num_trees: int | None = None,
        lengths: Iterable[int] | None = None,
        exclude: str | None = None,
        blocks: Any = None,
        across: Mapping[int, float] | None = None,
        seed: int | None = None,
        output: str = "auto",
        threads: int | None = None,
        limits: Limits | None = None,
    ) -> None:
        super().__init__(output)
        self._request = make_request(
            num_cells,
            ratio=ratio,
            probability=probability,
            max_length=max_length,
            ring_length=ring_length,
            count=count,
            occurrence=occurrence,
            method=method,
            num_trees=num_trees,
            lengths=lengths,
            exclude=exclude,
        )
        self._block_model = make_block_model(blocks, across, self._request)
        # No Generator here: each worker would get a copy of it, and repeat the same draws.
        self.seed = check_optional_int("seed", seed, 0)
        self._threads = check_optional_int("threads", threads, 1)
        self._limits = check_limits(limits)

    def _cycles(self, graph: Graph) -> CycleList:
        if self._preparations is not None:
            return self._cells(
                Skeletons.of(graph.skeleton, np.array([0, graph.skeleton.num_nodes]))
            )
        seed = int(torch.randint(2**62, (), device="cpu")) if self.seed is None else self.seed
        how = self._limits, self._thread_count()
        return random_cycles(graph, self._request, seed_key(seed), *how, model=self._block_model)

    def _cells(self, graphs: Skeletons, stream: int = 0) -> CycleList:
        request = self._request
        limits = self._limits
        draw = random_cycles
        if self.seed is not None:
            keys = np.full(graphs.count, seed_key(self.seed), np.int64)
        else:  # The very numbers that one call for each graph would draw.
            keys = torch.randint(2**62, (graphs.count,), device="cpu").numpy() ^ stream
            if self._preparations is not None:
                draw = self._preparations.draw  # type: ignore[assignment]
        listed, left = draw_listed(graphs, request, keys, limits)
        threads = self._thread_count()
        others = self._collected(
            (at, draw(Graph(graphs.one(at), None, None), request, int(keys[at]), limits, threads))
            for at in left
        )
        return graphs.grouped(listed, others) if others else listed

    @property
    def _kind(self) -> str:  # type: ignore[override]
        num_cells = self._request.num_cells
        if not isinstance(num_cells, str):
            return "other-random"
        return _RANDOM_KINDS.get((num_cells, self._request.exclude), "other-random")

    def _tags(self) -> Tags:
        return replace(super()._tags(), random=True, seeded=self.seed is not None)

    def _prepared(self, memory: int) -> Lifting:
        if self.seed is not None or self._block_model or not may_prepare(self._request):
            return self
        prepared = copy.copy(self)
        prepared._preparations = Preparations(memory)
        return prepared

    def _thread_count(self) -> int | None:
        # torch runs on one thread in a DataLoader's workers, and so should we.
        return self._threads or (1 if torch.get_num_threads() == 1 else None)

    def _settings(self) -> dict[str, Any]:
        # Shown only when set, so that the caches and runs of 0.1 still find their own text.
        unset = [name for name in ("lengths", "exclude") if getattr(self._request, name) is None]
        shown = {name: value for name, value in asdict(self._request).items() if name not in unset}
        if model := self._block_model:
            shown |= {"blocks": describe_blocks(model.blocks), "across": model.across}
        return {**shown, "seed": self.seed}


class _BoundedLifting(Lifting):
    """A lifting that draws nothing, and lists cycles up to a length."""

    def __init__(self, max_length: int | None, output: str, limits: Limits | None) -> None:
        super().__init__(output)
        self.max_length = check_optional_int("max_length", max_length, 3)
        self._limits = check_limits(limits)

    def _cells(self, graphs: Skeletons, stream: int = 0) -> CycleList:
        try:
            return graphs.grouped(self._cycles(Graph(graphs.union, None, None)))
        except LimitError:  # The limits hold for each graph, and not for their sum.
            return super()._cells(graphs)

    def _settings(self) -> dict[str, Any]:
        return {"max_length": self.max_length}


class RingLifting(_BoundedLifting):
    """A transform that attaches a graph's rings, its chordless cycles, as 2-cells.

    This is the lifting of the CW network (CWN) of Bodnar et al. 2021 (arXiv:2106.12575).

    Calling the lifting on a graph returns a copy of the graph with its cells, as a `CellData` or a
    TopoNetX `CellComplex`. The graph may have any form that `sample_cells` takes. Calling it on a
    PyG `Batch` returns the batch of the lifted graphs.

    Parameters
    ----------
    max_length : int or None, default 6
        The largest number of nodes in a ring. With None, all rings become cells.
    output : {"auto", "data", "complex"}, default "auto"
        What a call returns. ``"auto"`` gives a `CellData` for a PyG `Data`, and a TopoNetX
        `CellComplex` for any other graph. ``"data"`` and ``"complex"`` force one of the two.
    limits : Limits, optional
        Bounds on time and memory, in place of the default ones. A call that would pass one raises
        `LimitError`.

    Examples
    --------
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> rt.RingLifting(output="data")(nx.house_graph()).cells()
    [(2, 3, 4), (0, 1, 3, 2)]
    """

    _kind = "rings"

    def __init__(
        self, max_length: int | None = 6, *, output: str = "auto", limits: Limits | None = None
    ) -> None:
        super().__init__(max_length, output, limits)

    def _cycles(self, graph: Graph) -> CycleList:
        return ring_cycles(graph, self.max_length, self._limits)


class AllCycleLifting(_BoundedLifting):
    """Attach every cycle of up to `max_length` nodes, with or without chords."""

    _kind = "all-cycles"

    def __init__(self, max_length: int, limits: Limits | None) -> None:
        super().__init__(max_length, "auto", limits)

    def _cycles(self, graph: Graph) -> CycleList:
        return all_cycles(graph, self.max_length, self._limits)


class FewRingLifting(Lifting):
    """Attach a uniform choice of the rings: as many as there are other cycles, or all."""

    _kind = "few-rings"

    def __init__(self, ring_length: int, limits: Limits | None) -> None:
        super().__init__("auto")
        self._limits = check_limits(limits)
        self._rings = RingLifting(ring_length, limits=limits)
        self._others = RandomCellLifting(
            "rings", ring_length=ring_length, exclude="rings", limits=limits
        )

    def _cycles(self, graph: Graph) -> CycleList:
        rings = self._rings._cycles(graph)
        count = len(self._others._cycles(graph).lengths)
        order = torch.randperm(len(rings.lengths), device="cpu").numpy()
        return rings.take(np.sort(order[:count]))

    def _settings(self) -> dict[str, Any]:
        return self._rings._settings()

    def _tags(self) -> Tags:
        return replace(super()._tags(), random=True)


class CycleBasisLifting(_BoundedLifting):
    """A transform that attaches a fundamental cycle basis to a graph as 2-cells.

    TopoBench and TopoNetX lift in this way by default. The basis is that of `networkx.cycle_basis`,
    and depends on the numbering of the nodes.

    Calling the lifting on a graph returns a copy of the graph with its cells, as a `CellData` or a
    TopoNetX `CellComplex`. The graph may have any form that `sample_cells` takes. Calling it on a
    PyG `Batch` returns the batch of the lifted graphs.

    Parameters
    ----------
    max_length : int, optional
        Cycles of the basis that have more nodes than this are left out. By default all are kept.
    output : {"auto", "data", "complex"}, default "auto"
        What a call returns. ``"auto"`` gives a `CellData` for a PyG `Data`, and a TopoNetX
        `CellComplex` for any other graph. ``"data"`` and ``"complex"`` force one of the two.
    limits : Limits, optional
        Bounds on time and memory, in place of the default ones. A call that would pass one raises
        `LimitError`.

    Examples
    --------
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> rt.CycleBasisLifting()(nx.complete_graph(4)).shape
    (4, 6, 3)
    """

    _kind = "basis"

    def __init__(
        self, max_length: int | None = None, *, output: str = "auto", limits: Limits | None = None
    ) -> None:
        super().__init__(max_length, output, limits)

    def _cycles(self, graph: Graph) -> CycleList:
        return basis_cycles(graph, self.max_length, self._limits)


class NoCellLifting(Lifting):
    """A transform that attaches no cells, but gives the same form as the other liftings.

    Use it to run a model for cell complexes on the nodes and edges alone.

    Calling the lifting on a graph returns a copy of the graph with its cells, as a `CellData` or a
    TopoNetX `CellComplex`. The graph may have any form that `sample_cells` takes. Calling it on a
    PyG `Batch` returns the batch of the lifted graphs.

    Parameters
    ----------
    output : {"auto", "data", "complex"}, default "auto"
        What a call returns. ``"auto"`` gives a `CellData` for a PyG `Data`, and a TopoNetX
        `CellComplex` for any other graph. ``"data"`` and ``"complex"`` force one of the two.

    Examples
    --------
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> rt.NoCellLifting()(nx.complete_graph(4)).shape
    (4, 6, 0)
    """

    _kind = "none"

    def __init__(self, *, output: str = "auto") -> None:
        super().__init__(output)

    def _cycles(self, graph: Graph) -> CycleList:
        return CycleList.join([])

    def _cells(self, graphs: Skeletons, stream: int = 0) -> CycleList:
        return CycleList.join([])


class RingCountLifting(NoCellLifting):
    """Attach no cells, and append each node's numbers of rings to its features."""

    _kind = "ring-features"

    def __init__(self, max_length: int, limits: Limits | None) -> None:
        super().__init__()
        self._add = AddRingCounts(max_length, limits=limits)

    def forward(self, graph: Any) -> Any:
        """Give a `CellData` with a wider `x`."""
        return super().forward(self._add(graph))

    def _settings(self) -> dict[str, Any]:
        return {"max_length": self._add.max_length}

    def _tags(self) -> Tags:
        return replace(super()._tags(), edges_only=False)
