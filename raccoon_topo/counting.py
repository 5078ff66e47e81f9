"""Count cycles, and estimate other statistics of them, from spanning trees."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arguments import Seed, check_trees, open_space, optional_whole, seed_key
from .cycles.runtime.jit import Array
from .cycles.runtime.limits import Limits
from .cycles.trees.estimation import counting_pool, relative_errors
from .cycles.trees.pooled import Pooled
from .cycles.trees.tables import tree_tables
from .diagnostics import exp_or_inf, warn_if_approximated
from .graphs import Cycle, Graph, read_graph


@dataclass(frozen=True, repr=False)
class CycleCounts:
    """Estimated numbers of simple cycles, for the lengths that a tree induced.

    Attributes
    ----------
    estimate : dict of int to float
        ``inf`` past a float's range.
    log_estimate : dict of int to float
        Natural logarithms, which are always finite.
    relative_error : dict of int to float
        One standard error over the estimate. It leaves out the bias of approximate
        probabilities, and above about 0.3 it says only that the estimate is poor.
    num_trees : int
    occurrence : str
        ``"exact"`` or ``"approximate"``, as used.
    """

    estimate: dict[int, float]
    log_estimate: dict[int, float]
    relative_error: dict[int, float]
    num_trees: int
    occurrence: str

    def __repr__(self) -> str:
        rows = [f"{self.num_trees} trees, {self.occurrence} occurrence", "length      cycles"]
        for length, estimate in self.estimate.items():
            huge = f"10^{self.log_estimate[length] / math.log(10):.2f}"
            shown = f"{estimate:.4g}" if math.isfinite(estimate) else huge
            rows.append(f"{length:6}{shown:>12} ± {self.relative_error[length]:.1%}")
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
    num_trees: int = 1000,
    occurrence: str = "auto",
    seed: Seed = None,
    threads: int | None = None,
    limits: Limits | None = None,
    progress: bool = False,
) -> CycleCounts:
    """Estimate the number of simple cycles of each length, with error bars.

    The arguments are those of `sample_cells`. With exact occurrence probabilities the
    estimates have no bias. A length that no tree induced is left out: the graph has no
    such cycle, or trees reach them too rarely.

    Examples
    --------
    >>> import networkx as nx
    >>> counts = count_cycles(nx.complete_graph(5), seed=0)
    >>> {length: round(number) for length, number in counts.estimate.items()}
    {3: 10, 4: 15, 5: 12}
    """
    _, pooled = _pool(graph, max_length, num_trees, occurrence, seed, threads, limits, progress)
    lengths = np.flatnonzero(pooled.sizes).tolist()
    log_total, errors = pooled.summary[0], relative_errors(pooled)
    return CycleCounts(
        {length: exp_or_inf(log_total[length]) for length in lengths},
        {length: float(log_total[length]) for length in lengths},
        {length: float(errors[length]) for length in lengths},
        pooled.trees,
        tree_tables(pooled.pool.space).occurrence_used(),
    )


def weighted_cycles(
    graph: Any,
    *,
    max_length: int | None = None,
    num_trees: int = 1000,
    occurrence: str = "auto",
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
    checked, pooled = _pool(
        graph, max_length, num_trees, occurrence, seed, threads, limits, progress
    )
    space = pooled.pool.space
    cycles, order = pooled.fetch(np.arange(len(pooled.log_weight))).canonical(space.blocks.original)
    log_weights = pooled.log_weight[order]
    with np.errstate(over="ignore"):
        weights = np.exp(log_weights)
    return WeightedCycles(
        checked.name_cycles(cycles), weights, log_weights, tree_tables(space).occurrence_used()
    )


def _pool(
    graph: Any,
    max_length: int | None,
    num_trees: int,
    occurrence: str,
    seed: Seed,
    threads: int | None,
    limits: Limits | None,
    progress: bool,
) -> tuple[Graph, Pooled]:
    max_length, num_trees = optional_whole("max_length", max_length, 3), check_trees(num_trees)
    key, checked = seed_key(seed), read_graph(graph)
    space = open_space(
        checked, occurrence=occurrence, limits=limits, threads=threads, progress=progress
    )
    warn_if_approximated(space, stacklevel=3)
    return checked, counting_pool(space, max_length, num_trees, key)
