"""Lift the dataset for each arm, and describe the cells that it got."""

import copy
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from torch_geometric.data import Data

from ...cycles.runtime.limits import Limits
from ...graphs import is_complex
from ...pyg import CellData, NoCellLifting, RandomCellLifting, RingLifting

Transform = Callable[[Data], Any]
Arms = Iterable[str] | Mapping[str, Transform]


def resolve_arms(arms: Arms, ring_length: int, limits: Limits | None) -> dict[str, Transform]:
    """Turn the names of built-in arms into transforms, or check the caller's own."""
    if isinstance(arms, Mapping):
        resolved = dict(arms)
        for name, transform in resolved.items():
            if not isinstance(name, str) or not callable(transform) or isinstance(transform, type):
                raise TypeError(
                    f"arms must map names to transforms, like {{'rings': RingLifting()}}; "
                    f"got {name!r}: {transform!r}."
                )
    else:
        known: dict[str, Transform] = {
            "rings": RingLifting(ring_length, limits=limits),
            "random": RandomCellLifting("rings", ring_length=ring_length, limits=limits),
            "none": NoCellLifting(),
        }
        names = [name.strip() for name in arms.split(",")] if isinstance(arms, str) else list(arms)
        for name in names:
            if name not in known or names.count(name) > 1:
                raise ValueError(
                    f"The arm {name!r} is unknown or repeated. Choose from rings, random and "
                    "none, or pass {name: transform} to ablate()."
                )
        resolved = {name: known[name] for name in names}
    if not resolved:
        raise ValueError("There are no arms. Name at least one.")
    return resolved


def may_vary(transform: Transform) -> bool:
    """Tell whether lifting a graph again can give other cells."""
    return not isinstance(transform, RingLifting | NoCellLifting)


def lift_graph(arm: str, transform: Transform, graph: Data, index: int) -> CellData:
    """Lift one graph, with errors that say which."""
    try:
        # A caller's own transform may change its input, which the other arms share.
        ours = isinstance(transform, RingLifting | RandomCellLifting | NoCellLifting)
        lifted = transform(graph if ours else copy.deepcopy(graph))
        if is_complex(lifted):
            lifted = CellData.from_complex(lifted)
        if not isinstance(lifted, CellData):
            raise TypeError(
                f"The transform gave a {type(lifted).__name__}, not a CellData or a CellComplex. "
                "End it with a lifting."
            )
    except Exception as error:
        error.add_note(f"This happened in the arm {arm!r}, at graph {index}.")
        raise
    lifted.y = graph.y
    if lifted.x is None:
        lifted.x = graph.x
    return lifted


def cell_statistics(lifted: list[CellData], rings: list[set[Any]]) -> dict[str, Any]:
    """Count an arm's cells, in all and by length, and the share of them that are rings."""
    lengths: Counter[int] = Counter()
    shared = 0
    for graph, own_rings in zip(lifted, rings, strict=True):
        cells = graph.cells()
        lengths.update(map(len, cells))
        shared += sum(cell in own_rings for cell in cells)
    return {
        "cells": lengths.total(),
        "ring_overlap": shared / lengths.total() if lengths else None,
        "cell_lengths": {str(length): lengths[length] for length in sorted(lengths)},
    }
