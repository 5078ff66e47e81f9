"""Draws and epochs, beside the last release."""

import json
import tempfile
from pathlib import Path
from statistics import median

import networkx as nx
import numpy as np

import raccoon_topo as rt

from .release import LAST_RELEASE, ROOT, released_tree, run_on
from .scale import grid_edges

TURNS = 5
DRAW = """
    import json, sys, time
    from pathlib import Path

    import numpy as np
    import raccoon_topo as rt

    edges, options = np.load(sys.argv[1]), json.loads(sys.argv[2])
    small = np.transpose(np.triu_indices(12, 1))
    for warm in ({"occurrence": "exact"}, {"method": "walks"}):  # They load the compiled code.
        rt.sample_cells(small, {5: 9}, **warm)
    rt.sample_cells(small, 50)
    start = time.perf_counter()
    rt.sample_cells(edges, **options, seed=0, threads=1)
    taken = time.perf_counter() - start
    peak = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1000
    print(json.dumps([taken, peak]))
"""
EPOCH = """
    import json, sys, timeit
    import raccoon_topo as rt

    graphs = rt.read_tu_dataset(sys.argv[1], sys.argv[2])
    loader = rt.CellLoader(graphs, rt.RandomCellLifting("rings"), 32)
    print(json.dumps([min(timeit.repeat(lambda: sum(1 for _ in loader), number=1, repeat=9)), 0]))
"""


def tables(root):
    header = ["On one thread", f"At {LAST_RELEASE}", "Now", "Times faster"]
    yield [*header, "Peak memory, then and now"], rows(root.absolute())


def rows(root):
    cora = rt.load_dataset("Cora", root)[0].edge_index.T.numpy()
    random = np.array(nx.gnp_random_graph(1000, 0.05, seed=0).edges)
    trees = {"num_cells": 1000, "num_trees": 8, "occurrence": "approximate"}
    with tempfile.TemporaryDirectory() as folder:
        for name, edges, options, turns in (
            (
                "10,000 cells from trees on G(1000, 0.05)",
                random,
                {"num_cells": 10_000, "method": "trees"},
                TURNS,
            ),
            ("A default draw on Cora", cora, {}, TURNS),
            ("1,000 cells on a grid of 10⁷ edges", grid_edges(10**7), {"num_cells": 1000}, 1),
            ("The same from 8 trees", grid_edges(10**7), trees, 1),
        ):
            np.save(path := Path(folder, "edges.npy"), edges)
            yield compare(name, DRAW, [(path, json.dumps(options))] * turns)
    for name in ("NCI109", "PROTEINS"):
        yield compare(f"A later epoch of `CellLoader` on {name}", EPOCH, [(root, name)] * TURNS)


def compare(name, code, turns):
    """Take the medians over the `turns`, with the two versions by turns."""
    trees = released_tree(), ROOT
    runs = [[run_on(tree, code, *arguments) for tree in trees] for arguments in turns]
    old, new = ([median(run[side][at] for run in runs) for at in range(2)] for side in range(2))
    times = f"{old[0]:.3g} s", f"{new[0]:.3g} s", f"{old[0] / new[0]:.2f}"
    return name, *times, f"{old[1]:,.0f} and {new[1]:,.0f} MB" if old[1] else ""
