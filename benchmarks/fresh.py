"""What new random cells in every epoch cost, beside frozen ones."""

import time
import tracemalloc
import warnings
from functools import partial
from unittest import mock

import numpy as np
import torch
from torch_geometric.loader import DataLoader

import raccoon_topo as rt
from raccoon_topo.ablation.training import executors

from .speed import seconds

# The width, the depth and the batch size.
MODELS = {"ZINC": (48, 2, 128), "NCI109": (64, 4, 32), "PROTEINS": (64, 4, 32)}
RANDOM = rt.RandomCellLifting("rings")


def tables(root):
    torch.set_num_threads(1)
    warnings.filterwarnings("ignore", "Left out")
    header = ["A loop of your own", "`fast`", "Frozen cells", "`CellLoader`", "Ratio"]
    yield [*header, "Its first epoch", "Mean length, frozen and fresh"], own_loops(root)
    yield ["An epoch of `ablate`", "Frozen cells", "`redraw`"], ablations(root)
    yield ["Lifting", "Time"], liftings(root)
    yield (
        ["`CellLoader` on HIV", "First epoch, loading only", "Peak of its allocations"],
        scale(root),
    )


def own_loops(root):
    for name, (width, depth, size) in MODELS.items():
        graphs = rt.load_dataset(name, root)[:10_000]
        frozen = DataLoader(list(map(RANDOM, graphs)), size, shuffle=True)
        next(iter(rt.CellLoader(graphs, RANDOM, 200)))  # It compiles.
        fresh, first = rt.CellLoader(graphs, RANDOM, size, shuffle=True), None
        options = {"node_categories": [28], "edge_categories": [4]} if name == "ZINC" else {}
        for fast in (True, False):
            model = rt.nn.CWN(graphs[0].num_features, width, 1, depth, fast=fast, **options)
            model(next(iter(frozen))).sum().backward()
            first = first or by_turns(model, fresh)[0]
            before, after = by_turns(model, frozen, fresh)
            lengths = [torch.cat([b.cell_lengths for b in each]) for each in (frozen, fresh)]
            means = " and ".join(f"{each.float().mean():.1f}" for each in lengths)
            times = f"{before:.2f} s", f"{after:.2f} s", f"{after / before:.2f}"
            yield name, str(fast), *times, f"{first:.1f} s" if fast else "", means if fast else ""


def by_turns(model, *loaders):
    """Give an epoch's seconds on each loader. They take turns, since the machine's speed drifts."""
    optimizer, times = torch.optim.Adam(model.parameters(), fused=True), np.zeros(len(loaders))
    batches = list(map(iter, loaders))
    for _ in range(len(loaders[0])):
        for at, each in enumerate(batches):
            start, batch = time.perf_counter(), next(each)
            optimizer.zero_grad()
            (model(batch)[:, 0] - batch.y).abs().mean().backward()
            optimizer.step()
            times[at] += time.perf_counter() - start
    return times.tolist()


def ablations(root):
    for name, (width, depth, size) in MODELS.items():
        graphs = rt.load_dataset(name, root)
        order = np.random.default_rng(0).permutation(len(graphs))
        splits = [np.split(order, [len(order) * 8 // 10, len(order) * 9 // 10])]
        options = {"hidden_channels": width, "num_layers": depth, "batch_size": size}
        run = partial(
            rt.ablate,
            graphs,
            ["random"],
            splits=splits,
            preset="paper",
            method="auto",
            epochs=4,
            progress=False,
            **options,
        )
        frozen, *fresh = (epoch_seconds(partial(run, **more)) for more in ({}, {"redraw": True}))
        yield name, f"{frozen:.2f} s", *(f"{each / frozen:.2f} times" for each in fresh)


def epoch_seconds(run):
    """Give the quickest epoch but the first, which draws nothing."""
    outcomes, train = [], executors.train
    with mock.patch.object(
        executors, "train", lambda job: outcomes.append(train(job)) or outcomes[0]
    ):
        run()
    return min(outcomes[0][1].seconds[1:])


def liftings(root):
    batches = list(DataLoader(rt.load_dataset("ZINC", root), 128))
    for cells, lifting in ("Rings", rt.RingLifting()), ("Random cells", RANDOM):
        taken = seconds(lambda lifting=lifting: list(map(lifting, batches)), 4)
        yield f"{cells} on ZINC, in batches of 128", f"{taken:.2f} s"
    loader = rt.CellLoader(rt.load_dataset("Cora", root), RANDOM)
    longest = next(iter(loader)).cell_lengths.max()
    work = f"A repeated draw on Cora, with `CellLoader` (lengths up to {longest})"
    yield work, f"{seconds(partial(list, loader)):.2f} s"


def scale(root):
    graphs = rt.load_dataset("HIV", root)
    for part in (graphs[::10], graphs):

        def first_epoch(part=part):
            for _ in rt.CellLoader(part, RANDOM, 128, shuffle=True):
                pass

        taken = seconds(first_epoch)
        tracemalloc.start()
        first_epoch()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield f"{len(part):,} molecules", f"{taken:.2f} s", f"{peak / 1e6:.1f} MB"
