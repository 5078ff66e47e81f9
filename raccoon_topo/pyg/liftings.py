"""Transforms that attach rings, random cells or no cells to a graph."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from itertools import repeat
from typing import Any

import numpy as np
import torch

from ..block_model import make_block_model
from ..cycles.draw.planned import draw_small, wanted_of
from ..cycles.draw.request import Request
from ..cycles.graph.cycle_list import CycleList
from ..cycles.graph.many import Skeletons
from ..cycles.runtime.limits import LimitError, Limits
from ..inputs.arguments import NumCells, check_limits, check_optional_int, make_request, seed_key
from ..inputs.given import CELL_ATTR, given_cycles
from ..inputs.graphs import Graph, read_graph
from ..inputs.partitions import describe_blocks
from ..sampling import all_cycles, basis_cycles, random_cycles, ring_cycles
from ..support.typing import Array
from .cell_data import with_cells
from .lifting import Lifting
from .memory import Memory
from .ring_counts import EDGE_COUNTS, AddCellCounts
from .seeds import new_seeds
from .tags import Tags

# By `num_cells` and `exclude`.
_KIND_BY_REQUEST: dict[tuple[str, str | None], str] = {
    ("rings", None): "random",
    ("rings", "rings"): "non-rings",
    ("ring_lengths", None): "same-lengths",
    ("cycle_rank", None): "cycle-rank",
    ("given", None): "random",
    ("given", "given"): "non-rings",
    ("given_lengths", None): "same-lengths",
}


class _BuiltInLifting(Lifting):
    """A lifting of ours, which reads only the graph's structure."""

    _kind: str  # As in `Tags`.

    def __init__(self, output: str) -> None:
        super().__init__(output=output)

    def _settings(self) -> dict[str, Any]:
        return {}

    def _tags(self) -> Tags:
        edges_only = self.output != "complex" and self._block_model is None
        return Tags(
            self._kind,
            self._settings(),
            random=False,
            pure=True,
            edges_only=edges_only,
            reads_cells=self._reads_cells,
        )


class RandomCellLifting(_BuiltInLifting):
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

        - A number is spread evenly over the lengths 3 to 12, and further ones until the graph
          offers four cycles for each cell. They end sooner on hubs and clusters.
        - A dict ``{length: number}`` gives the number for each length.
        - ``"rings"`` draws as many cells as the graph has rings (chordless cycles) of up to
          `ring_length` nodes.
        - ``"ring_lengths"`` draws as many cells of each length as there are such rings.
        - ``"given"`` draws as many cells as the graph has already, as a `CellData`, a mesh or a
          complex.
        - ``"given_lengths"`` draws as many cells of each length as it has.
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
        components of up to 5,000 nodes, and keeps trees off larger ones. Any other value chooses
        ``method="trees"``.
    method : {"auto", "trees", "walks", "enumerate"}, default "auto"
        How cycles are found. ``"auto"`` takes the cheapest uniform way for each length. ``"trees"``
        is the sampler of Hoppe and Schaub, which takes them from random spanning trees. ``"walks"``
        draws closed walks and rejects those that are not simple cycles, and ``"enumerate"`` lists
        all cycles up to `max_length`. These three spread a number over the lengths that they reach.
    num_trees : int, optional
        The number of spanning trees, which chooses ``method="trees"``. By default, the sampler
        picks enough for the request.
    lengths : iterable of int, optional
        Spreads a single number of cells evenly over exactly these lengths. Each length is drawn by
        the cheapest method that samples it uniformly. If a length has too few cycles, the other
        lengths make up the difference.
    exclude : {"rings", "given"}, optional
        With ``"rings"``, cells are drawn only among the cycles that are not rings of up to
        `ring_length` nodes. With ``"given"``, they are drawn among those that are not its cells.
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
        Under ``occurrence="approximate"``, if the cells may be skewed or missing.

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
        method: str = "auto",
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
        self._wanted = wanted_of(self._request, self._limits)

    def _cycles(self, graph: Graph) -> CycleList:
        if self._block_model:
            how = self._limits, self._thread_count()
            key = int(self._keys(1, 0)[0])
            return random_cycles(graph, self._request, key, *how, model=self._block_model)
        given = given_cycles(graph) if self._reads_cells else None
        return self._cells(Skeletons.alone(graph.skeleton, given))

    def _cells(self, graphs: Skeletons, stream: int = 0) -> CycleList:
        request = self._request
        keys = self._keys(graphs.count, stream)
        listed, left = draw_small(graphs, request, self._wanted, keys)
        if not left:
            return listed
        draw = self._memory.draw if self._memory else random_cycles
        how = self._limits, self._thread_count()
        requests: Iterable[Request] = repeat(request)
        if self._reads_cells:
            requests = map(request.for_cells, graphs.given_of(left))
        others = (
            (at, draw(Graph(graphs.one(at), None, None), its, int(keys[at]), *how))
            for at, its in zip(left, requests, strict=False)
        )
        if graphs.count == 1:
            return next(others)[1]
        return graphs.grouped(listed, self._collected(others))

    def _keys(self, count: int, stream: int) -> Array:
        """Return the very keys that one call for each of so many graphs would draw."""
        if self.seed is None:
            return new_seeds(count).numpy() ^ stream
        return np.full(count, seed_key(self.seed), np.int64)

    @property
    def _kind(self) -> str:  # type: ignore[override]
        num_cells = self._request.num_cells
        if not isinstance(num_cells, str):
            return "other-random"
        return _KIND_BY_REQUEST.get((num_cells, self._request.exclude), "other-random")

    def _tags(self) -> Tags:
        request = self._request
        is_exact = request.ratio == 1 and request.count == "exact" and not request.max_length
        keeps_count = is_exact and self._reads_cells and not (request.exclude or request.lengths)
        seeded = self.seed is not None
        return replace(super()._tags(), random=True, seeded=seeded, keeps_count=keeps_count)

    @property
    def _reads_cells(self) -> bool:  # type: ignore[override]
        return self._request.reads_cells

    def _remembering(self, size: int) -> Lifting:
        remembering = copy.copy(self)
        remembering._memory = Memory(size)
        return remembering

    def _thread_count(self) -> int | None:
        # torch runs on one thread in a DataLoader's workers, and so should we.
        return self._threads or (1 if torch.get_num_threads() == 1 else None)

    def _settings(self) -> dict[str, Any]:
        shown = asdict(self._request)
        del shown["excluded_cells"]
        if model := self._block_model:
            shown |= {"blocks": describe_blocks(model.blocks), "across": model.across}
        return {**shown, "seed": self.seed}


