"""Test whether a complex is special, or any cells would do."""

from collections import Counter
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm import tqdm

from ..cycles.runtime.limits import Limits
from ..cycles.runtime.streams import subkey
from ..inputs.arguments import Seed, check_choice, check_int, open_space, seed_key
from ..inputs.given import cell_attributes, check_distinct, dealt, read_complex
from ..inputs.graphs import is_complex
from ..inputs.partitions import check_blocks, read_partition
from ..support.typing import Array
from .boundaries import refuse_higher_cells
from .ranking import entry_p_values, joint_p_value, tie_widths, z_scores
from .redraws import BlockRedraws, Redraws
from .statistic import Statistic

if TYPE_CHECKING:
    from toponetx import CellComplex


@dataclass(frozen=True, eq=False, repr=False)
class NullTestResult:
    """The observed statistic, its null distribution and the p-value, from `null_test`.

    If the statistic gives an array or a tuple, then `observed`, `z_score` and `p_values` are arrays
    of its shape. If it gives a dict, then they and `null` are dicts with its keys.

    Attributes
    ----------
    observed : float, numpy.ndarray or dict
        The statistic of the given complex.
    null : numpy.ndarray or dict
        The statistic of each complex with random cells, along the first axis.
    z_score : float, numpy.ndarray or dict
        How many standard deviations `observed` lies above the mean of `null`. If the draws do not
        vary, it is 0 when `observed` equals them, and ±∞ otherwise.
    p_value : float
        The p-value under the chosen alternative, of one test over all entries of the statistic. The
        given complex counts as one more draw, so the value is never 0. Ties count as at least as
        extreme, so a statistic with few values gets a conservative p-value.
    p_values : float, numpy.ndarray or dict
        The p-value of each entry, as if it had been tested alone. Among many, some are small by
        chance.
    names : tuple of str
        The names for a plot: one for each key of a dict or entry of a tuple, and otherwise one.

    Examples
    --------
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> cc = rt.RingLifting()(nx.house_graph())
    >>> result = rt.analysis.null_test(cc, rt.analysis.largest_eigenvalue, draws=9, seed=0)
    >>> result.null.shape, result.p_value
    ((9,), 1.0)
    """

    observed: Any
    null: Any
    z_score: Any
    p_value: float
    p_values: Any = None
    names: tuple[str, ...] = ("Statistic",)

    def __repr__(self) -> str:
        if isinstance(self.observed, dict) or np.ndim(self.observed):
            nulls = list(self.null.values()) if isinstance(self.null, dict) else [self.null]
            entries = sum(null[0].size for null in nulls)
            return (
                f"NullTestResult({entries} entries in {len(nulls[0])} draws, "
                f"p_value={self.p_value:.2g})"
            )
        return (
            f"NullTestResult(observed={self.observed:.4g}, null={self.null.mean():.4g} ± "
            f"{self.null.std(ddof=1):.2g} in {len(self.null)} draws, "
            f"z_score={self.z_score:.2f}, p_value={self.p_value:.2g})"
        )


