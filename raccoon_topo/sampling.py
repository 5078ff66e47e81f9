"""Random cells, rings and random complexes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .block_model import BlockModel, make_block_model
from .cycles.draw.request import Draw, Request
from .cycles.draw.sampler import draw_cells
from .cycles.graph.blocks import split_blocks
from .cycles.graph.cycle_list import CycleList
from .cycles.graph.skeleton import MAX_NODES, Skeleton
from .cycles.listing.basis import list_basis
from .cycles.listing.enumeration import lengths_up_to, list_cycles, list_rings
from .cycles.runtime.limits import Limits
from .cycles.runtime.streams import subkey
from .cycles.space import CycleSpace
from .diagnostics import SampleReport, check_trees_are_exact, check_uniform, report_draw
from .inputs.arguments import (
    NumCells,
    Seed,
    check_int,
    check_limits,
    check_number,
    check_optional_int,
    make_request,
    open_space,
    seed_key,
)
from .inputs.given import given_cycles
from .inputs.graphs import Cycle, Graph, read_graph

if TYPE_CHECKING:
    from toponetx import CellComplex


@dataclass(frozen=True, repr=False)
class CellSample:
    """The cells that `sample_cells` drew, with a report on the draw.

    Attributes
    ----------
    cells : list of tuple
        The nodes around each cell, in the graph's own labels. The cells are sorted by length. Each
        starts at its smallest node, and goes on to that node's smaller neighbour.
    report : SampleReport
        How many cells of each length were asked for and drawn, and by which method.

    Examples
    --------
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> sample = rt.sample_cells(nx.house_graph(), {3: 1, 5: 1}, seed=0)
    >>> sample.cells
    [(2, 3, 4), (0, 1, 3, 4, 2)]
    >>> sample.report.drawn
    2
    """

    cells: list[Cycle]
    report: SampleReport
    _graph: Graph = field(compare=False)

    def to_complex(self) -> "CellComplex":
        """Attach the cells to a copy of the graph.

        Returns
        -------
        CellComplex
            A TopoNetX complex with the graph's labels and attributes.
        """
        from .complexes import build_complex

        return build_complex(self._graph, self.cells)

    def __repr__(self) -> str:
        return f"CellSample({len(self.cells)} cells, {self.report.occurrence} occurrence)"


def sample_cells(
    graph: Any,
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
    seed: Seed = None,
    threads: int | None = None,
    limits: Limits | None = None,
    progress: bool = False,
) -> CellSample:
    """Draw random cells, which are distinct simple cycles that are uniform within each length.

    A cell's length is its number of nodes. Each cycle of the graph is as likely to be drawn as any
    other cycle of its length. A graph with fewer cycles than were asked for gives them all, except
    that ``method="walks"`` refuses a ``{length: number}`` whose length never occurs.

    Parameters
    ----------
    graph : networkx.Graph, Data, complex, sparse matrix or array of shape (m, 2)
        The graph. Its directions, self-loops, repeated edges and weights are ignored.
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
    seed : int or numpy.random.Generator, optional
        With an int, the cells depend only on the seed and on the graph's nodes and edges. By
        default, each call draws other cells.
    threads : int, optional
        The number of threads, by default the available cores up to 8. It never changes the result.
    limits : Limits, optional
        Bounds on time and memory, in place of the default ones. A call that would pass one raises
        `LimitError`.
    progress : bool, default False
        Whether to show progress bars for long steps.

    Returns
    -------
    CellSample
        The cells in the graph's own labels, as `cells`, and a `report` on the draw. Its method
        `to_complex` gives a TopoNetX complex.

    Warns
    -----
    SamplingWarning
        Under ``occurrence="approximate"``, if the cells may be skewed or missing. Otherwise a draw
        that cannot be uniform raises `LimitError`.

    See Also
    --------
    RandomCellLifting : The same sampler as a PyG transform.

    Notes
    -----
    On a graph with m edges, each tree costs O(m) plus its random walk. Exact occurrence
    probabilities add O(n³) for each biconnected component of n nodes, and O(l³) for each candidate
    cycle of length l. See Hoppe and Schaub, *Random Abstract Cell Complexes*, arXiv:2406.01999, and
    the page "Method" of the manual.

    Like the other functions that draw and count cycles, this one imports torch only for a `Data`.

    Examples
    --------
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> sample = rt.sample_cells(nx.karate_club_graph(), {3: 2, 7: 1}, seed=0)
    >>> [len(cell) for cell in sample.cells]
    [3, 3, 7]
    >>> sample.to_complex().shape
    (34, 78, 3)
    """
    request = make_request(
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
    model = make_block_model(blocks, across, request)
    key = seed_key(seed)
    checked = read_graph(graph)
    if request.reads_cells:
        request = request.for_cells(given_cycles(checked))
    drawer = partial(_draw, limits=limits, threads=threads, progress=progress)
    if model:
        drawn = model.draw(checked, request, key, drawer)
        cycles, report = drawn.cycles, drawn.report()
    else:
        space, draw = drawer(checked, request, key)
        cycles, report = draw.cycles, report_draw(space, draw)
    return CellSample(checked.name_cycles(cycles), report, checked)


def find_rings(
    graph: Any, max_length: int | None = 6, *, limits: Limits | None = None, progress: bool = False
) -> list[Cycle]:
    """List the rings of a graph, which are its chordless cycles.

    A chord is an edge that joins two nodes of a cycle and is not part of it. The search can take
    exponential time, and raises `LimitError` when it passes `limits`.

    Parameters
    ----------
    graph : networkx.Graph, Data, CellComplex, sparse matrix or array of shape (m, 2)
        The graph. Its directions, self-loops, repeated edges and weights are ignored.
    max_length : int or None, default 6
        The largest number of nodes in a ring. With None, all rings are listed.
    limits : Limits, optional
        Bounds on time and memory, in place of the default ones. A call that would pass one raises
        `LimitError`.
    progress : bool, default False
        Whether to show progress bars for long steps.

    Returns
    -------
    list of tuple
        The nodes around each ring, in the graph's own labels. The rings are sorted by length. Each
        starts at its smallest node, and goes on to that node's smaller neighbour.

    Examples
    --------
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> rt.find_rings(nx.house_graph())
    [(2, 3, 4), (0, 1, 3, 2)]
    """
    max_length, checked = check_optional_int("max_length", max_length, 3), read_graph(graph)
    return checked.name_cycles(ring_cycles(checked, max_length, limits, progress))


def random_cell_complex(
    n: int,
    p: float,
    num_cells: NumCells = None,
    *,
    probability: Mapping[int, float] | None = None,
    seed: Seed = None,
    threads: int | None = None,
    limits: Limits | None = None,
    progress: bool = False,
    **options: Any,
) -> "CellComplex":
    """Draw an Erdős–Rényi graph, and attach random cells to it.

    With ``num_cells=0``, the result is the Erdős–Rényi graph G(n, p) alone. With
    ``p=1, probability={3: q}``, it is a Linial–Meshulam complex.

    Parameters
    ----------
    n : int
        The number of nodes.
    p : float
        The probability of each edge.
    num_cells : int, dict or str, optional
        How many cells to draw, as in `sample_cells`. The default is the graph's cycle rank.
    probability : dict, optional
        A dict ``{length: P}``, in place of `num_cells`. Each cycle of that length becomes a cell
        with probability P.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable. By default, each call gives another result.
    threads : int, optional
        The number of threads, by default the available cores up to 8. It never changes the result.
    limits : Limits, optional
        Bounds on time and memory, in place of the default ones. A call that would pass one raises
        `LimitError`.
    progress : bool, default False
        Whether to show progress bars for long steps.
    **options : dict
        Any other arguments of `sample_cells`, such as `max_length` or `blocks`.

    Returns
    -------
    CellComplex
        A TopoNetX complex on the nodes 0 to n − 1.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> rt.random_cell_complex(6, 1.0, probability={3: 1.0}, seed=0).shape
    (6, 15, 20)
    """
    from .complexes import build_complex

    blocks, across = options.pop("blocks", None), options.pop("across", None)
    request, key = make_request(num_cells, probability=probability, **options), seed_key(seed)
    model = make_block_model(blocks, across, request)
    graph = random_graph(n, p, key, limits)
    cycles = random_cycles(graph, request, key, limits, threads, progress, model)
    return build_complex(graph, graph.name_cycles(cycles))


def random_graph(n: int, p: float, key: int, limits: Limits | None) -> Graph:
    """Check the arguments, and draw the Erdős–Rényi graph G(n, p)."""
    n = check_int("n", n, 0, MAX_NODES)
    p = check_number("p", p, 1)
    limits = check_limits(limits)
    if (size := n + p * n * (n - 1) / 2) > limits.cells:
        cause = f"G({n:,}, {p}) has about {size:.3g} nodes and edges"
        raise limits.exceeded("cells", cause, "Lower n or p")
    return Graph(_erdos_renyi(n, p, np.random.default_rng(subkey(key, 0))), None, None)


def random_cycles(
    graph: Graph,
    request: Request,
    key: int,
    limits: Limits | None,
    threads: int | None,
    progress: bool = False,
    model: BlockModel | None = None,
) -> CycleList:
    """Draw cells in the skeleton's nodes."""
    if model:
        drawer = partial(_draw, limits=limits, threads=threads, progress=progress)
        return model.draw(graph, request, key, drawer).cycles
    return _draw(graph, request, key, limits, threads, progress)[1].cycles


