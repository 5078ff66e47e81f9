"""Whether an ablation finds what is known to be true of a user's own cells, on real graphs."""

import warnings

import networkx as nx
import numpy as np
import torch
from torch_geometric.data import Data

import raccoon_topo as rt

from .truths import SEEDS, SMALL

ARMS = "cells", "none", "random"


def helices_on(data, cycle):
    return float(data.x[list(cycle), 0].sum())


def cycles_of(data, length):
    network = nx.Graph(data.edge_index.t().tolist())
    return sorted(cycle for cycle in nx.simple_cycles(network, length) if len(cycle) == length)


def pentagons(data):
    """Give the three to six pentagons with the most helices."""
    ranked = sorted(cycles_of(data, 5), key=lambda cycle: -helices_on(data, cycle))
    return ranked[: 3 + data.num_nodes % 4]


def by_label(data):
    """Give triangles to one class and squares to the other, which would tell them apart."""
    return cycles_of(data, 3 + (int(data.y) == 1))[:3]


def tasks(root, seed):
    """By name: the graphs, the cells and the settings."""
    proteins = [graph for graph in rt.load_dataset("PROTEINS", root) if graph.num_nodes <= 30][:400]
    generator = np.random.default_rng(seed)

    def with_targets(target):
        return [Data(g.x, g.edge_index, y=torch.tensor([target(g)])) for g in proteins]

    def on_pentagons(graph):
        return sum(helices_on(graph, cycle) for cycle in pentagons(graph)) + generator.normal(
            0, 0.2
        )

    def triangles(graph):
        return float(len(rt.find_rings(graph, 3)))

    counting = {"task": "regression"}
    return {
        "Helices on the chosen pentagons": (with_targets(on_pentagons), pentagons, counting),
        "Triangles, with one random cycle for each as the cells": (
            with_targets(triangles),
            rt.RandomCellLifting("rings", ring_length=3),
            counting,
        ),
        "A random label, which the lifting reads": (
            with_targets(lambda _: int(generator.integers(2))),
            by_label,
            {},
        ),
    }


def tables(root):
    warnings.filterwarnings("ignore", "The lifting of the arm cells reads y")
    yield ["Task", *(f"Seed {seed}" for seed in range(SEEDS)), "Constant", *ARMS], rows(root)


def rows(root):
    by_seed = [tasks(root, seed) for seed in range(SEEDS)]
    for name in by_seed[0]:
        said, scores = [], []
        for seed, (graphs, cells, options) in enumerate(each[name] for each in by_seed):
            result = rt.ablate(graphs, ARMS, cells=cells, seed=seed, **SMALL, **options)
            said.append(", ".join(result.findings[key].answer for key in ("help", "any-cells")))
            scores.append([result.constant, *(np.mean(result.scores(arm)) for arm in ARMS)])
        yield name, *said, *(result.measure.show(mean, "", 3) for mean in np.mean(scores, axis=0))
