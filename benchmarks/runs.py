"""What a run costs beside its training: how well the dry run foretells it, and the bootstrap."""

import time

import numpy as np

import raccoon_topo as rt
from raccoon_topo.ablation.verdict.metrics import METRICS
from raccoon_topo.ablation.verdict.scoring import Tested

RUNS = [
    ("CSL", {"preset": "paper", "epochs": 10}),
    ("CSL", {"epochs": 3, "jobs": 2}),
    ("NCI109", {"preset": "paper", "folds": 3, "epochs": 4}),
    ("NCI109", {"folds": 3, "epochs": 3, "jobs": 2}),
]
# Test molecules, labels, the shares of known and of positive labels, and the metric.
MANY_LABELS = {
    "ToxCast": (858, 617, 0.3, 0.1, "roc_auc"),
    "PCBA": (43_793, 128, 0.6, 0.014, "average_precision"),
}
ARMS, SEEDS = 6, 3


def tables(root):
    yield ["Run", "Dry run's estimate", "Duration", "Estimate over duration"], estimates(root)
    yield ["Test set of the size of", "Items", "Labels", "Bootstrap"], bootstraps()


def estimates(root):
    for name, options in RUNS:
        graphs, given = rt.load_dataset(name, root), {**options, "progress": False}
        expected = rt.ablate(graphs, dry_run=True, **given).seconds
        start = time.perf_counter()
        rt.ablate(graphs, **given)
        taken = time.perf_counter() - start
        label = f"{name}, `{', '.join(f'{key}={value!r}' for key, value in options.items())}`"
        yield label, f"{expected:.0f} s", f"{taken:.0f} s", f"{expected / taken:.2f}"


def bootstraps():
    generator = np.random.default_rng(0)
    for name, (items, labels, known, positive, metric) in MANY_LABELS.items():
        targets = (generator.random((items, labels)) < positive).astype(np.float32)
        targets[generator.random(targets.shape) > known] = np.nan
        models = [[list(generator.random((SEEDS, items, labels), np.float32))] for _ in range(ARMS)]
        start = time.perf_counter()
        Tested([np.arange(items)], [targets]).variances(METRICS[metric], models)
        yield name, f"{items:,}", str(labels), f"{time.perf_counter() - start:.0f} s"
