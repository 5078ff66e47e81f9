"""Count cycles, and estimate other statistics of them."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .arguments import (
    Seed,
    check_choice,
    check_optional_int,
    check_treeless,
    check_trees,
    open_space,
    seed_key,
)
from .cycles.draw.counts import Count, count_all
from .cycles.graph.cycle_list import CycleList
from .cycles.runtime.limits import Limits
from .cycles.space import CycleSpace
from .diagnostics import exp_or_inf, warn_of_approximation
from .graphs import Cycle, read_graph
from .typing import Array


@dataclass(frozen=True, repr=False)
class CycleCounts:
    """Estimated numbers of simple cycles, for the lengths that were found.

    Attributes
    ----------
    estimate : dict of int to float
        ``inf`` past a float's range.
    log_estimate : dict of int to float
        Natural logarithms, which are always finite.
    relative_error : dict of int to float
        One standard error over the estimate. Above about 0.3 it says only that the estimate is
        poor. It is ``inf`` for a length that fell back on the approximation, whose bias is
        unknown; under ``occurrence="approximate"`` it is the noise alone.
    num_trees : int
    occurrence : str
        ``"approximate"`` if any length rests on the approximation, or else ``"exact"``.
    method : dict of int to str
        ``"trees"``, ``"walks"`` or ``"enumerate"``.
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
    """Distinct cycles whose weights make ``sum(w * f(c))`` estimate f's sum over all cycles.

    Iterating gives ``(cycle, weight)`` pairs.

    Attributes
    ----------
    cycles : list of tuple
    weights, log_weights : numpy.ndarray
        A weight is ``inf`` past a float's range; its logarithm is always finite.
    occurrence : str
        ``"exact"`` or ``"approximate"``, as used.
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

    The arguments are those of `sample_cells`; `method` is ``"trees"`` or ``"walks"``, and there
    are 1,000 trees by default. Walks and exact occurrence probabilities give estimates without
    bias. A length that was never found is left out: the graph has no such cycle, or the method
    reaches them too rarely.

    Examples
    --------
    >>> import networkx as nx
    >>> counts = count_cycles(nx.complete_graph(5), seed=0)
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
    """Give the weighted cycles behind `count_cycles`, which takes the same arguments.

    Examples
    --------
    How many cycles of K₅ pass through node 0?

    >>> import networkx as nx
    >>> pairs = weighted_cycles(nx.complete_graph(5), seed=0)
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
