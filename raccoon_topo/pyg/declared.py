"""Any transform, wrapped once with its tags, so that no other code has to ask what it is."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

from torch_geometric.transforms import Compose

from ..cycles.graph.cycle_list import CycleList
from ..cycles.graph.many import Skeletons
from .liftings import Lifting
from .preparations import DEFAULT_MEMORY, Preparations
from .ring_counts import AddRingCounts
from .tags import Tags

# A subclass that replaces one of these may do anything, whatever its base class declares.
_BEHAVIOUR = "__call__", "forward", "_cycles", "_cells", "_counts"
_PACKAGE = __name__.rpartition(".")[0]


@dataclass(frozen=True)
class Declared:
    """A `transform` that attaches cells, and what is known of it."""

    transform: Callable[[Any], Any]
    tags: Tags

    @property
    def may_be_fixed(self) -> bool:
        """Whether it alters a lifting whose cells are fixed, so that only trying it can tell."""
        transform = self.transform
        return isinstance(transform, Lifting) and self.tags.varies and not transform._tags().varies

    @property
    def is_lifting(self) -> bool:
        """Whether it derives from ours, so that its `repr` lists its settings."""
        return isinstance(self.transform, Lifting)

    @property
    def preparations(self) -> Preparations | None:
        """The graphs that it has prepared so far, if it is `prepared`."""
        liftings = [part for part in _parts(self.transform) if isinstance(part, Lifting)]
        return next((part._preparations for part in liftings if part._preparations), None)

    def prepared(self, memory: int = DEFAULT_MEMORY) -> Self:
        """Give a copy whose random liftings work out only once how to draw from each graph."""
        return replace(self, transform=_prepared(self.transform, memory))

    def cells_of(self, graphs: Skeletons, stream: int = 0) -> CycleList:
        """Give the cells of many graphs in one call, which needs the tag `edges_only`."""
        assert isinstance(self.transform, Lifting)
        return self.transform._cells(graphs, stream)


def declare(transform: Callable[[Any], Any]) -> Declared:
    """Wrap a lifting, a `Compose` or any function."""
    if isinstance(getattr(transform, "transforms", None), list | tuple):  # As in a `Compose`.
        return Declared(transform, _tags_of_chain(transform))
    return Declared(transform, _tags_of(transform))


def _tags_of(transform: Any) -> Tags:
    if not isinstance(transform, Lifting | AddRingCounts):
        return Tags()
    tags = transform._tags()
    if _is_altered(transform):  # What it is meant to give is still a hint for its role.
        return Tags(tags.kind, counts_rings=tags.counts_rings)
    return tags


def _is_altered(transform: Any) -> bool:
    """Tell whether a subclass, a mixin or the object itself replaces what one of ours does."""
    for name in _BEHAVIOUR:
        if name in vars(transform):
            return True
        definer = next((base for base in type(transform).__mro__ if name in vars(base)), None)
        if definer and not definer.__module__.startswith((_PACKAGE, "torch_geometric.")):
            return True
    return False


def _tags_of_chain(chain: Any) -> Tags:
    """Give a chain the kind of its last lifting. It is random if any of its parts may be."""
    parts = [_tags_of(part) for part in chain.transforms]
    kind = None
    for part, tags in zip(chain.transforms, parts, strict=True):
        if isinstance(part, Lifting):
            kind = tags.kind
    if kind == "none" and any(tags.counts_rings for tags in parts):
        kind = "ring-features"
    is_fixed = type(chain) is Compose and not any(tags.random for tags in parts)
    return Tags(kind, random=not is_fixed)


def _parts(transform: Any) -> list[Any]:
    return transform.transforms if isinstance(transform, Compose) else [transform]


def _prepared(transform: Any, memory: int) -> Any:
    if type(transform) is Compose:
        return Compose([_prepared(part, memory) for part in transform.transforms])
    if isinstance(transform, Lifting):
        return transform._prepared(memory)
    return transform
