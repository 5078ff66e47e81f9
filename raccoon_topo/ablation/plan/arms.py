"""The arms by name, and how one graph is lifted for an arm."""

import copy
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import torch
from torch_geometric.data import Data

from ...cycles.graph.cycle_list import CycleList
from ...cycles.runtime.limits import Limits
from ...graphs import Graph, is_complex
from ...pyg import CellData, CycleBasisLifting, NoCellLifting, RandomCellLifting, RingLifting
from ...pyg.liftings import Lifting
from ...pyg.staleness import check_fresh

Transform = Callable[[Data], Any]
Arms = Iterable[str] | Mapping[str, Transform | str]


class FewRingLifting(Lifting):
    """Attach a uniform choice of the rings: as many as the arm non-rings has cells."""

    def __init__(self, ring_length: int, limits: Limits | None) -> None:
        super().__init__("auto")
        self._rings = RingLifting(ring_length, limits=limits)
        self._others = RandomCellLifting(
            "rings", ring_length=ring_length, exclude="rings", limits=limits
        )

    def _cycles(self, graph: Graph) -> CycleList:
        rings, count = self._rings._cycles(graph), len(self._others._cycles(graph).lengths)
        order = torch.randperm(len(rings.lengths), device="cpu").numpy()
        return rings.take(np.sort(order[:count]))

    def _settings(self) -> dict[str, Any]:
        return self._rings._settings()


def built_in_arms(ring_length: int, limits: Limits | None) -> dict[str, Transform]:
    """Give the arms that have a name."""
    shared: dict[str, Any] = {"ring_length": ring_length, "limits": limits}
    return {
        "rings": RingLifting(ring_length, limits=limits),
        "random": RandomCellLifting("rings", **shared),
        "none": NoCellLifting(),
        "non-rings": RandomCellLifting("rings", exclude="rings", **shared),
        "few-rings": FewRingLifting(**shared),
        "same-lengths": RandomCellLifting("ring_lengths", **shared),
        "cycle-rank": RandomCellLifting("cycle_rank", **shared),
        "basis": CycleBasisLifting(limits=limits),
    }


def resolve_arms(arms: Arms, ring_length: int, limits: Limits | None) -> dict[str, Transform]:
    """Turn the names of built-in arms into transforms, and check the caller's own."""
    known = built_in_arms(ring_length, limits)
    arms = [name.strip() for name in arms.split(",")] if isinstance(arms, str) else arms
    given = list(arms.items()) if isinstance(arms, Mapping) else [(name, name) for name in arms]
    resolved: dict[str, Transform] = {}
    for name, transform in given:
        if (
            not isinstance(name, str)
            or isinstance(transform, type)
            or not (callable(transform) or isinstance(transform, str))
        ):
            raise TypeError(
                f"arms must map names to transforms, like {{'rings': RingLifting()}}; "
                f"got {name!r}: {transform!r}."
            )
        if name in resolved or (isinstance(transform, str) and transform not in known):
            raise ValueError(
                f"The arm {transform!r} is unknown or repeated. Choose from {', '.join(known)}, "
                "or pass {name: transform} to ablate()."
            )
        resolved[name] = known[transform] if isinstance(transform, str) else transform
    if not resolved:
        raise ValueError("There are no arms. Name at least one.")
    return resolved


def is_ours(transform: Transform) -> bool:
    """Tell whether a transform is known to keep no state and to leave its input alone."""
    return isinstance(transform, Lifting)


def may_vary(transform: Transform) -> bool:
    """Tell whether lifting a graph again can give other cells."""
    return not isinstance(transform, RingLifting | NoCellLifting | CycleBasisLifting)


def lift_graph(arm: str, transform: Transform, graph: Data, index: int) -> CellData:
    """Lift one graph, with errors that say which."""
    try:
        lifted = transform(graph if is_ours(transform) else copy.deepcopy(graph))
        if is_complex(lifted):
            lifted = CellData.from_complex(lifted)
        if not isinstance(lifted, CellData):
            raise TypeError(
                f"The transform gave a {type(lifted).__name__}, not a CellData or a CellComplex. "
                "End it with a lifting."
            )
        lifted.y = graph.y
        if lifted.x is None:
            lifted.x = graph.x
        if not is_ours(transform):
            check_fresh(lifted._store)
    except Exception as error:
        error.add_note(f"This happened in the arm {arm!r}, at graph {index}.")
        raise
    return lifted
