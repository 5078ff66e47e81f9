"""The calls behind the samples in tests/stored/format2-more, which release 0.2 made."""

import torch
from torch_geometric.nn import global_add_pool

from raccoon_topo.ablation import ring_task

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
