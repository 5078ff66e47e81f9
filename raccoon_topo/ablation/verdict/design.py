"""The comparisons that the answer rests on.

They follow from the arms' roles and cells, and never from a name or a score. The reference is
the arm that the questions are about.
"""

from collections.abc import Mapping
from typing import NamedTuple

from ..words import REFERENCE_ROLES
from .intervals import LEVEL
from .record import Record

Pair = tuple[str, str]
Roles = Mapping[str, str | None]

WEAK_OVERLAP = 0.5  # Above this share of the reference's cells, a control's tie shows nothing.
_AS_MANY = 0.8  # An arm with this share of the reference's cells, or its inverse, has as many.


class Cells(NamedTuple):
    """An arm's number of cells, and the share of them that the reference has too, if known."""

    number: float | None
    overlap: float | None


class Design(NamedTuple):
    """The first arm of each role, where the run has one, and the pairs that they form."""

    reference: str | None
    none: str | None
    features: str | None
    controls: list[Pair]  # The reference, or few of its cells, and as many other cells.
    by_count: Pair | None  # Random cells with and without the reference's number of cells.
    by_length: Pair | None = None  # The reference, and random cells of its lengths.

    @property
    def planned(self) -> list[Pair]:
        """The comparisons that are fixed in advance."""
        pairs = []
        if self.reference and self.none:
            pairs.append((self.reference, self.none))
        pairs += self.controls
        if self.reference and self.features:
            pairs.append((self.reference, self.features))
        if self.by_count:
            pairs.append(self.by_count)
        if self.by_length:
            pairs.append(self.by_length)
        return pairs

    def level(self, pair: Pair) -> float:
        """Give the level of a comparison's interval. The controls share one."""
        return LEVEL / len(self.controls) if pair in self.controls else LEVEL


def as_many(cells: float | None, of_reference: float | None) -> bool:
    """Tell whether an arm is known to have about as many `cells` as the reference."""
    if cells is None or of_reference is None:
        return False
    return 0 < _AS_MANY * of_reference <= cells <= of_reference / _AS_MANY


def first_with(role: str, roles: Roles) -> str | None:
    """Name the first arm that has a `role`."""
    return next((name for name in roles if roles[name] == role), None)


def find_reference(roles: Roles) -> str | None:
    """Name the arm that the questions are about."""
    return next((name for name in roles if roles[name] in REFERENCE_ROLES), None)


def design_of(record: Record) -> Design:
    """Give the arms that a run's questions compare."""
    counts = {name: arm.cells for name, arm in record.arms.items()}
    return find_design(counts, record.setup.roles)


def leading_arm(record: Record) -> str:
    """Name the arm whose leads are shown: the reference, or else the first."""
    return design_of(record).reference or next(iter(record.arms))


def find_design(cells: Mapping[str, float | None], roles: Roles) -> Design:
    """Pair the arms, which have these numbers of `cells`."""
    roles = {name: roles.get(name) for name in cells}
    reference = find_reference(roles)
    control = first_with("control", roles)
    cycle_rank = first_with("cycle-rank", roles)
    controls = _controls(reference, cells, roles) if reference else []
    by_length = None
    if reference and (same_lengths := first_with("same-lengths", roles)):
        by_length = reference, same_lengths
    return Design(
        reference,
        none=first_with("none", roles),
        features=first_with("features", roles),
        controls=controls,
        by_count=(control, cycle_rank) if control and cycle_rank else None,
        by_length=None if by_length in controls else by_length,
    )


def _controls(reference: str, cells: Mapping[str, float | None], roles: Roles) -> list[Pair]:
    alike = [name for name in cells if as_many(cells[name], cells[reference])]
    pairs = []
    control = first_with("control", roles)
    if control and cells[control] != 0:
        pairs.append((reference, control))
    elif same_lengths := [name for name in alike if roles[name] == "same-lengths"]:
        pairs.append((reference, same_lengths[0]))
    few = first_with("few-rings", roles)
    others = first_with("non-rings", roles)
    if few and others and cells[others] != 0:
        pairs.append((few, others))
    elif others and others in alike:
        pairs.append((reference, others))
    return pairs