def _draw(
    graph: Graph,
    request: Request,
    key: int,
    limits: Limits | None,
    threads: int | None,
    progress: bool,
) -> tuple[CycleSpace, Draw]:
    space = open_space(
        graph,
        occurrence=request.occurrence,
        limits=limits,
        threads=threads,
        progress=progress,
        request=request,
    )
    if request.method == "trees":
        check_trees_are_exact(space)
    draw = draw_cells(space, request, key)
    check_uniform(space, draw)
    return space, draw


def basis_cycles(graph: Graph, max_length: int | None, limits: Limits) -> CycleList:
    """List NetworkX's fundamental cycles up to `max_length`, in the skeleton's nodes."""
    basis = list_basis(graph.skeleton, max_length, limits)
    return basis.canonical(np.arange(graph.skeleton.num_nodes, dtype=np.int64))[0]


def ring_cycles(
    graph: Graph, max_length: int | None, limits: Limits | None, progress: bool = False
) -> CycleList:
    """List the rings in the skeleton's nodes."""
    blocks = split_blocks(graph.skeleton)
    rings = list_rings(blocks, max_length, check_limits(limits), progress)
    return rings.canonical(blocks.original)[0]


def all_cycles(graph: Graph, max_length: int | None, limits: Limits | None) -> CycleList:
    """List the cycles, with or without chords, in the skeleton's nodes."""
    blocks = split_blocks(graph.skeleton)
    cycles = list_cycles(blocks, lengths_up_to(blocks, max_length), check_limits(limits))
    return cycles.canonical(blocks.original)[0]


def _erdos_renyi(n: int, p: float, generator: np.random.Generator) -> Skeleton:
    # Pairs are numbered, and the gaps between chosen ones are geometric.
    pairs, chosen = n * (n - 1) // 2, np.array([-1], np.int64)
    while p and chosen[-1] < pairs:
        gaps = np.minimum(generator.geometric(p, int(p * pairs) + 100).astype(np.int64), pairs + 1)
        chosen = np.append(chosen, chosen[-1] + np.cumsum(gaps))
    chosen = chosen[(chosen >= 0) & (chosen < pairs)]
    nodes = np.arange(n, dtype=np.int64)  # NumPy 1 on Windows would overflow its 32 bits.
    row_start = nodes * (nodes - 1) // 2
    larger = np.searchsorted(row_start, chosen, side="right") - 1
    return Skeleton.from_pairs(n, chosen - row_start[larger], larger)
