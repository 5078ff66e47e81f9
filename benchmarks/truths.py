"""Whether an ablation finds what is known to be true, on generated and on real graphs."""

import networkx as nx
import numpy as np
import torch
from torch_geometric.data import Data
from torch_geometric.utils import to_networkx

import raccoon_topo as rt
from raccoon_topo.datasets import cycle_task, feature_task, ring_task, transfer_task

SEEDS, ARMS = 3, ("rings", "none", "random", "ring-features")
SMALL = {"hidden_channels": 32, "num_layers": 2, "folds": 5, "progress": False}


def small_proteins(root, target, count=400):
    """Give PROTEINS' first graphs of up to 30 nodes, with a planted `target`."""
    graphs = [graph for graph in rt.load_dataset("PROTEINS", root) if graph.num_nodes <= 30]
    return [Data(g.x, g.edge_index, y=torch.tensor([target(g)])) for g in graphs[:count]]


def triangles(graph):
    return sum(nx.triangles(to_networkx(graph, to_undirected=True)).values()) / 3


def helices(graph):
    return float(graph.x[:, 0].sum())


def tasks(root, seed):
    """By name: the graphs, their settings, and the true answers, with None where there is none."""
    counting = {"task": "regression"}
    # The label is noisy, so a thousand graphs cannot show a tie within the default margin.
    return {
        "Pentagons against hexagons": (ring_task(seed=seed), {}, ("yes", "no", "no")),
        "A label in the features": (
            feature_task(1000, seed=seed),
            {"margin": 0.05},
            ("no", None, None),
        ),
        "Any cycle shows the label": (cycle_task(seed=seed), {}, ("yes", "yes", "no")),
        "RingTransfer": (transfer_task(seed=seed), {}, ("yes", None, "yes")),
        "PROTEINS: triangles": (small_proteins(root, triangles), counting, ("yes", "no", "no")),
        "PROTEINS: helices": (small_proteins(root, helices), counting, ("no", None, None)),
    }


def tables(root):
    scores = "Constant", *ARMS
    yield ["Task", "Truth", *(f"Seed {seed}" for seed in range(SEEDS)), *scores], rows(root)


def rows(root, names=None):
    by_seed = [tasks(root, seed) for seed in range(SEEDS)]
    for name in names or by_seed[0]:
        truth, said, scores = by_seed[0][name][2], [], []
        for seed, (graphs, options, _) in enumerate(each[name] for each in by_seed):
            arms = ARMS if truth[0] == "yes" else ARMS[:2]
            result = rt.ablate(graphs, arms, seed=seed, **SMALL, **options)
            answers = zip(result.findings.values(), truth, strict=True)
            said.append(", ".join(finding.answer if true else "–" for finding, true in answers))
            scores.append([result.constant, *(np.mean(result.scores(x)) for x in result.arms)])
        shown = (result.measure.show(mean, "", 3) for mean in np.mean(scores, axis=0))
        yield (
            name,
            ", ".join(true or "–" for true in truth),
            *said,
            *shown,
            *["–"] * (len(ARMS) - len(arms)),
        )
