"""Flows: the model against a linear solve, planted truths, and the cost at scale."""

import warnings
from functools import partial
from itertools import product

import numpy as np
import torch
from scipy.sparse import csr_array, eye
from scipy.sparse.linalg import spsolve
from torch_geometric.data import Data

import raccoon_topo as rt
from raccoon_topo.datasets import flow_task

from .scale import in_subprocess, peak_megabytes, timed

SEEDS = 3
QUIET = {"task": "flow", "progress": False}
WEIGHTS = 0, 0.1, 1, 10, 100, 1000
NETWORKS = {
    "Ocean drifters": ("drifters.csv", 3),
    "Chicago, sketch": ("ChicagoSketch_flow.tntp", 8),
}
PLANTED = {"circulation": "yes, no", "potential": "yes, –", "noise": "not yes, –"}


def linear_solve(training, validation, test, seed):
    """Fill in the flow that minimises a |B₁f|² + b |B₂ᵀf|² + |f|², with a and b from validation."""
    (graph,) = validation
    down, up = (csr_array(graph.incidence(rank).to_dense().double().numpy()) for rank in (1, 2))
    divergence = down.T @ down
    curl = up @ up.T

    def filled(graph, a, b):
        flows = graph.edge_features("flow", oriented=True).double().numpy().ravel()
        hidden = graph.edge_features("observed").numpy().ravel() == 0
        rows = csr_array(a * divergence + b * curl + eye(len(flows)))[hidden]
        flows[hidden] = spsolve(rows[:, hidden].tocsc(), -rows @ flows)
        return flows

    truth = graph.edge_features("y", oriented=True).numpy().ravel()
    pairs = product(WEIGHTS, WEIGHTS if graph.num_cells else [0])
    best = min(pairs, key=lambda pair: np.nansum((filled(graph, *pair) - truth) ** 2))
    return filled(test[0], *best)


def against_the_solve(root):
    for name, (file, length) in NETWORKS.items():
        graph = rt.read_flows(root / "flows" / file)
        options = {"ring_length": length, "observed": 0.4, **QUIET}
        solved = rt.ablate(graph, "rings,none", train=linear_solve, **options)
        learned = rt.ablate(graph, "rings,none", **options)
        means = [np.mean(x.scores(arm)) for arm in ("none", "rings") for x in (solved, learned)]
        yield name, f"{graph.num_edges // 2:,}", *(f"{mean:.3f}" for mean in means)


def snapshot_task(kind, seed, count=60, nodes=60):
    """Return a standing pattern on one network, from which each snapshot departs in its own way."""
    generator = np.random.default_rng(seed)
    graph = rt.RingLifting(3)(flow_task(nodes, seed=seed))
    down, up = (graph.incidence(rank).to_dense().numpy() for rank in (1, 2))
    causes = {"circulation": up.T, "potential": down, "noise": np.eye(len(up))}[kind]
    departures = generator.normal(size=(count, len(causes))) @ causes
    rows = torch.tensor(2 * generator.normal(size=len(up)) + departures).float()
    return [Data(edge_index=graph.skeleton_index, y=row, num_nodes=nodes) for row in rows]


def planted(task, **options):
    for kind, truth in PLANTED.items():
        arms = ["rings", "none"] if "–" in truth else ["rings", "none", "random"]
        said, scores = [], []
        for seed in range(SEEDS):
            data = task(kind=kind, seed=seed)
            result = rt.ablate(data, arms, ring_length=3, seed=seed, **QUIET, **options)
            second = result.findings["any-cells"].answer if "random" in arms else "–"
            said.append(f"{result.findings['help'].answer}, {second}")
            scores.append([result.constant, *(np.mean(result.scores(arm)) for arm in arms)])
        means = [f"{mean:.3f}" for mean in np.mean(scores, axis=0)]
        yield kind.title(), truth, *said, *means, *["–"] * (3 - len(arms))


def snapshot_cost(count):
    torch.set_num_threads(1)
    options = {"arms": "rings,random", "ring_length": 3, "folds": 2, "epochs": 2, **QUIET}
    rt.ablate(snapshot_task("circulation", 0, 8), **options)
    graphs = snapshot_task("circulation", 0, count)
    before = peak_megabytes()
    return timed(lambda: rt.ablate(graphs, **options)), peak_megabytes() - before


def many_snapshots():
    for count in (300, 3000):
        seconds, memory = in_subprocess(snapshot_cost, count)
        yield f"{count:,}", f"{seconds:.1f} s", f"{memory:.0f} MB"


def cost(root, file, arm):
    """Give the edges, the seconds of a whole short run, and the memory that it adds."""
    torch.set_num_threads(1)
    warnings.simplefilter("ignore")
    options = {"ring_length": 8, "folds": 2, "epochs": 5, **QUIET}
    rt.ablate(flow_task(30), [arm], **options)
    before = peak_megabytes()
    path = root / "flows" / file
    taken = timed(lambda: rt.ablate(rt.read_flows(path), [arm], **options))
    return rt.read_flows(path).num_edges // 2, taken, peak_megabytes() - before


def at_scale(root):
    for arm in ("none", "rings", "random"):
        small, large = (
            in_subprocess(cost, root, f"Chicago{name}_flow.tntp", arm)
            for name in ("Sketch", "Regional")
        )
        edges, seconds, memory = zip(small, large, strict=True)
        times = (f"{each:.1f} s" for each in seconds)
        ratios = f"{seconds[1] / seconds[0]:.1f}", f"{edges[1] / edges[0]:.1f}"
        yield arm, *times, *ratios, *(f"{each:.0f} MB" for each in memory)


def tables(root):
    models = [f"{x}, {cells}" for cells in ("no cells", "rings") for x in ("Solve", "`HodgeNet`")]
    yield ["Relative error on", "Edges", *models], against_the_solve(root)
    seeds = [f"Seed {seed}" for seed in range(SEEDS)]
    columns = "Truth", *seeds, "Constant", "rings", "none", "random"
    yield ["Planted flow", *columns], planted(partial(flow_task, 150))
    yield ["Planted departures", *columns], planted(snapshot_task, folds=5)
    yield ["Snapshots", "Time", "Memory"], many_snapshots()
    sizes = ["Sketch", "Regional", "Ratio", "Ratio of edges", "Memory, sketch", "Memory, regional"]
    yield ["Arm", *sizes], at_scale(root)
