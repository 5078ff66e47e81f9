"""Times as ratios to a rival's, through the public functions and after compilation."""

import time
from functools import partial
from statistics import median

import networkx as nx
import py_raccoon
import torch
from torch_geometric.loader import DataLoader
from torch_geometric.utils import to_networkx

import raccoon_topo as rt

from .pairwise import PairwiseLayer, pairwise_copy, upper_adjacency


def tables(root):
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
    return work, rival, f"{theirs:.3g} s", f"{ours:.3g} s", f"{theirs / ours:.1f}"


def rows(root):
    rt.sample_cells(nx.karate_club_graph())
    yield from sampling()
    datasets = {name: rt.read_tu_dataset(root, name) for name in ("NCI109", "PROTEINS")}
    for name, dataset in datasets.items():
        yield from lifting(name, dataset)
    proteins = datasets["PROTEINS"]
    torch.set_num_threads(1)
    yield training("rings", rt.RingLifting(), proteins)
    yield training("random cells", rt.RandomCellLifting("rings", seed=0), proteins)


def by_turns(*calls):
    """The median of five runs of each call."""
    times = [[seconds(call) for call in calls] for _ in range(5)]
    return [median(column) for column in zip(*times, strict=True)]


def sampling():
    random = nx.gnp_random_graph(1000, 0.05, seed=0)
    hubs = nx.barabasi_albert_graph(20_000, 5, seed=0)
    equal = {"num_trees": 1000, "occurrence": "approximate"}
    for name, graph, cells in [
        ("G(1000, 0.05)", random, 10_000),
        ("Barabási–Albert(20000, 5)", hubs, 20_000),
    ]:
        theirs = partial(py_raccoon.uniform_cc, graph, N=cells, seed=0)
        ours = partial(rt.sample_cells, graph, cells, seed=0)
        for work, rival, options in [
            ("defaults", theirs, {}),
            ("equal work", partial(theirs, samples=1000), equal),
        ]:
            if options and graph is hubs:  # 1,000 trees reach too few cycles, so we would list.
                continue
            calls = [partial(ours, threads=threads, **options) for threads in (1, 2)]
            calls[0]()
            their_time, *our_times = by_turns(rival, *calls)
            for threads, time_ in zip(("1 thread", "2 threads"), our_times, strict=True):
                label = f"{name}, {cells:,} cells, {work}, {threads}"
                yield row(label, "py-raccoon", their_time, time_)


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