def null_test(
    cc: "CellComplex",
    statistic: Callable[["CellComplex"], Any],
    *,
    draws: int = 200,
    seed: Seed = None,
    alternative: str = "two-sided",
    blocks: Any = None,
    occurrence: str = "auto",
    limits: Limits | None = None,
    progress: bool = False,
) -> NullTestResult:
    """Test whether a statistic of a complex differs from its values under random cells.

    Each draw keeps the graph of `cc`, and replaces its cells by uniformly random ones, with as many
    of each length as `cc` has. The page "TopoNetX and null models" of the manual has more examples.

    Parameters
    ----------
    cc : TopoNetX complex, AbstractCellComplex of dimension 2, CellData or mesh
        The complex, whose 2-cells must be distinct simple cycles. It may have no higher cells.
    statistic : callable
        A function that takes a `CellComplex`, and returns a number, an array or tuple of numbers,
        or a dict of those. All entries are tested on the same draws. Each complex that it gets has
        the graph of `cc`, with its attributes. Those of the cells are dealt at random to the drawn
        cells of the same length.
    draws : int, default 200
        The number of complexes with random cells, at least 2.
    seed : int or numpy.random.Generator, optional
        Makes the result repeatable. By default, each call gives another result.
    alternative : {"two-sided", "greater", "less"}, default "two-sided"
        ``"greater"`` asks whether the observed value is unusually large, ``"less"`` whether it is
        unusually small, and ``"two-sided"`` whether it is either.
    blocks : str, dict, list of sets or array, optional
        Divides the nodes into blocks, as in `sample_cells`. Each draw then also keeps, for each
        length, the number of cells that lie within a block and the number that do not.
    occurrence : {"auto", "exact", "approximate"}, default "auto"
        How the sampler computes occurrence probabilities, as in `sample_cells`.
    limits : Limits, optional
        Bounds on time and memory, in place of the default ones. A call that would pass one raises
        `LimitError`.
    progress : bool, default False
        Whether to show a progress bar over the draws.

    Returns
    -------
    NullTestResult
        The observed value, the value of each draw, a z-score and a p-value. With several entries,
        `p_values` has one for each, and `p_value` is one test for all.

    Examples
    --------
    Eight triangles that share one edge have a larger eigenvalue than eight random ones.

    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> from toponetx import CellComplex
    >>> book = CellComplex(nx.complete_graph(12))
    >>> book.add_cells_from([(0, 1, page) for page in range(2, 10)], rank=2)
    >>> statistic = rt.analysis.largest_eigenvalue
    >>> rt.analysis.null_test(book, statistic, draws=99, seed=0, alternative="greater").p_value
    0.01

    One test covers the whole spectrum.

    >>> result = rt.analysis.null_test(book, rt.analysis.spectrum, draws=99, seed=0)
    >>> result.p_values.shape, result.p_value <= 0.05
    ((66,), True)
    """
    from ..complexes import build_complex

    if not callable(statistic):
        raise TypeError(f"statistic must be a function of a complex, not {statistic!r}.")
    check_choice("alternative", alternative, "two-sided", "greater", "less")
    draws, key = check_int("draws", draws, 2), seed_key(seed)
    refuse_higher_cells(cc, "null_test")
    graph, cells = read_complex(cc)
    attributes = cell_attributes(graph)
    if not is_complex(cc):  # The statistic gets one kind of complex, for the draws and for this.
        cc = build_complex(graph, graph.name_cycles(cells), attributes)
    check_distinct(graph, cells)
    space = open_space(graph, occurrence=occurrence, limits=limits)
    redraws: Redraws | BlockRedraws
    if blocks is None:
        redraws = Redraws(space, Counter(cells.lengths.tolist()))
    else:
        partition = read_partition(check_blocks(blocks), graph)
        inner = graph._replace(skeleton=partition.inner(graph.skeleton))
        inner_space = open_space(inner, occurrence=occurrence, limits=limits)
        redraws = BlockRedraws(space, inner_space, partition, cells)

    measure = Statistic(statistic, cc)
    values = [measure.parts]
    for index in tqdm(range(draws), "Draws", leave=False, disable=not progress):
        cycles = redraws.draw(subkey(key, index))
        rows = _dealt(attributes, cells.lengths, cycles.lengths, subkey(key, -1 - index))
        values.append(measure(build_complex(graph, graph.name_cycles(cycles), rows)))
    return _test_result(measure, values, alternative)


def _dealt(
    attributes: list[dict[str, Any]], lengths: Array, drawn_lengths: Array, key: int
) -> list[dict[str, Any]]:
    """Deal copies of the cells' `attributes` at random to drawn cells of the same length."""
    if not attributes:
        return []
    shuffled = np.random.default_rng(key).permutation(len(lengths))
    sources = dealt(shuffled, lengths, drawn_lengths)
    return [deepcopy(attributes[source]) for source in sources.tolist()]


def _test_result(
    measure: Statistic, values: list[dict[Any, Array]], alternative: str
) -> NullTestResult:
    """Rank the first of the `values`, which is the observed one, among the others."""
    null = {}
    scores = {}
    p_values = {}
    of_all_rows = []
    for key, observed in measure.parts.items():
        stacked = np.stack([parts[key] for parts in values])
        table = stacked.reshape(len(values), -1)
        ties = tie_widths(table)
        of_all_rows.append(entry_p_values(table, ties, alternative))
        null[key] = stacked[1:]
        scores[key] = z_scores(table, ties).reshape(observed.shape)
        p_values[key] = np.minimum(of_all_rows[-1][0], 1).reshape(observed.shape)
    return NullTestResult(
        observed=measure.shaped(measure.parts),
        null=measure.shaped(null),
        z_score=measure.shaped(scores),
        p_value=joint_p_value(np.hstack(of_all_rows)),
        p_values=measure.shaped(p_values),
        names=measure.names,
    )
