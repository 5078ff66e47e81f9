"""Bounds on work that can explode."""

from dataclasses import dataclass, fields
from numbers import Real


class LimitError(ValueError):
    """The error for a call that would take more time or memory than `Limits` allows.

    It is a `ValueError`. Its message names the limit, and says how to raise or avoid it.

    Examples
    --------
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> try:
    ...     rt.find_rings(nx.complete_graph(30), limits=rt.Limits(cells=1000))
    ... except rt.LimitError as error:
    ...     print("cells=1,000" in str(error))
    True
    """


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Bounds on the time and memory that one call may take.

    The number of cycles can grow exponentially with the size of a graph, so a call raises
    `LimitError` when it would pass one of these bounds. To raise or lower a bound, pass
    ``limits=Limits(...)`` to the function or the lifting.

    Parameters
    ----------
    cells : int, default 5,000,000
        The number of cycles that one call may list or return. It also bounds the nodes and edges of
        a random graph, and the cells that are drawn for each rank above 2.
    total_length : int, default 50,000,000
        The summed length of those cycles, or the summed size of those cells.
    batch_length : int, default 50,000,000
        The summed length of the cells that one call may attach to a batch of graphs, for each of
        which the other limits hold. If `total_length` is larger, it takes this one's place.
    search_steps : int, default 1,000,000,000
        The steps that one search for cycles, rings or higher cells may take, dead ends included. It
        also bounds the steps that sampling by walks is expected to take for one length.
    exact_nodes : int, default 10,000
        The nodes of a biconnected component on which occurrence probabilities are computed exactly.
        A component of n nodes takes 8 n² bytes.
    walk_steps : int, default 100,000,000
        The steps of the random walk that draws one spanning tree, beyond 100 for each node. It also
        bounds the steps that sampling by walks may take for one cycle.
    table_entries : int, default 250,000,000
        The entries of the tables for sampling by walks, which take 8 bytes each. Their number is
        about the number of edges times the length of the cycles.
    rank_entries : int, default 16,000,000
        The entries of the dense matrix that is left after the sparse elimination in
        `analysis.betti_numbers`, and of those whose eigenvalues `analysis.spectrum` computes.
    solver_steps : int, default 5,000
        The iterations of one least-squares solve in `analysis.flow_error`, and the restarts of one
        search for the largest eigenvalues in `analysis.spectrum`.

    Examples
    --------
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> limits = rt.Limits(search_steps=10**10)
    >>> len(rt.find_rings(nx.complete_graph(30), limits=limits))
    4060
    """

    cells: int = 5_000_000
    total_length: int = 50_000_000
    batch_length: int = 50_000_000
    search_steps: int = 1_000_000_000
    exact_nodes: int = 10_000
    walk_steps: int = 100_000_000
    table_entries: int = 250_000_000
    rank_entries: int = 16_000_000
    solver_steps: int = 5_000

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 1:
                raise ValueError(f"The limit {field.name} must be at least 1, not {value!r}.")
            object.__setattr__(self, field.name, int(min(float(value), 2.0**62)))

    def exceeded(self, name: str, cause: str, way_out: str) -> LimitError:
        """Make the error for passing the limit `name`."""
        return LimitError(
            f"{cause}, past the limit {name}={getattr(self, name):,}. "
            f"{way_out}, or raise it with limits=Limits({name}=...)."
        )

    def check_output(self, cells: float, total_length: float) -> None:
        """Refuse a result that would be too large."""
        way_out = "Ask for fewer cells or a smaller max_length"
        if cells > self.cells:
            raise self.exceeded("cells", f"This takes about {cells:.3g} cycles", way_out)
        if total_length > self.total_length:
            cause = f"This takes cycles with about {total_length:.3g} nodes in all"
            raise self.exceeded("total_length", cause, way_out)


DEFAULT_LIMITS = Limits()


def check_batch(limits: Limits, total_length: int) -> None:
    """Refuse to go on with a batch whose cells have grown too large."""
    if total_length > max(limits.batch_length, limits.total_length):
        cause = f"The cells of this batch have over {total_length:.3g} nodes in all"
        raise limits.exceeded("batch_length", cause, "Use smaller batches or shorter cells")
