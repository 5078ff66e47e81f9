"""Time and peak memory as inputs grow. Each case runs in a new process."""

import multiprocessing
import os
import tempfile
import time
from pathlib import Path

import numpy as np

import raccoon_topo as rt

TRIANGLE = np.array([[0, 1], [1, 2], [2, 0]])


def tables(root):
    sizes = ["Edges", "Trees", "Time", "Per edge and tree", "Peak memory"]
    yield ["1,000 cells on", *sizes], sampling()
    yield ["Other work", "Time", "Memory"], others(root)


def in_subprocess(function, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def peak_megabytes():
    # ru_maxrss would carry over the parent's peak.
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1000


def random_edges(edges):
    return np.random.default_rng(0).integers(edges // 10, size=(edges, 2))


def grid_edges(edges):
    nodes = np.arange(int((edges / 2) ** 0.5 + 1) ** 2).reshape(int((edges / 2) ** 0.5 + 1), -1)
    pairs = (nodes[:, :-1], nodes[:, 1:]), (nodes[:-1], nodes[1:])
    return np.concatenate([np.stack(pair, axis=-1).reshape(-1, 2) for pair in pairs])


def timed(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def sample(make, edges, trees):
    graph = make(edges)
    rt.sample_cells(TRIANGLE, num_trees=100)
    options = {"num_trees": trees, "occurrence": "approximate", "seed": 0, "threads": 2}
    taken = timed(lambda: rt.sample_cells(graph, 1000, **options))
    return taken, peak_megabytes()


def sampling():
    for name, make, cases in [
        ("Random, mean degree 20", random_edges, [(10**6, 32), (10**6, 256), (10**7, 32)]),
        ("Square grid", grid_edges, [(10**6, 8), (10**7, 8)]),
    ]:
        for edges, trees in cases:
            taken, peak = in_subprocess(sample, make, edges, trees)
            rate = f"{1e9 * taken / edges / trees:.0f} ns"
            yield name, f"{edges:,}", str(trees), f"{taken:.1f} s", rate, f"{peak:,.0f} MB"


def first_call():
    edges = np.transpose(np.triu_indices(12, 1))
    return timed(lambda: rt.sample_cells(edges))


def lift(root, copies):
    graphs, lifting = rt.read_tu_dataset(root, "NCI109"), rt.RandomCellLifting("rings")
    kept = [lifting(graph) for graph in graphs]
    before = peak_megabytes()
    taken = timed(lambda: kept.extend(lifting(graph) for graph in graphs * copies))
    return taken, peak_megabytes() - before


def analyse():
    edges = grid_edges(100_000)
    cc = rt.sample_cells(edges, {4: 40_000, 6: 5000}, seed=0).to_complex()
    flows, analysis = np.random.default_rng(0).normal(size=len(edges)), rt.analysis
    calls = {
        "betti_numbers": analysis.betti_numbers,
        "is_orientable": analysis.is_orientable,
        "largest_eigenvalue": analysis.largest_eigenvalue,
        "flow_error": lambda cc: analysis.flow_error(cc, flows),
    }
    return [
        (name, timed(lambda call=call: call(cc)), peak_megabytes()) for name, call in calls.items()
    ]


def others(root):
    for copies in (1, 10):
        taken, added = in_subprocess(lift, root, copies)
        yield f"Lifting NCI109 × {copies}", f"{taken:.1f} s", f"{added:.0f} MB more"
    for name, taken, peak in in_subprocess(analyse):
        yield f"`{name}`, 100,000 edges, 45,000 cells", f"{taken:.1f} s", f"{peak:.0f} MB peak"
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        yield "First call, compiling", f"{in_subprocess(first_call):.1f} s", ""
        yield "First call in a later process", f"{in_subprocess(first_call):.1f} s", ""
        del os.environ["NUMBA_CACHE_DIR"]
