"""Test whether a complex is special, or any cells would do.

Its cells are drawn again and again, in the same numbers. The statistic fills a table, with a column
for each entry. The first row is the observed complex, which is ranked among the others, the draws.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm import tqdm

from ..block_model import noted
from ..cycles.draw.sampler import draw_cells
from ..cycles.graph.cycle_list import CycleList
from ..cycles.runtime.limits import Limits
from ..cycles.runtime.streams import subkey
from ..cycles.space import CycleSpace
from ..diagnostics import check_uniform
from ..inputs.arguments import Seed, check_choice, check_int, make_request, open_space, seed_key
from ..inputs.given import cell_attributes, check_distinct, dealt, read_complex
from ..inputs.graphs import is_complex
from ..inputs.partitions import Partition, check_blocks, read_partition
from ..support.typing import Array
from .statistic import Statistic
from .topology import refuse_higher_cells

if TYPE_CHECKING:
    from toponetx import CellComplex

_GROWTH = 4

_SINGLE_EPS = float(np.finfo(np.float32).eps)
_LARGEST_NOISE = 1e-3  # More is not taken for a rounded 0, however large another entry is.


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

    Notes
    -----
    The test for all entries orders the complexes by the extreme rank length of Myllymäki et al.
    2017 (*Global envelope tests for spatial processes*, doi:10.1111/rssb.12172).

    Within one array, differences under 10⁻¹⁴ of its largest entry count as ties. So put figures of
    very different sizes under separate keys of a dict.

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


class Redraws:
    """Uniform cells, ``numbers[l]`` of each length l, or all cycles where there are fewer."""

    def __init__(self, space: CycleSpace, numbers: Mapping[int, int]) -> None:
        self._space = space
        self._request = make_request(numbers, occurrence=space.occurrence)

    def draw(self, key: int) -> CycleList:
        """Give one draw."""
        space = self._space
        draw = draw_cells(space, self._request, key)
        if len(draw.cycles.lengths) < draw.asked and draw.candidates.unfair:
            raise space.limits.exceeded(
                "search_steps",
                f"Trees miss cycles of length {draw.candidates.unfair[0]}, and listing is too slow",
                "Test a complex with shorter cells",
            )
        check_uniform(space, draw)
        return draw.cycles


class BlockRedraws:
    """Uniform cells, as many of each length within blocks and across them as `cells` has."""

    def __init__(
        self,
        space: CycleSpace,
        inner_space: CycleSpace,
        partition: Partition,
        cells: CycleList,
    ) -> None:
        within, across = (Counter(part.lengths.tolist()) for part in partition.split(cells))
        self._nodes = np.arange(len(partition.block), dtype=np.int64)
        self._parts: list[Redraws | _Crossing] = [Redraws(inner_space, within)]
        self._parts += [_Crossing(space, partition, *each) for each in sorted(across.items())]

    def draw(self, key: int) -> CycleList:
        """Give one draw."""
        parts = [part.draw(subkey(key, index)) for index, part in enumerate(self._parts)]
        return CycleList.join(parts).canonical(self._nodes)[0]


class _Crossing:
    """Uniform cells of one length that cross between blocks.

    No graph has just the crossing cycles. So they are picked from a larger draw of all cycles,
    which grows until it holds enough of them, or every cycle.
    """

    def __init__(self, space: CycleSpace, partition: Partition, length: int, number: int) -> None:
        self._space, self._partition, self._length, self._number = space, partition, length, number
        self._all: CycleList | None = None
        self._resize(2 * number + 8)

    def draw(self, key: int) -> CycleList:
        """Give one draw."""
        crossing = self._enough(subkey(key, 0)) if self._all is None else self._all
        generator = np.random.default_rng(subkey(key, 1))
        return crossing.take(generator.choice(len(crossing.lengths), self._number, replace=False))

    def _resize(self, size: int) -> None:
        self._size, self._larger = size, Redraws(self._space, {self._length: size})

    def _enough(self, key: int) -> CycleList:
        while True:
            with noted(
                f"Few cycles of length {self._length} cross between these blocks, so the crossing "
                f"cells had to be picked from a draw of {self._size:,} cycles."
            ):
                cycles = self._larger.draw(subkey(key, self._size))
            crossing = self._partition.split(cycles)[1]
            if len(cycles.lengths) < self._size:
                self._all = crossing
            if self._all is not None or len(crossing.lengths) >= self._number:
                return crossing
            self._resize(_GROWTH * self._size)


def tie_widths(table: Array) -> Array:
    """Give the difference in each column that is only rounding, which must not break a tie."""
    largest = np.abs(table).max(axis=0)
    # An entry that should be 0, as in a spectrum, is rounded on the scale of the other entries.
    widths: Array = np.maximum(1e-10 * largest, 1e-14 * largest.max())
    is_single = _is_single_precision(table)
    if is_single.any():
        noise = min(10 * _SINGLE_EPS * largest[is_single].max(), _LARGEST_NOISE)
        # A hundred roundings, as SciPy's permutation test allows.
        coarse = np.where(largest <= 10 * noise, noise, 100 * _SINGLE_EPS * largest)
        widths = np.where(is_single, np.maximum(widths, coarse), widths)
    return widths


def _is_single_precision(table: Array) -> Array:
    """Mark the columns that were computed in float32, which `item()` hides in a Python float."""
    with np.errstate(over="ignore"):
        fits = (table == table.astype(np.float32)).all(axis=0)
    is_count = ((table == table.round()) & (np.abs(table) <= 1 / _SINGLE_EPS)).all(axis=0)
    marked: Array = fits & ~is_count
    return marked


def entry_p_values(table: Array, ties: Array, alternative: str) -> Array:
    """Give each row's p-value in each column. A two-sided one is not yet cut off at 1."""
    rows = len(table)
    ordered = np.sort(table, axis=0)
    greater = np.empty(table.shape)
    less = np.empty(table.shape)
    for entry, tie in enumerate(ties):
        greater[:, entry] = rows - np.searchsorted(ordered[:, entry], table[:, entry] - tie, "left")
        less[:, entry] = np.searchsorted(ordered[:, entry], table[:, entry] + tie, "right")
    counts = {"greater": greater, "less": less, "two-sided": 2 * np.minimum(greater, less)}
    p_values: Array = counts[alternative] / rows
    return p_values


def joint_p_value(p_values: Array) -> float:
    """Give the share of the rows that are at least as extreme as the first.

    A row is more extreme if its smallest p-value is smaller, then its second smallest, and so on.
    That is the order by extreme rank length (Myllymäki et al. 2017). It treats all rows alike, so
    the test is valid however the entries depend on each other.
    """
    ordered = np.sort(p_values, axis=1)
    first_difference = np.argmax(ordered != ordered[0], axis=1)
    theirs = ordered[np.arange(len(ordered)), first_difference]
    share = float(np.mean(theirs <= ordered[0, first_difference]))
    # Ties can put that share under every entry's own p-value, which would be hard to read.
    return min(1.0, max(share, float(ordered[0, 0])))


def z_scores(table: Array, ties: Array) -> Array:
    """Give the observed row's distance from the draws, in their standard deviations."""
    gaps = table[0] - table[1:].mean(axis=0)
    spreads = table[1:].std(axis=0, ddof=1)
    scores = np.where(np.abs(gaps) > ties, np.copysign(np.inf, gaps), 0.0)
    np.divide(gaps, spreads, out=scores, where=spreads > ties)
    return scores