class _BoundedLifting(_BuiltInLifting):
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


class NoCellLifting(_BuiltInLifting):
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


class GivenCellLifting(_BuiltInLifting):
    """Keep the cells that a graph has, with their `cell_attr`."""

    _kind = "given"
    _reads_cells = True

    def __init__(self) -> None:
        super().__init__("auto")

    def forward(self, graph: Any) -> Any:
        """Give a `CellData`."""
        checked = read_graph(graph)
        return with_cells(checked, given_cycles(checked), keeps_attributes=True)

    def _tags(self) -> Tags:
        return replace(super()._tags(), edges_only=False)


class FewCellLifting(_BuiltInLifting):
    """Keep a uniform choice of a graph's cells: as many as there are other cycles, or all."""

    _kind = "few-rings"
    _reads_cells = True

    def __init__(self, limits: Limits | None) -> None:
        super().__init__("auto")
        self._others = RandomCellLifting("given", exclude="given", limits=limits)

    def forward(self, graph: Any) -> Any:
        """Return a `CellData`, in which the chosen cells keep their rows of `cell_attr`."""
        checked = read_graph(graph)
        given = given_cycles(checked)
        chosen = self._chosen(Skeletons.alone(checked.skeleton, given))
        lifted = with_cells(checked, given.take(chosen))
        if CELL_ATTR in graph:
            lifted[CELL_ATTR] = graph[CELL_ATTR][torch.from_numpy(chosen)]
        return lifted

    def _cells(self, graphs: Skeletons, stream: int = 0) -> CycleList:
        assert graphs.given is not None
        return graphs.given.take(self._chosen(graphs))

    def _chosen(self, graphs: Skeletons) -> Array:
        """Return the positions of the chosen cells among those that the `graphs` have."""
        assert graphs.given is not None
        counts = np.diff(graphs.cell_start(self._others._cells(graphs)))
        owners = graphs.owners(graphs.given)
        shuffled = np.lexsort((torch.randperm(len(owners), device="cpu").numpy(), owners))
        ranks = np.arange(len(owners)) - graphs.cell_start(graphs.given)[owners]
        return np.sort(shuffled[ranks < counts[owners]])

    def _tags(self) -> Tags:
        return replace(super()._tags(), random=True)


class CellCountLifting(NoCellLifting):
    """Replace a graph's cells by each node's numbers of them, as further features."""

    _kind = "ring-features"
    _reads_cells = True

    def __init__(self, max_length: int, on_edges: bool = False) -> None:
        super().__init__()
        self._add = AddCellCounts(max_length, edge_attr_name=EDGE_COUNTS if on_edges else None)

    def forward(self, graph: Any) -> Any:
        """Give a `CellData` with a wider `x`."""
        return super().forward(self._add(graph))

    def _settings(self) -> dict[str, Any]:
        return {"max_length": self._add.max_length}

    def _tags(self) -> Tags:
        return replace(super()._tags(), edges_only=False)
