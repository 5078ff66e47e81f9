"""What the texts call the cells that the questions are about, and the arms that follow them."""

from typing import NamedTuple


class Words(NamedTuple):
    """The words for one kind of reference."""

    noun: str  # "Do … help?" A result stores this one.
    definite: str  # "a sample of …"
    partitive: str  # "as many …"
    predicate: str  # "half of them are …"
    overlap: str  # The title of that column.
    role: str
    # The names of the built-in arms.
    arm: str
    features: str
    few: str
    others: str


RINGS = Words(
    noun="rings",
    definite="the rings",
    partitive="rings",
    predicate="rings",
    overlap="Ring overlap",
    role="rings",
    arm="rings",
    features="ring-features",
    few="few-rings",
    others="non-rings",
)
CELLS = Words(
    noun="these cells",
    definite="these cells",
    partitive="of these cells",
    predicate="among these cells",
    overlap="Overlap",
    role="reference",
    arm="cells",
    features="cell-features",
    few="few-cells",
    others="other-cells",
)
REFERENCE_ROLES = RINGS.role, CELLS.role
COUNTING_ARMS = RINGS.features, CELLS.features


def words_for(noun: str) -> Words:
    """Give the words of a result that stores this `noun`."""
    return RINGS if noun == RINGS.noun else CELLS


def capitalised(text: str) -> str:
    """Begin a sentence with `text`."""
    return text[0].upper() + text[1:]
