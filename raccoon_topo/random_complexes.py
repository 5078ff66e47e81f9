"""The random abstract cell complex of Hoppe and Schaub, in any dimension."""

from collections.abc import Mapping
from typing import Any

from .abstract import AbstractCellComplex, from_parts, parts_of
from .cycles.graph.cycle_list import CycleList
from .cycles.runtime.limits import Limits
from .cycles.runtime.streams import subkey
from .cycles.spheres.draw import draw_spheres
from .cycles.spheres.orientation import signed_incidence
from .cycles.spheres.simplices import draw_simplices
from .inputs.arguments import (
    Seed,
    check_flag,
    check_int,
    check_limits,
    check_number,
    make_request,
    seed_key,
)
from .inputs.given import has_cells
from .inputs.incidence import cell_incidence, edge_incidence, simplex_nodes
from .sampling import random_cycles, random_graph
from .support.alerts import warn


def add_random_cells(
    complex: Any,
    probability: Mapping[int, float],
    *,
    rank: int | None = None,
    seed: Seed = None,
    limits: Limits | None = None,
    progress: bool = False,
) -> AbstractCellComplex:
    """Add random cells of the next dimension to a graph or a complex.

    Each possible cell is added independently, with the probability of its size, which is the number
    of cells in its boundary. That is one step of Algorithm 1 in Hoppe and Schaub, *Random Abstract
    Cell Complexes*, arXiv:2406.01999.

    - A 2-cell is any simple cycle. The draw is that of `sample_cells` with `probability`.
    - A 3-cell is any sphere of 2-cells. A tetrahedron has the size 4, and a cube the size 6.
    - From rank 4 on, a cell is a simplex, whose size is its rank plus 1.

    Parameters
    ----------
    complex : graph, AbstractCellComplex, TopoNetX complex, CellData or mesh
        The cells to build on, which are not changed. Its 2-cells must be distinct simple cycles.
    probability : dict
        A dict ``{size: P}``. A size that is left out has the probability 0.
    rank : int, optional
        The rank of the new cells. By default, it is one more than the dimension of `complex`. Give
        it for a complex of TopoNetX whose highest rank may have come out empty, since such a
        complex then has a lower dimension.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable. With one int, higher probabilities give the same 3-cells and
        more. By default, each call draws other cells.
    limits : Limits, optional
        Bounds on time and memory, in place of the default ones. A call that would pass one raises
        `LimitError`.
    progress : bool, default False
        Whether to show progress bars for long steps.

    Returns
    -------
    AbstractCellComplex
        The cells of `complex` in their order, and the new ones, sorted by size.

    See Also
    --------
    random_complex : All steps at once, from a random graph.

    Examples
    --------
    The triangles on five nodes form five tetrahedra, and ten spheres of six triangles.

    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> triangles = rt.add_random_cells(nx.complete_graph(5), {3: 1.0})
    >>> rt.add_random_cells(triangles, {4: 1.0, 6: 1.0}).shape
    (5, 10, 10, 15)
    """
    cc = AbstractCellComplex(complex)
    if rank is None and cc.dim == 1 and has_cells(complex):
        warn(
            "This complex has no 2-cells, so the new cells are 2-cells. Say rank=2 if you want "
            "those, or rank=3 for spheres of 2-cells."
        )
    rank = cc.dim + 1 if rank is None else check_int("rank", rank, 2, 1000)
    if rank <= cc.dim:
        raise ValueError(
            f"The complex has the dimension {cc.dim} already, so new cells need a rank of at least "
            f"{cc.dim + 1}, not {rank}. To draw that rank anew, start from the ranks below it."
        )
    skipped: list[dict[int, float]] = [{} for _ in range(cc.dim + 1, rank)]
    steps = [*skipped, _checked("probability", probability, rank)]
    return _with_ranks(cc, steps, seed_key(seed), limits, progress)


