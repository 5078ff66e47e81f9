"""Lift graphs for an arm."""

import copy
from dataclasses import replace

import torch
from torch_geometric.data import Data

from ...cycles.runtime.limits import LimitError
from ...pyg import CellData
from ...pyg.declared import Declared
from ...pyg.staleness import check_fresh
from ..identity import Digest
from ..isolation import isolated, repeatable

_PLACES = "node_places_in_the_run"


def lift_graph(arm: str, lifting: Declared, graph: Data, index: int | None = None) -> CellData:
    """Lift one graph, with errors that say which."""
    try:
        return checked_lift(lifting, graph)
    except Exception as error:
        at = "" if index is None else f", at graph {index}"
        error.add_note(f"This happened in the arm {arm!r}{at}.")
        if isinstance(error, LimitError):
            error.add_note(
                "Leave that arm out, or give it a lifting of your own that can be drawn."
            )
        elif not lifting.tags.edges_only:
            error.add_note("A lifting sees no label: y is -1 or NaN, and is missing on edges.")
        raise


def checked_lift(lifting: Declared, graph: Data) -> CellData:
    """Lift one graph, and check what the transform gave."""
    is_trusted = lifting.tags.pure
    # All arms share the graph, so a transform that might change it gets a copy.
    lifted = lifting.lift(graph if is_trusted else _marked_copy(graph))
    if not isinstance(lifted, CellData):
        raise TypeError(
            f"The transform gave a {type(lifted).__name__}, not a CellData, a complex or a list of "
            "cycles. End it with a lifting."
        )
    _check_order(lifted)
    lifted.y = graph.y
    if lifted.x is None:
        lifted.x = graph.x
    if not is_trusted:
        check_fresh(lifted)
    return lifted


def _marked_copy(graph: Data) -> Data:
    """Copy a graph. If its nodes have labels, they get numbers that follow any renumbering."""
    graph = copy.deepcopy(graph)
    if graph.y is not None and len(graph.y) == len(graph.x) > 1:
        graph[_PLACES] = torch.arange(len(graph.x), device="cpu")
    return graph


def _check_order(lifted: CellData) -> None:
    if _PLACES not in lifted:
        return
    places = lifted[_PLACES]
    del lifted[_PLACES]
    if places.tolist() != list(range(len(places))):
        raise ValueError(
            "The transform has renumbered the nodes, whose labels would no longer fit. Keep their "
            "order, or renumber them before the run."
        )


def with_tried_tags(arm: str, lifting: Declared, graphs: list[Data]) -> Declared:
    """Take a subclass of a fixed lifting for fixed too, if two passes give the very same graphs."""
    if not lifting.may_be_fixed:
        return lifting
    trial = copy.deepcopy(lifting)
    hashes = []
    with isolated(trial.transform):
        for seed in range(2):
            digest = Digest()
            with repeatable(seed):
                for index, graph in enumerate(graphs):
                    digest.add(lift_graph(arm, trial, graph, index))
            hashes.append((digest.tensors, digest.fields))
    return replace(lifting, tags=replace(lifting.tags, random=hashes[0] != hashes[1]))
