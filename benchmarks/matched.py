"""What a control costs that matches given cells anew in every epoch, and what it is on a mesh."""

from collections import defaultdict
from functools import partial
from unittest import mock

import numpy as np
import torch
from scipy.spatial import ConvexHull
from torch_geometric.data import Data
from torch_geometric.loader import DataLoader

import raccoon_topo as rt
from raccoon_topo.ablation.training import executors

from .fresh import by_turns


def meshes(count=200, nodes=252):
    """Give closed surfaces of 500 triangles each, on random points of a sphere."""
    generator = np.random.default_rng(0)
    made = []
    for at in range(count):
        points = generator.normal(size=(nodes, 3))
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        face = torch.tensor(ConvexHull(points).simplices.T).long()
        made.append(Data(x=torch.tensor(points).float(), face=face, y=torch.tensor([at % 2])))
    return made


def tables(root):
    torch.set_num_threads(1)
    datasets = {
        "NCI109, a cycle basis": list(map(rt.CycleBasisLifting(), rt.load_dataset("NCI109", root))),
        "200 meshes": list(map(rt.FaceLifting(), meshes())),
    }
    header = ["An epoch on", "Control", "Frozen cells", "`CellLoader`", "Its first epoch"]
    yield [*header, "`ablate` under `fair`"], epochs(datasets)
    yield ["On the meshes", "Overlap", "Lengths (mean)"], controls(datasets["200 meshes"])


def epochs(datasets):
    for name, graphs in datasets.items():
        for arm, num_cells in ("random", "given"), ("same-lengths", "given_lengths"):
            lifting = rt.RandomCellLifting(num_cells)
            next(iter(rt.CellLoader(graphs, lifting, 32)))  # It compiles.
            fresh = rt.CellLoader(graphs, lifting, 32, shuffle=True)
            model = rt.nn.CWN(graphs[0].num_features, 64, 1, 4)
            model(next(iter(DataLoader(graphs, 32)))).sum().backward()
            (first,) = by_turns(model, fresh)
            drawn = [graph for batch in fresh for graph in batch.to_data_list()]
            before, after = by_turns(model, DataLoader(drawn, 32, shuffle=True), fresh)
            ratios = after / before, first / before, in_ablate(graphs, arm)
            yield name, f"`{arm}`", f"{before:.2f} s", *(f"{each:.2f} times" for each in ratios)


def in_ablate(graphs, arm):
    """Compare the epochs of a fresh and a frozen control, whose trainings take turns."""
    order = np.random.default_rng(0).permutation(len(graphs))
    splits = [np.split(order, [len(order) * 8 // 10, len(order) * 9 // 10])]
    arms = {"frozen": rt.Arm(arm, redraw=False), "fresh": arm}
    seconds, train = defaultdict(list), executors.train

    def timed(job):
        digest, outcome = train(job)
        seconds[job.place.arm] += outcome.seconds[1:]  # The first epoch draws nothing.
        return digest, outcome

    options = {"draws": 1, "seeds": 3, "epochs": 3, "progress": False}
    with mock.patch.object(executors, "train", timed):
        rt.ablate(graphs, arms, cells="given", splits=splits, **options)
    return np.median(seconds["fresh"]) / np.median(seconds["frozen"])


def controls(graphs):
    lifting = partial(rt.RandomCellLifting, "given")
    arms = {"random": lifting(), "other-cells": lifting(exclude="given")}
    arms["same-lengths"] = rt.RandomCellLifting("given_lengths")
    for arm, each in arms.items():
        drawn = [x for batch in rt.CellLoader(graphs, each, 32) for x in batch.to_data_list()]
        pairs = zip(drawn, graphs, strict=True)
        shared = sum(len(set(one.cells()) & set(mesh.cells())) for one, mesh in pairs)
        lengths = torch.cat([graph.cell_lengths for graph in drawn])
        shown = f"{lengths.min()}–{lengths.max()} ({lengths.float().mean():.1f})"
        yield f"`{arm}`", f"{shared / len(lengths):.1%}", shown
