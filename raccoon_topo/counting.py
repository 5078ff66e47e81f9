"""Count cycles, and estimate other statistics of them."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .cycles.draw.counts import Count, count_all
from .cycles.graph.cycle_list import CycleList
from .cycles.runtime.limits import Limits
from .cycles.space import CycleSpace
from .diagnostics import exp_or_inf, warn_of_approximation
from .inputs.arguments import (
    Seed,
    check_choice,
    check_optional_int,
    check_treeless,
    check_trees,
    open_space,
    seed_key,
)
from .inputs.graphs import Cycle, read_graph
from .support.typing import Array


@dataclass(frozen=True, repr=False)
class CycleCounts:
    """The numbers of simple cycles of each length, as `count_cycles` estimated them.

    Each dict has a key for each length that was found. Printing the result gives a table.

    Attributes
    ----------
    estimate : dict of int to float
        The estimated number of cycles. It is ``inf`` if it is too large for a float.
    log_estimate : dict of int to float
        The natural logarithm of the estimate, which is always finite.
    relative_error : dict of int to float
        One standard error, divided by the estimate. Above about 0.3, it says only that the estimate
        is poor. It is ``inf`` for a length on which ``occurrence="auto"`` fell back on the
        approximation, whose bias is unknown. Under ``occurrence="approximate"``, it measures the
        noise and not the bias.
    num_trees : int
        The number of spanning trees that were drawn.
    occurrence : str
        ``"approximate"`` if any length rests on approximate occurrence probabilities, and
        ``"exact"`` otherwise.
    method : dict of int to str
        How each length was counted, which is ``"trees"``, ``"walks"`` or ``"enumerate"``.

    Examples
    --------
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> counts = rt.count_cycles(nx.complete_graph(5), seed=0)
    >>> round(counts.estimate[4]), counts.relative_error[4] < 0.1
    (15, True)
    """

    estimate: dict[int, float]
    log_estimate: dict[int, float]
    relative_error: dict[int, float]
    num_trees: int
    occurrence: str
    method: dict[int, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        rows = [f"{self.num_trees} trees, {self.occurrence} occurrence", "length      cycles"]
        for length, estimate in self.estimate.items():
            huge = f"10^{self.log_estimate[length] / math.log(10):.2f}"
            shown = f"{estimate:.4g}" if math.isfinite(estimate) else huge
            error, method = self.relative_error[length], self.method.get(length, "trees")
            bar = f"{error:.1%}" if math.isfinite(error) else "?"
            row = f"{length:6}{shown:>12} ± {bar:6} {method}"
            if method == "trees" and self.occurrence == "approximate":
                row += ", unknown bias"
            rows.append(row)
        return "\n".join(rows)


@dataclass(frozen=True, repr=False, eq=False)
class WeightedCycles:
    """A weighted sample of distinct cycles, as `weighted_cycles` returns it.

    Iterating over it gives ``(cycle, weight)`` pairs. For any function f of a cycle, the sum of
    ``weight * f(cycle)`` estimates the sum of f over all cycles of the graph.

    Attributes
    ----------
    cycles : list of tuple
        The nodes around each cycle, in the graph's own labels.
    weights : numpy.ndarray
        The weight of each cycle. It is ``inf`` if it is too large for a float.
    log_weights : numpy.ndarray
        The natural logarithms of the weights, which are always finite.
    occurrence : str
        Whether the weights rest on ``"exact"`` or ``"approximate"`` occurrence probabilities.

    Examples
    --------
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> pairs = rt.weighted_cycles(nx.cycle_graph(4), seed=0)
    >>> [(cycle, round(weight)) for cycle, weight in pairs]
    [((0, 1, 2, 3), 1)]
    """

    cycles: list[Cycle]
    weights: Array
    log_weights: Array
    occurrence: str

    def __iter__(self) -> "zip[tuple[Cycle, float]]":
        return zip(self.cycles, self.weights.tolist(), strict=True)

    def __len__(self) -> int:
        return len(self.cycles)

    def __repr__(self) -> str:
        return f"WeightedCycles({len(self)} cycles, {self.occurrence} occurrence)"


def count_cycles(
    graph: Any,
    *,
    max_length: int | None = None,
    num_trees: int | None = None,
    occurrence: str = "auto",
    method: str = "trees",
    seed: Seed = None,
    threads: int | None = None,
    limits: Limits | None = None,
    progress: bool = False,
) -> CycleCounts:
    """Estimate the number of simple cycles of each length, with error bars.

    The estimates have no bias if they come from walks, or from trees with exact occurrence
    probabilities. A length that was never found is left out: either the graph has no such cycle, or
    the method reaches those cycles too rarely.

    Parameters
    ----------
    graph : networkx.Graph, Data, CellComplex, sparse matrix or array of shape (m, 2)
        The graph. Its directions, self-loops, repeated edges and weights are ignored.
    max_length : int, optional
        The largest number of nodes in a cycle. By default there is no bound.
    num_trees : int, optional
        The number of spanning trees, by default 1,000. More trees give smaller errors.
    occurrence : {"auto", "exact", "approximate"}, default "auto"
        How to compute each cycle's `occurrence_probability`, from which its weight follows.
        ``"auto"`` is exact on biconnected components of up to 5,000 nodes.
    method : {"trees", "walks"}, default "trees"
        Whether cycles are found by uniform spanning trees or by random closed walks. Unless you set
        `occurrence` or `num_trees`, a length that trees would count poorly may be counted by walks
        or by listing its cycles instead.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable. By default, each call gives another result.
    threads : int, optional
        The number of threads, by default the available cores up to 8. It never changes the result.
    limits : Limits, optional
        Bounds on time and memory, in place of the default ones. A call that would pass one raises
        `LimitError`.
    progress : bool, default False
        Whether to show progress bars for long steps.

    Returns
    -------
    CycleCounts
        The `estimate`, `log_estimate`, `relative_error` and `method` for each length.

    Examples
    --------
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> counts = rt.count_cycles(nx.complete_graph(5), seed=0)
    >>> {length: round(number) for length, number in counts.estimate.items()}
    {3: 10, 4: 15, 5: 12}
    """
    space = open_space(
        read_graph(graph), occurrence=occurrence, limits=limits, threads=threads, progress=progress
    )
    count = _count(space, max_length, method, num_trees, seed)
    found = {int(n): part for part in count.parts for n in np.flatnonzero(part.sizes)}
    parts = dict(sorted(found.items()))
    logs = {length: float(part.summary[0][length]) for length, part in parts.items()}
    return CycleCounts(
        {
            length: float(part.sizes[length])
            if part.method == "enumerate"
            else exp_or_inf(logs[length])
            for length, part in parts.items()
        },
        logs,
        {length: float(count.errors[length]) for length in parts},
        count.trees,
        "approximate" if count.approximate else "exact",
        {length: part.method for length, part in parts.items()},
    )


def weighted_cycles(
    graph: Any,
    *,
    max_length: int | None = None,
    num_trees: int | None = None,
    occurrence: str = "auto",
    method: str = "trees",
    seed: Seed = None,
    threads: int | None = None,
    limits: Limits | None = None,
    progress: bool = False,
) -> WeightedCycles:
    """Draw cycles with weights, from which any sum over all cycles can be estimated.

    These are the cycles behind `count_cycles`, whose estimate for a length is the sum of the
    weights of that length.

    Parameters
    ----------
    graph : networkx.Graph, Data, CellComplex, sparse matrix or array of shape (m, 2)
        The graph. Its directions, self-loops, repeated edges and weights are ignored.
    max_length : int, optional
        The largest number of nodes in a cycle. By default there is no bound.
    num_trees : int, optional
        The number of spanning trees, by default 1,000. More trees give smaller errors.
    occurrence : {"auto", "exact", "approximate"}, default "auto"
        How to compute each cycle's `occurrence_probability`, from which its weight follows.
        ``"auto"`` is exact on biconnected components of up to 5,000 nodes.
    method : {"trees", "walks"}, default "trees"
        Whether cycles are found by uniform spanning trees or by random closed walks. Unless you set
        `occurrence` or `num_trees`, a length that trees would count poorly may be counted by walks
        or by listing its cycles instead.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable. By default, each call gives another result.
    threads : int, optional
        The number of threads, by default the available cores up to 8. It never changes the result.
    limits : Limits, optional
        Bounds on time and memory, in place of the default ones. A call that would pass one raises
        `LimitError`.
    progress : bool, default False
        Whether to show progress bars for long steps.

    Returns
    -------
    WeightedCycles
        The `cycles` with their `weights` and `log_weights`. Iterating gives ``(cycle, weight)``
        pairs.

    Examples
    --------
    Estimate how many cycles of the complete graph on five nodes pass through node 0.

    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> pairs = rt.weighted_cycles(nx.complete_graph(5), seed=0)
    >>> round(sum(weight for cycle, weight in pairs if 0 in cycle))
    30
    """
    checked = read_graph(graph)
    space = open_space(
        checked, occurrence=occurrence, limits=limits, threads=threads, progress=progress
    )
    count = _count(space, max_length, method, num_trees, seed)
    joined = CycleList.join([part.fetch(np.arange(len(part.log_weight))) for part in count.parts])
    cycles, order = joined.canonical(space.blocks.original)
    log_weights = np.concatenate([[], *(part.log_weight for part in count.parts)])[order]
    with np.errstate(over="ignore"):
        weights = np.exp(log_weights)
    used = "approximate" if count.approximate else "exact"
    return WeightedCycles(checked.name_cycles(cycles), weights, log_weights, used)


def _count(
    space: CycleSpace, max_length: int | None, method: str, num_trees: int | None, seed: Seed
) -> Count:
    max_length = check_optional_int("max_length", max_length, 3)
    num_trees = None if num_trees is None else check_trees(num_trees)
    check_treeless(check_choice("method", method, "trees", "walks"), num_trees, space.occurrence)
    count = count_all(space, max_length, method, num_trees, seed_key(seed))
    if count.approximate:
        warn_of_approximation(space)
    return count
