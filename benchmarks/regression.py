"""Draws, epochs and the waits before them, beside a release, which must give the same results."""

import tempfile
from pathlib import Path
from statistics import median

import networkx as nx
import numpy as np

import raccoon_topo as rt

from .release import LAST_RELEASE, ROOT, released_tree, run_on

TURNS = 5
DRAW = """
    import json, sys, time, zlib
    from pathlib import Path

    import numpy as np
    import raccoon_topo as rt

    edges, cells, seed = np.load(sys.argv[1]), json.loads(sys.argv[2]), int(sys.argv[3])
    small = np.transpose(np.triu_indices(12, 1))
    for options in ({"occurrence": "exact"}, {"method": "walks"}):  # They load the compiled code.
        rt.sample_cells(small, {5: 9}, **options)
    rt.sample_cells(small, 50)
    start = time.perf_counter()
    sample = rt.sample_cells(edges, cells, seed=seed, threads=1)
    taken = time.perf_counter() - start
    peak = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1000
    print(json.dumps([taken, peak, zlib.crc32(repr(sample.cells).encode())]))
"""
EPOCH = """
    import json, sys, time
    import torch
    import raccoon_topo as rt

    graphs = rt.read_tu_dataset(sys.argv[1], "NCI109")
    parts = [at for at in range(len(graphs)) if at % 10 > 1], range(0, len(graphs), 10)
    split = *map(list, parts), list(range(1, len(graphs), 10))
    times, step = [], torch.optim.Adam.step
    torch.optim.Adam.step = lambda self: times.append(time.perf_counter()) or step(self)
    # A release's own default may differ.
    same = {"preset": "fair", "seeds": 1, "average": False}
    result = rt.ablate(graphs, ["rings"], splits=[split], epochs=4, progress=False, **same)
    ends = times[len(times) // 4 - 1 :: len(times) // 4]
    seconds = sorted(end - start for start, end in zip(ends, ends[1:]))
    print(json.dumps([seconds[1], 0, result.arms["rings"]["curves"]["train_loss"]]))
"""
START = """
    import json, os, sys, time
    from pathlib import Path

    import torch
    import raccoon_topo as rt

    graphs = rt.load_dataset("HIV", sys.argv[1])
    rt.ablate(graphs[:200], preset="fair", folds=2, epochs=1, metric="accuracy", progress=False)

    def first_step(optimizer):
        taken = time.perf_counter() - start
        peak = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1000
        gradient = sum(float(x.grad.sum()) for x in optimizer.param_groups[0]["params"][:2])
        print(json.dumps([taken, peak, gradient]), flush=True)
        os._exit(0)

    torch.optim.Adam.step = first_step
    start = time.perf_counter()
    rt.ablate(graphs, preset="fair", progress=False)
"""
READ = """
    import json, sys, time, zlib
    from pathlib import Path

    import raccoon_topo as rt

    read = rt.read_tu_dataset
    start = time.perf_counter()
    graphs = read(sys.argv[1], "LARGE")
    taken = time.perf_counter() - start
    peak = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1000
    print(json.dumps([taken, peak, sum(zlib.crc32(x.edge_index.numpy()) for x in graphs)]))
"""


def tables(root):
    header = ["On one thread", "Release", "Its time", "Now", "Times faster", "Peak memory"]
    yield [*header, "Result"], rows(root.absolute())


def rows(root):
    cora = rt.load_dataset("Cora", root)[0].edge_index.T.numpy()
    random = np.array(nx.gnp_random_graph(1000, 0.05, seed=0).edges)
    with tempfile.TemporaryDirectory() as folder:
        for name, edges, cells in (
            ("10,000 cells on G(1000, 0.05)", random, "10000"),
            ("A default draw on Cora", cora, "null"),
        ):
            np.save(path := Path(folder, "edges.npy"), edges)
            yield compare(name, DRAW, [(path, cells, seed) for seed in range(TURNS)])
        # The last release had lost speed here, so the one before it is the bar.
        yield compare("An epoch of the CWN on NCI109", EPOCH, [(root,)] * 3, "0a6b02b")
        yield compare("HIV under `fair`, up to the first step", START, [(root,)])
        write_large(Path(folder, "LARGE", "raw"))
        yield compare("Reading ten million edges in TU files", READ, [(folder,)])


def write_large(folder, graphs=5000, nodes=100, edges=2000):
    folder.mkdir(parents=True)
    generator = np.random.default_rng(0)
    with (folder / "LARGE_A.txt").open("w") as file:
        for graph in range(graphs):
            pairs = generator.integers(1, nodes + 1, (edges, 2)) + graph * nodes
            file.write(("%d, %d\n" * edges) % tuple(pairs.ravel().tolist()))
    np.savetxt(folder / "LARGE_graph_indicator.txt", np.arange(graphs * nodes) // nodes + 1, "%d")
    np.savetxt(folder / "LARGE_graph_labels.txt", np.arange(graphs) % 2, "%d")


def compare(name, code, turns, release=LAST_RELEASE):
    """Take the medians over the `turns`, with the two versions by turns."""
    trees = released_tree(release), ROOT
    runs = [[run_on(tree, code, *arguments) for tree in trees] for arguments in turns]
    old, new = ([median(run[side][at] for run in runs) for at in range(2)] for side in range(2))
    same = all(before[2] == after[2] for before, after in runs)
    times = f"{old[0]:.3g} s", f"{new[0]:.3g} s", f"{old[0] / new[0]:.2f}"
    memory = f"{old[1]:,.0f} and {new[1]:,.0f} MB" if old[1] else ""
    return name, release, *times, memory, "same" if same else "different"
