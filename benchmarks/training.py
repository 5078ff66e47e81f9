"""What an ablation costs: its epochs, its checks, averaging, and memory."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import torch
from torch.nn.functional import one_hot
from torch.utils.flop_counter import FlopCounterMode
from torch_geometric.data import Data, InMemoryDataset
from torch_geometric.loader import DataLoader

import raccoon_topo as rt
from raccoon_topo.pyg.staleness import check_fresh

from .release import ROOT, run_on
from .speed import seconds

MODELS = {
    "NCI109": {"hidden_channels": 64, "num_layers": 4, "batch_size": 32},
    "ZINC": {"hidden_channels": 48, "num_layers": 2, "batch_size": 128, "edge_features": True},
}
EPOCHS = """
    import ast, json, sys, time, numpy as np, torch, raccoon_topo as rt
    from torch_geometric.data import InMemoryDataset
    dataset, ends, step = InMemoryDataset(), [], torch.optim.lr_scheduler.StepLR.step
    dataset.load(sys.argv[1])
    torch.optim.lr_scheduler.StepLR.step = lambda s: (ends.append(time.perf_counter()), step(s))
    order = np.random.default_rng(0).permutation(len(dataset))
    splits = [np.split(order, [len(order) * 8 // 10, len(order) * 9 // 10])]
    options = ast.literal_eval(sys.argv[2])
    options |= {"epochs": 4, "preset": "paper", "progress": False}
    rt.ablate(dataset, ["rings"], splits=splits, **options)
    print(json.dumps(np.median(np.diff(ends[1:]))))
"""


def tables(root):
    torch.set_num_threads(1)
    yield ["An epoch on", "Time", "Over that of its matrix products"], epochs(root)
    yield ["Checks for stale cells", "Share of the epoch"], checks(root)
    yield ["MUTAG, 30 epochs", "Half-width of the intervals", "Relative time"], averaging(root)
    yield (
        ["HIV, five arms, one epoch, two jobs", "Time", "Peak memory of all processes"],
        memory(root),
    )


def graphs_of(name, root):
    graphs = rt.load_dataset(name, root)
    if name == "ZINC":
        for graph in graphs:
            graph.x, graph.edge_attr = (
                one_hot(graph.x[:, 0], 28).float(),
                one_hot(graph.edge_attr, 4).float(),
            )
    return [Data(**graph.to_dict()) for graph in graphs]


def product_seconds(graphs, options):
    """The time of the plain model's matrix products in an epoch, at this machine's best rate."""
    width, size = options["hidden_channels"], options["batch_size"]
    edges = 4 if options.get("edge_features") else None
    model = rt.nn.CWN(graphs[0].num_features, width, 1, options["num_layers"], edge_dim=edges)
    sample = graphs[:: len(graphs) // (4 * size)]
    with FlopCounterMode(display=False) as counter:
        for batch in DataLoader(list(map(rt.RingLifting(), sample)), size):
            model(batch).sum().backward()
    passes = (0.8 + 0.2 / 3) * len(graphs) / len(sample)  # Evaluation has no backward pass.
    rows, weight = torch.randn(2000, width), torch.randn(width, width)
    rate = 100 * 2 * 2000 * width**2 / seconds(lambda: [rows @ weight for _ in range(100)], 9)
    return counter.get_total_flops() * passes / rate


def epochs(root):
    for name, options in MODELS.items():
        graphs = graphs_of(name, root)
        with tempfile.TemporaryDirectory() as folder:
            InMemoryDataset.save(graphs, path := Path(folder, "data.pt"))
            taken = run_on(ROOT, EPOCHS, path, options)
        yield name, f"{taken:.2f} s", f"{taken / product_seconds(graphs, options):.1f}"


def checks(root):
    """A user's own loop: PyG's loader and `nn.CWN`, with each graph checked anew."""
    graphs, model = list(map(rt.RingLifting(), graphs_of("NCI109", root))), rt.nn.CWN(38, 64, 2)
    optimizer, batches = torch.optim.Adam(model.parameters()), list(DataLoader(graphs, 32))

    def check_all():
        for graph in graphs + batches:
            vars(graph._store).pop("_fresh", None)
            check_fresh(graph)
        for batch in batches * 12:  # The model's later questions, which a note answers.
            check_fresh(batch)

    def epoch():
        for batch in DataLoader(graphs, 32):
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(model(batch), batch.y).backward()
            optimizer.step()

    yield "NCI109", f"{seconds(check_all, 2) / seconds(epoch):.1%}"


def averaging(root):
    graphs, times = rt.load_dataset("MUTAG", root), averaging_times(root)
    for average in (False, True):
        result = rt.ablate(graphs, preset="paper", epochs=30, average=average, progress=False)
        width = np.mean([(each.high - each.low) / 2 for each in result.comparisons])
        yield f"`average={average}`", f"{100 * width:.1f} points", f"{times[average]:.2f}"


def averaging_times(root):
    """Short runs by turns, since the machine's speed drifts. The first two only warm up."""
    graphs = rt.load_dataset("MUTAG", root)
    splits = [(range(152), range(152, 169), range(169, 188))]
    run = partial(
        rt.ablate, graphs, ["rings"], preset="paper", splits=splits, epochs=10, progress=False
    )
    times = [[seconds(partial(run, average=each)) for each in (False, True)] for _ in range(11)]
    return 1.0, np.median([averaged / plain for plain, averaged in times[1:]])


def memory(root):
    header, *rows = Path(root, "hiv/raw/HIV.csv").read_text().split()
    options = (
        "--preset paper --arms rings,random,none,non-rings,few-rings --epochs 1 --average "
        "--hidden-channels 48 --num-layers 2 --start sum --norm batch --dropout 0.5 "
        "--readout mean --batch-size 128 --metric roc_auc"
    )
    for step in (10, 1):
        with tempfile.TemporaryDirectory() as folder:
            table = Path(folder, "hiv.csv")
            table.write_text("\n".join([header, *rows[::step]]))
            command = "ablate", table, "--target=HIV_active", "--split=scaffold", "--jobs=2"
            start, peak, quiet = time.perf_counter(), 0, subprocess.DEVNULL
            launcher = sys.executable, "-m", "raccoon_topo"
            run = psutil.Popen([*launcher, *command, *options.split()], stdout=quiet, stderr=quiet)
            while run.poll() is None:
                peak = max(peak, resident_bytes(run))
                time.sleep(0.2)
            assert run.returncode == 0
        taken = time.perf_counter() - start
        yield f"{len(rows[::step]):,} molecules", f"{taken:.0f} s", f"{peak / 1e9:.1f} GB"


def resident_bytes(process):
    try:
        return sum(each.memory_info().rss for each in [process, *process.children(recursive=True)])
    except psutil.NoSuchProcess:
        return 0
