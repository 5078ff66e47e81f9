"""How often the interval for the items of one graph covers the true lead, and how wide it is."""

from dataclasses import replace

import numpy as np
import torch
from scipy import stats
from torch_geometric.data import Data

from raccoon_topo.ablation.scorer import Scorer
from raccoon_topo.ablation.settings import DataSettings, TrainingSettings
from raccoon_topo.ablation.task.reading import read_task
from raccoon_topo.ablation.task.splits import split_task
from raccoon_topo.ablation.training.job import Outcome
from raccoon_topo.ablation.verdict import estimates
from raccoon_topo.ablation.verdict.intervals import LEVEL, share_of_gain
from raccoon_topo.ablation.verdict.metrics import METRICS
from raccoon_topo.ablation.verdict.record import Record

from .networks import classified, filled_in, flow, labels_and_features, network

RUNS = 200
FLOWS = [  # The kind, the edges, the observed share, and whether the graph is dense.
    ("circulation", 150, 0.4, False),
    ("potential", 150, 0.8, False),
    ("currents", 150, 0.2, False),
    ("busy parts", 320, 0.4, False),
    ("many changing parts", 320, 0.4, False),
    ("potential", 450, 0.4, True),
    ("currents", 1000, 0.8, False),
    ("busy parts", 1000, 0.2, False),
    ("many changing parts", 1000, 0.6, False),
    ("currents", 3000, 0.6, False),
    ("circulation", 3000, 0.8, False),
    ("few changing parts", 1000, 0.6, False),
    ("potential", 50, 0.4, False),
    ("currents", 30, 0.6, False),
]
LABELS = [
    (level, kind, seeds)
    for level in ("node", "edge")
    for kind in ("independent", "alike nearby", "misleading parts")
    for seeds in (1, 3)
]


def split(net, y, seed, given=None, **settings):
    graph = Data(edge_index=torch.tensor(net.edges), y=torch.tensor(y), num_nodes=len(net.points))
    settings = DataSettings(copies="allow", **settings)
    task = read_task(graph, settings)
    return task, split_task(task, settings, given, None, [seed], ("x",))


def records(task, splits, metric, predictions, seeds=1):
    """Return a run's record as it would be without patches, and as it is."""
    tests = [each.test for each in splits.by_repeat[0] for _ in range(seeds)]
    outcomes = {
        arm: [
            Outcome(x.tolist(), score=metric.score(task.targets[test], x))
            for x, test in zip(rows, tests, strict=True)
        ]
        for arm, rows in predictions.items()
    }
    scorer = Scorer(task, splits.by_repeat, metric, patches=splits.patches)
    arms = {arm: scorer.score(each, seeds, TrainingSettings()) for arm, each in outcomes.items()}
    settings = {"roles": {}, "phrases": {}, "folds": len(tests) // seeds, "seeds": seeds}
    record = Record("", metric, arms, settings, None, scorer.test_ratio)
    scorers = Scorer(task, splits.by_repeat, metric), scorer
    return [replace(record, evidence=x.evidence("function", "rings", arms, {})) for x in scorers]


def flow_run(number, kind, edges, observed, dense):
    generator = np.random.default_rng([number, edges, round(100 * observed), len(kind)])
    net = network(generator, edges, dense)
    flows = flow(generator, net, kind)
    task, splits = split(net, flows, number, task="flow", observed=observed)
    half = net._replace(up=net.up[:, generator.random(net.up.shape[1]) < 0.5])
    arms = {"rings": (net, True), "none": (net, False), "half": (half, True)}
    predictions = {
        arm: list(filled_in(its, flows, splits.by_repeat[0], has_cells))
        for arm, (its, has_cells) in arms.items()
    }
    return records(task, splits, METRICS["relative_error"], predictions)


def label_run(number, level, kind, seeds):
    generator = np.random.default_rng([number, len(kind), seeds])
    net = network(generator, 3000 if level == "node" else 1000)
    classes, hints, neighbours = labels_and_features(generator, net, level, kind)
    given = None
    if seeds > 1:
        given = [np.split(generator.permutation(len(classes)), [300, 400])]
    task, splits = split(net, classes.astype(int), number, given, level=level)
    inputs = {"rings": [hints, neighbours @ hints], "none": [hints]}
    predictions = {
        arm: list(classified(generator, classes, x, splits.by_repeat[0], seeds))
        for arm, x in inputs.items()
    }
    return records(task, splits, METRICS["accuracy"], predictions, seeds)


def judged(runs):
    """Return the coverage of the mean lead, and the median width over the exact one."""
    leads = [estimates.lead(record, "rings", "none") for record in runs]
    means = np.array([lead.mean for lead in leads])
    half_widths = np.array([lead.half_width() for lead in leads])
    exact = stats.norm.isf(LEVEL / 2) * means.std(ddof=1)
    covered = np.mean(abs(means - means.mean()) <= half_widths)
    return f"{covered:.1%}", f"{np.median(half_widths) / exact:.2f}"


def share_covered(runs):
    """Return how often a run that gives the share of half the cells covers the true one."""
    pairs = ("rings", "none"), ("half", "none"), ("rings", "half")
    leads = [[estimates.lead(record, *pair) for pair in pairs] for record in runs]
    gain, kept, _ = np.mean([[lead.mean for lead in each] for each in leads], axis=0)
    shares = list(filter(None, (share_of_gain(*each, LEVEL) for each in leads)))
    if len(shares) < len(runs) / 2:
        return "–"
    return f"{np.mean([x.low <= kept / gain <= x.high for x in shares]):.1%}"


def flow_rows(settings=FLOWS):
    for kind, edges, observed, dense in settings:
        runs = [flow_run(number, kind, edges, observed, dense) for number in range(RUNS)]
        by_folds, by_patches = zip(*runs, strict=True)
        name = kind.capitalize() + (", dense graph" if dense else "")
        setting = name, f"{edges:,}", f"{observed:.0%}"
        yield *setting, *judged(by_patches), share_covered(by_patches), *judged(by_folds)


def label_rows(settings=LABELS):
    for level, kind, seeds in settings:
        runs = [label_run(number, level, kind, seeds) for number in range(RUNS)]
        by_items, by_patches = zip(*runs, strict=True)
        design = "10 folds" if seeds == 1 else f"One split, {seeds} seeds"
        yield f"{level.title()}s, {kind}", design, *judged(by_patches), *judged(by_items)


def tables(root):
    figures = ["Covered", "Width"]
    without = [f"{name}, without patches" for name in figures]
    yield ["Flow", "Edges", "Observed", *figures, "Share covered", *without], flow_rows()
    yield ["Labels", "Design", *figures, *without], label_rows()
