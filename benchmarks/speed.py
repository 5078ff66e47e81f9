"""Times as ratios to a rival's, through the public functions and after compilation."""

import time
from functools import partial
from statistics import median

import networkx as nx
import numpy as np
import py_raccoon
import torch
from scipy.stats import gmean
from toponetx import CellComplex
from torch_geometric.data import Data
from torch_geometric.loader import DataLoader
from torch_geometric.utils import from_networkx, to_networkx

import raccoon_topo as rt

from .graphs import connected, set_aside, tuned
from .pairwise import PairwiseLayer, pairwise_copy, upper_adjacency


def tables(root):
    torch.set_num_threads(1)
    header = ["Default draw on", "Nodes", "Cells", "py-raccoon", "`sample_cells`", "Times faster"]
    yield [*header, "From a `Data`", "Mean length, theirs and ours"], default_draws(root)
    yield ["Work", "Rival", "Rival's time", "Our time", "Times faster"], rows(root)


def seconds(call, repeats=1):
    """The best of `repeats`."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def each(call, items):
    for item in items:
        call(item)


def row(work, rival, theirs, ours):
    return work, rival, f"{theirs:.3g} s", f"{ours:.3g} s", f"{theirs / ours:.3g}"


def rows(root):
    yield equal_work()
    datasets = {name: rt.read_tu_dataset(root, name) for name in ("NCI109", "PROTEINS")}
    for name, dataset in datasets.items():
        yield from lifting(name, dataset)
    yield from complexes(datasets["NCI109"][:500])
    proteins = datasets["PROTEINS"]
    yield training("rings", rt.RingLifting(), proteins)
    yield training("random cells", rt.RandomCellLifting("rings", seed=0), proteins)


def by_turns(*calls, turns=5):
    """The median of some runs of each call."""
    times = [[seconds(call) for call in calls] for _ in range(turns)]
    return [median(column) for column in zip(*times, strict=True)]


def default_draws(root):
    lift = rt.RandomCellLifting(threads=1)
    lift(from_networkx(nx.gnp_random_graph(60, 0.5, seed=0)))  # These load the compiled code.
    rt.sample_cells(nx.karate_club_graph())
    ratios = []
    for mark, makers in ("", tuned(root)), (" *", set_aside(root)):
        for name, make in makers.items():
            graph = connected(make())
            cells, theirs, times, means = default_draw(graph, lift)
            ratios.append([theirs / time_ for time_ in times])
            sizes = f"{len(graph):,}", f"{cells:,}", f"{theirs:.3g} s", f"{times[0]:.3g} s"
            yield name + mark, *sizes, *(f"{each:.1f}" for each in ratios[-1]), means
    for name, summary in ("Worst", np.min), ("Geometric mean", gmean):
        yield f"**{name}**", *[""] * 4, *(f"{x:.1f}" for x in summary(ratios, axis=0)), ""


def default_draw(graph, lift):
    cells, drawn = len(graph.edges) - len(graph) + 1, {}
    data = Data(edge_index=torch.tensor(list(graph.edges)).t(), num_nodes=len(graph))
    theirs, *ours = by_turns(
        lambda: drawn.update(theirs=py_raccoon.uniform_cc(graph, N=cells)[1]),
        lambda: drawn.update(ours=rt.sample_cells(graph, threads=1).cells),
        partial(lift, data),
        turns=1 if len(graph) > 50_000 else 3,
    )
    means = (f"{np.mean(list(map(len, each))):.1f}" for each in drawn.values())
    return cells, theirs, ours, " and ".join(means)


def equal_work():
    graph = nx.gnp_random_graph(1000, 0.05, seed=0)
    options = {"num_trees": 1000, "occurrence": "approximate", "threads": 1}
    times = by_turns(
        partial(py_raccoon.uniform_cc, graph, N=10_000, samples=1000),
        partial(rt.sample_cells, graph, 10_000, **options),
        turns=3,
    )
    return row(
        "1,000 trees and the approximation, 10,000 cells on G(1000, 0.05)", "py-raccoon", *times
    )


def complexes(molecules):
    lift = rt.RandomCellLifting(seed=0)
    dense = Data(
        torch.ones(1000, 1), from_networkx(nx.gnp_random_graph(1000, 0.05, seed=0)).edge_index
    )
    for name, graphs in ("500 molecules", molecules), ("G(1000, 0.05)", [dense]):
        lifted = list(map(lift, graphs))
        lists = [(data.x, data.skeleton_index.t().tolist(), data.cells()) for data in lifted]
        calls = partial(each, from_lists, lists), partial(each, rt.CellData.to_complex, lifted)
        yield row(f"`to_complex`, {name}", "TopoNetX, from lists", *by_turns(*calls, turns=9))


def from_lists(lists):
    x, edges, cells = lists
    graph = nx.Graph()
    graph.add_nodes_from((node, {"x": row}) for node, row in enumerate(x.clone()))
    graph.add_edges_from(edges)
    CellComplex(graph).add_cells_from(cells, rank=2)


def lifting(name, dataset):
    cases = [(data, to_networkx(data, to_undirected=True)) for data in dataset]
    cases = [
        (data, graph, len(rt.find_rings(data))) for data, graph in cases if nx.is_connected(graph)
    ]
    cases = [case for case in cases if case[2]]
    theirs = seconds(lambda: each(lambda c: py_raccoon.uniform_cc(c[1], N=c[2], seed=0), cases))
    lift = rt.RandomCellLifting("rings", seed=0, threads=1)
    ours = seconds(partial(each, lift, [case[0] for case in cases]), 2)
    work = f'`RandomCellLifting("rings")`, {len(cases):,} graphs of {name}'
    yield row(work, "py-raccoon", theirs, ours)
    batches = list(DataLoader([case[0] for case in cases], 128))
    yield row(
        "The same in batches of 128", "py-raccoon", theirs, seconds(partial(each, lift, batches), 2)
    )


def training(name, lift, dataset):
    batches = list(DataLoader([lift(data) for data in dataset[::4]], batch_size=32))
    linear = rt.nn.CWN(3, 64, 2)
    models = pairwise_copy(linear), linear
    PairwiseLayer.pairs = upper_adjacency(batches[0])
    torch.testing.assert_close(*(model(batches[0]) for model in models), atol=1e-2, rtol=1e-3)

    def step(model, optimizer, batch):
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(model(batch), batch.y).backward()
        optimizer.step()

    optimizers = [torch.optim.Adam(model.parameters(), fused=True) for model in models]
    totals = [0.0, 0.0]
    for batch in batches:
        PairwiseLayer.pairs = upper_adjacency(batch)
        for index, pair in enumerate(zip(models, optimizers, strict=True)):
            totals[index] += seconds(partial(step, *pair, batch), 2) / len(batches)
    mean = torch.cat([batch.cell_lengths for batch in batches]).float().mean()
    return row(f"CWN step, PROTEINS, {name} (mean length {mean:.1f})", "pairwise form", *totals)
