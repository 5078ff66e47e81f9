"""Bounds on work that can explode."""

from dataclasses import dataclass, fields
from numbers import Real


class LimitError(ValueError):
    """A request needs more than a field of `Limits` allows."""


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Bounds on time and memory. Pass ``limits=Limits(...)`` to raise or lower one.

    Parameters
    ----------
    cells : int
        Cycles that one call may list or return.
    total_length : int
        The summed length of those cycles.
    search_steps : int
        Steps that one enumeration or ring search may take, dead ends included. Also the steps
        that walks may be expected to take for one length.
    exact_nodes : int
        Nodes in a block under exact occurrence probabilities, which take 8 n² bytes.
    walk_steps : int
        Random-walk steps for one spanning tree, beyond 100 for each node; and the steps of
        walks for one cycle.
    table_entries : int
        Entries of the walks' tables, which take 8 bytes each: about edges × length.
    rank_entries : int
        Entries of the dense matrix that is left when `analysis.betti_numbers` has
        done what it can sparsely.
    solver_steps : int
        Iterations of one least-squares solve in `analysis.flow_error`.

    Examples
    --------
    >>> Limits(search_steps=10**10).search_steps
    10000000000
    """

    cells: int = 5_000_000
    total_length: int = 50_000_000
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