def random_complex(
    n: int,
    p: float,
    *probabilities: Mapping[int, float],
    seed: Seed = None,
    limits: Limits | None = None,
    progress: bool = False,
) -> AbstractCellComplex:
    """Draw a random abstract cell complex: an Erdős–Rényi graph, and then cells rank by rank.

    This is the model RCC(n, P⁽¹⁾, …, P⁽ᵈ⁾) of Hoppe and Schaub, arXiv:2406.01999. With simplices
    alone, it is the multiparameter model of Costa and Farber. If all its probabilities but the last
    are also 1, it is that of Linial and Meshulam.

    Parameters
    ----------
    n : int
        The number of nodes.
    p : float
        The probability of each edge.
    *probabilities : dict
        A dict ``{size: P}`` for each further rank, from the 2-cells up, as in `add_random_cells`.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable. By default, each call gives another result.
    limits : Limits, optional
        Bounds on time and memory for each rank, in place of the default ones. A call that would
        pass one raises `LimitError`.
    progress : bool, default False
        Whether to show progress bars for long steps.

    Returns
    -------
    AbstractCellComplex
        A complex on the nodes 0 to n − 1. Its dimension is one more than the number of dicts, even
        if a rank has no cells.

    See Also
    --------
    random_cell_complex : A `CellComplex` of dimension 2, with all the options of the sampler.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> rt.random_complex(7, 1.0, {3: 1.0}, {4: 1.0}, {5: 1.0}).shape
    (7, 21, 35, 35, 21)
    """
    steps = [
        _checked(f"The probability for rank {rank}", probability, rank)
        for rank, probability in enumerate(probabilities, start=2)
    ]
    key = seed_key(seed)
    graph = random_graph(n, p, key, limits)
    cc = from_parts(graph, CycleList.join([]), [edge_incidence(graph.skeleton).tocsc()])
    return _with_ranks(cc, steps, key, limits, progress)


def _checked(name: str, probability: Any, rank: int) -> dict[int, float]:
    if not isinstance(probability, Mapping):
        raise TypeError(
            f"{name} must map the sizes of cells to probabilities, like {{{rank + 1}: 0.5}}, not "
            f"{probability!r}."
        )
    checked = {}
    for given, chance in probability.items():
        size = check_int(f"The size of a cell of rank {rank}", given, 3)
        checked[size] = float(check_number(f"The probability of the size {size}", chance, 1))
        if rank > 3 and size != rank + 1 and chance > 0:
            raise ValueError(
                f"A cell of rank {rank} can only be a simplex, which has the size {rank + 1}, not "
                f"{size}. Other cells would need a test for spheres of dimension {rank - 1}, and "
                f"no quick one is known. Give {{{rank + 1}: P}}."
            )
    return dict(sorted(checked.items()))


def _with_ranks(
    cc: AbstractCellComplex,
    steps: list[dict[int, float]],
    key: int,
    limits: Limits | None,
    progress: bool,
) -> AbstractCellComplex:
    """Add one rank for each of the `steps`."""
    limits = check_limits(limits)
    progress = check_flag("progress", progress)
    graph, cycles, matrices = parts_of(cc)
    for rank, probability in enumerate(steps, start=cc.dim + 1):
        # A stream that the ranks below do not use, even if they were drawn with the same seed.
        stream = subkey(key, -rank)
        if rank == 2:
            request = make_request(probability=probability)
            cycles = random_cycles(graph, request, key, limits, None, progress)
            matrix = cell_incidence(graph.skeleton, cycles).tocsc()
        elif rank == 3:
            spheres = draw_spheres(graph.skeleton, cycles, probability, stream, limits, progress)
            matrix = signed_incidence(matrices[-1], spheres)
        else:
            numbers, faces = simplex_nodes(matrices, rank - 1)
            simplices = draw_simplices(faces, probability.get(rank + 1, 0), stream, limits)
            matrix = signed_incidence(matrices[-1], [numbers[simplices]])
        matrices = [*matrices, matrix]
    return from_parts(graph, cycles, matrices)
