"""The calls that made the samples in tests/stored/format2-more and format3-more."""

import torch
from torch_geometric.nn import global_add_pool

from raccoon_topo import RandomCellLifting
from raccoon_topo.ablation import ring_task
from raccoon_topo.nn import CWN

GRAPHS = ring_task(40)
SMALL = {"hidden_channels": 8, "num_layers": 2, "progress": False}
ONE_SPLIT = {"splits": [(range(24), range(24, 32), range(32, 40))], "progress": False}
CURVES = {
    "plain": {"folds": 2, "epochs": 3, "batch_size": 8, **SMALL},
    "careful": {"preset": "careful", "folds": 2, "epochs": 3, "batch_size": 8, **SMALL},
}
INTERRUPTED = {**ONE_SPLIT, "hidden_channels": 2, "num_layers": 1, "epochs": 4, "batch_size": 8}
OWN = {**ONE_SPLIT, "epochs": 2}


class Net(torch.nn.Module):
    def __init__(self, backbone):
        super().__init__()
        self.backbone = backbone

    def forward(self, batch):
        return self.backbone(global_add_pool(batch.x, batch.batch))


def fresh(*channels):
    return Net(torch.nn.Linear(*channels))


def sharing():
    backbone = torch.nn.Linear(3, 2)
    return lambda *_: Net(backbone)


def error(power):
    return lambda targets, chances: (abs(targets - chances) ** power).mean()


def fit(training, validation, test, seed):
    model = CWN(training[0].x.size(1), 4, 2, 1)
    optimizer = torch.optim.Adam(model.parameters(), 0.01)
    for batch in training.loader(8, shuffle=True):
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(model(batch), batch.y).backward()
        optimizer.step()
    return torch.cat([model.eval()(batch) for batch in test.loader(8)]).detach()


def small_cwn(in_channels, out_channels):
    return CWN(in_channels, 4, out_channels, 1)


def random_cells(graph):
    return RandomCellLifting("rings")(graph)


# Each was stopped after its first four trainings, and run in full for `finished.json`.
FEW = {"folds": 2, "progress": False}
FUNCTIONS = {"rings": "rings", "mine": random_cells, "none": "none"}
STOPPED = {
    "plain": {**FEW, "epochs": 2, "hidden_channels": 4, "num_layers": 1},
    "fair": {**FEW, "preset": "fair", "epochs": 2, "hidden_channels": 4, "num_layers": 1},
    "model": {**FEW, "preset": "fair", "epochs": 2, "model": small_cwn, "arms": FUNCTIONS},
    "train": {**FEW, "preset": "fair", "train": fit, "metric": "roc_auc"},
}
