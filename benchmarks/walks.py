"""Walks: their uniformity, their counts on large graphs, their reach, and their speed."""

import time
import warnings
from collections import Counter

import networkx as nx
import numpy as np

import raccoon_topo as rt

from .accuracy import numbered, small_graphs, spread, true_counts
from .release import ROOT, run_on
from .scale import TRIANGLE, grid_edges, in_subprocess, peak_megabytes

POLYGONS = dict(zip(range(4, 21, 2), [1, 2, 7, 28, 124, 588, 2938, 15268, 81826], strict=True))
SEEDS = 40
DRAWS = """
    import json, time, networkx as nx, numpy as np, raccoon_topo as rt
    def seconds(graph, length):
        edges = np.array(nx.convert_node_labels_to_integers(graph).edges)
        start = time.perf_counter()
        rt.sample_cells(edges, {length: 500}, seed=0, threads=1)
        return time.perf_counter() - start
    cases = (nx.barabasi_albert_graph(3000, 3, seed=0), 12), (nx.grid_2d_graph(300, 300), 20)
    [seconds(*case) for case in cases]  # Loads the walks' compiled code.
    print(json.dumps([seconds(*case) for case in cases]))
"""


def tables(root):
    yield ["Spread of walks on", "Length", "Cycles", "Draws", "Spread"], spreads()
    errors = ["Worst error", "Within two error bars", "Bars checked"]
    yield ["Default counts up to length 20 on", *errors], counts()
    yield ["500 cells on one thread", "Time"], speed()
    yield ["Default draw", "Cells", "Methods", "Time", "Peak memory"], reach(root)


def spreads():
    for name, graph, length in small_graphs():
        cycles, edges = true_counts(graph, length)[length], np.array(graph.edges)
        draws = int(50_000 / cycles**0.5)  # Keeps the noise of the spread near 0.01.
        wanted, options = {length: cycles // 3}, {"method": "walks", "threads": 1}
        samples = [rt.sample_cells(edges, wanted, seed=seed, **options) for seed in range(draws)]
        assert samples[0].report.lengths[length].method == "walks"
        found = spread([sample.cells for sample in samples], cycles, digits=3)
        yield name, str(length), str(cycles), f"{draws:,}", found


def roads():
    """A grid of 30,625 crossings without three in ten of its streets."""
    edges = grid_edges(2 * 174**2)
    return edges[np.random.default_rng(0).random(len(edges)) < 0.7]


def counts():
    torus = np.array(numbered(nx.grid_2d_graph(100, 100, periodic=True)).edges)
    ample = rt.Limits(cells=10**8, total_length=10**9, search_steps=10**11)
    listed = rt.sample_cells(roads(), dict.fromkeys(POLYGONS, 1), method="enumerate", limits=ample)
    for name, edges, truth in [
        ("100 × 100 torus", torus, {n: 100**2 * count for n, count in POLYGONS.items()}),
        (
            "Road-like, 30,000 nodes",
            roads(),
            {n: row.estimated_cycles for n, row in listed.report.lengths.items()},
        ),
    ]:
        # Whole runs are costly, so the error bars are also tried on many runs with fewer walks.
        runs = [rt.count_cycles(edges, max_length=20, seed=0)]
        worst = max(abs(runs[0].estimate[n] / truth[n] - 1) for n in truth)
        few = {"max_length": 20, "method": "walks", "limits": rt.Limits(cells=300)}
        runs += [rt.count_cycles(edges, seed=seed, **few) for seed in range(1, SEEDS)]
        covered = [
            abs(run.estimate[n] - truth[n]) <= 2 * run.relative_error[n] * run.estimate[n]
            for run in runs
            for n in truth
            if run.method[n] == "walks"
        ]
        yield name, f"{worst:.1%}", f"{np.mean(covered):.1%}", str(len(covered))


def speed():
    names = "Barabási–Albert(3000, 3), length 12", "300 × 300 grid, length 20"
    for name, taken in zip(names, run_on(ROOT, DRAWS), strict=True):
        yield name, f"{taken:.2f} s"


def draw(case, root):
    graph, wanted = {
        "cora": lambda: (rt.load_dataset("Cora", root)[0], dict.fromkeys(range(4, 17), 500)),
        "hubs": lambda: (
            nx.barabasi_albert_graph(20_000, 5, seed=0),
            dict.fromkeys(range(4, 21), 500),
        ),
        "grid": lambda: (grid_edges(10**7), {16: 1000}),
    }[case]()
    rt.sample_cells(TRIANGLE)
    warnings.simplefilter("error", rt.SamplingWarning)
    start = time.perf_counter()
    report = rt.sample_cells(graph, wanted, seed=0).report
    methods = Counter(row.method for row in report.lengths.values())
    shown = ", ".join(f"{method} ({count})" for method, count in methods.items())
    return (
        f"{report.drawn:,}",
        shown,
        f"{time.perf_counter() - start:.1f} s",
        f"{peak_megabytes():,.0f} MB",
    )


def reach(root):
    yield "Cora, 500 of each length from 4 to 16", *in_subprocess(draw, "cora", root)
    yield "Barabási–Albert(20000, 5), the same up to 20", *in_subprocess(draw, "hubs", root)
    yield "Grid of 10⁷ edges, length 16", *in_subprocess(draw, "grid", root)
