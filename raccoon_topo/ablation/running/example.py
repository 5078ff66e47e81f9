"""Pick the graph that the report shows with each arm's cells."""

import math
from typing import Any

import networkx as nx

from ...datasets.depiction import depict
from ...inputs.graphs import Cycle, read_graph
from ..verdict.scoring import few_digits
from .census import KEPT_GRAPHS, CellStatistics
from .outline import Outline

# What a small picture can show.
_GOOD_NODES = 20
_MOST_NODES = 40
_MOST_CELLS = 60


def pick_example(outline: Outline, cells: CellStatistics) -> dict[str, Any]:
    """Give a small graph on which the arms differ, or a part of a large one."""
    graphs = outline.graphs_for_arms()

    def merit(index: int) -> tuple[int, int]:
        nodes = len(graphs[index].x)
        variety = 0
        if nodes <= _MOST_NODES:
            variety = len({census.graph_hashes[0][index] for census in cells.arms.values()})
        return variety, -abs(nodes - _GOOD_NODES)

    index = max(range(min(KEPT_GRAPHS, len(graphs))), key=merit)
    skeleton = read_graph(graphs[index]).skeleton
    network = nx.Graph(skeleton.edges().T.tolist())
    is_whole = skeleton.num_nodes <= _MOST_NODES
    if is_whole:
        shown = set(range(skeleton.num_nodes))
        network.add_nodes_from(shown)
    else:
        shown = _around_longest_cell(network, cells.reference.kept[index])
    example: dict[str, Any] = {
        "graph": index,
        "whole": is_whole,
        "molecule": depict(graphs[index], outline.source.elements),
        "nodes": sorted(shown),
        "edges": sorted(map(sorted, network.subgraph(shown).edges)),
        "cells": [
            [list(cell) for cell in census.kept[index] if shown.issuperset(cell)][:_MOST_CELLS]
            for census in cells.arms.values()
        ],
    }
    task = outline.task
    if task.items.are_flows:
        flows = few_digits(task.targets[task.items.in_graphs([index]), 0]).tolist()
        flow_of = dict(zip(map(tuple, skeleton.edges().T.tolist()), flows, strict=True))
        along = [flow_of[tuple(edge)] for edge in example["edges"]]
        example["flows"] = [None if math.isnan(flow) else flow for flow in along]
    return example


def _around_longest_cell(network: nx.Graph, cells: list[Cycle]) -> set[int]:
    if not network:
        return set()
    centre = min(network)
    # A transform may have added the edges that its cells lie on.
    if cells := [cell for cell in cells if cell[0] in network]:
        centre = min(cells, key=lambda cell: (-len(cell), cell))[0]
    nearest_first = list(nx.single_source_shortest_path_length(network, centre))
    return set(nearest_first[:_MOST_NODES])
