"""Flows: the model against a linear solve, planted truths, false answers, and the cost at scale."""

import warnings
from itertools import product

import numpy as np
import torch
from scipy import stats
from scipy.sparse import csr_array, eye
from scipy.sparse.linalg import spsolve

import raccoon_topo as rt
from raccoon_topo.datasets import flow_task

from .scale import in_subprocess, peak_megabytes, timed

SEEDS, SIMULATIONS = 3, 200
QUIET = {"task": "flow", "progress": False}
WEIGHTS = 0, 0.1, 1, 10, 100, 1000
NETWORKS = {
    "Ocean drifters": ("drifters.csv", 3),
    "Chicago, sketch": ("ChicagoSketch_flow.tntp", 8),
}
PLANTED = {"circulation": "yes, no", "potential": "yes, –", "noise": "not yes, –"}


def linear_solve(training, validation, test, seed, weights=WEIGHTS):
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
    pairs = product(weights, weights if graph.num_cells else [0])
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


def planted():
    arms = "rings", "none", "random"
    for kind, truth in PLANTED.items():
        said, scores = [], []
        for seed in range(SEEDS):
            graph = flow_task(kind=kind, seed=seed)
            result = rt.ablate(graph, arms, ring_length=3, seed=seed, **QUIET)
            answers = [result.findings[key].answer for key in ("help", "any-cells")]
            said.append(", ".join(answers if answers[0] == "yes" else [answers[0], "–"]))
            scores.append([np.mean(result.scores(arm)) for arm in arms])
        yield kind.title(), truth, *said, *(f"{mean:.3f}" for mean in np.mean(scores, axis=0))


def simulated_run(seed):
    """Give a run on a new potential flow, in which two arms have cells of one distribution."""

    def solve(*arguments):
        return linear_solve(*arguments, weights=(0, 3, 100))

    def short_cycles(role, number):
        return rt.Arm(
            rt.RandomCellLifting(70, lengths=[3, 4, 5], seed=2 * seed + number), role=role
        )

    arms = {
        "one": short_cycles("reference", 0),
        "other": short_cycles("control", 1),
        "none": "none",
    }
    return rt.ablate(flow_task(60, "potential", seed=seed), arms, train=solve, seed=seed, **QUIET)


def false_answers():
    runs = list(map(simulated_run, range(SIMULATIONS)))
    leads = np.array([np.subtract(run.scores("none"), run.scores("one")) for run in runs])
    true_lead = leads.mean()

    def helps(run, without, **options):
        table = run.to_frame().drop(columns=["role", "cells", "roles_complete", "margin"])
        table = table[table.arm.isin(["one", without])]
        roles = {"one": "reference", without: "none"}
        return rt.judge(table, roles=roles, **options).findings["help"].answer

    findings = [run.findings["help"] for run in runs]
    plain_widths = stats.t.isf(0.025, leads.shape[1] - 1) * stats.sem(leads, axis=1)
    shares = {
        "Help: false yes": [helps(run, "other") == "yes" for run in runs],
        "Help: false no": [helps(run, "none", margin=true_lead) == "no" for run in runs],
        "Any cells: false no": [run.findings["any-cells"].answer == "no" for run in runs],
        "The interval covers the true lead": [x.low <= true_lead <= x.high for x in findings],
        "An uncorrected interval would": abs(leads.mean(axis=1) - true_lead) <= plain_widths,
        f"Finds the true lead of {true_lead:.3f}": [x.answer == "yes" for x in findings],
    }
    for name, happened in shares.items():
        yield name, f"{np.mean(happened):.1%}"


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
    yield ["Planted flow", "Truth", *seeds, "rings", "none", "random"], planted()
    yield [f"In {SIMULATIONS} simulated runs", "Share"], false_answers()
    sizes = ["Sketch", "Regional", "Ratio", "Ratio of edges", "Memory, sketch", "Memory, regional"]
    yield ["Arm", *sizes], at_scale(root)
