"""How often the answer is wrong, and how often it is found, on runs whose truth is known.

Each arm sees ten noisy features, half of whose noise it shares with the others. The model is
the difference of the class means, with noise from its seed. Its predictions go through the
ablation's own splits, scoring and answer.
"""

import numpy as np
from scipy import optimize, stats

from raccoon_topo.ablation.plan.arms import BUILT_IN
from raccoon_topo.ablation.plan.settings import PRESETS
from raccoon_topo.ablation.plan.splits import make_splits
from raccoon_topo.ablation.plan.task import Task
from raccoon_topo.ablation.running.summary import Scorer
from raccoon_topo.ablation.training.job import Place
from raccoon_topo.ablation.verdict.metrics import METRICS

RUNS, GRAPHS, FEATURES, MARGIN = 500, 4000, 10, 0.03
SIGNAL, SEED_NOISE = 1.0, 0.1  # About 83% accuracy, which varies by a point with the seed.
ARMS, ACCURACY = PRESETS["careful"]["arms"], METRICS["accuracy"]
ONE_SPLIT = {"train": range(2000), "valid": range(2000, 2400), "test": range(2400, GRAPHS)}
DESIGNS = {
    "10 folds": (None, 1),
    "One split, 3 seeds": (ONE_SPLIT, 3),
    "One split, 2 seeds": (ONE_SPLIT, 2),
}


class Cells:
    """Stands for the cell statistics: all arms have as many cells, and differ on every graph."""

    def statistics(self, arm):
        overlap = float(arm in ("rings", "few-rings"))
        return {"cells": int(arm != "none"), "ring_overlap": overlap, "cell_lengths": {}}

    def unlike_rings(self, arm):
        return 1.0

    def differing(self, *arms):
        return np.ones(GRAPHS, bool)

    def example(self):
        return {}


def tables(root):
    wrong = ["False winner", "False winner, one pair", "False equivalence"]
    yield ["Design", *wrong, "Finds “no-gain”", "Finds “rings”"], rows()


def true_accuracy(signal, training):
    noise = np.random.default_rng(0).normal(size=(20_000, FEATURES))
    weights = signal * np.eye(FEATURES)[0] + noise * (1 / training + SEED_NOISE**2) ** 0.5
    return stats.norm.cdf(signal * weights[:, 0] / np.linalg.norm(weights, axis=1)).mean()


def weaker_signal(lead, training):
    target = true_accuracy(SIGNAL, training) - lead
    return optimize.brentq(lambda signal: true_accuracy(signal, training) - target, 0.1, 2)


def simulate(number, splits, seeds, weaker):
    """Give one run's result, in which all arms but the rings have the `weaker` signal."""
    generator = np.random.default_rng([number, seeds, int(1000 * weaker)])
    labels = generator.integers(2, size=GRAPHS)
    signs, places = 2.0 * labels - 1, np.arange(GRAPHS + 1)
    task = Task([], "classification", "graph", labels, [0, 1], False, places[:-1], places)
    folds, outcomes = make_splits(task, 10, splits, [number]), {}
    shared = generator.normal(size=(GRAPHS, FEATURES))
    for arm in ARMS:
        x = (shared + generator.normal(size=shared.shape)) / 2**0.5
        x[:, 0] += signs * (SIGNAL if arm in ("rings", "few-rings") else weaker)
        for fold, split in enumerate(folds[0]):
            train, test = np.array(split.train), np.array(split.test)
            for seed in range(seeds):
                weights = signs[train] @ x[train] / len(train)
                found = x[test] @ (weights + SEED_NOISE * generator.normal(size=FEATURES)) > 0
                curves = {"validation": [0], "test": [np.mean(found == labels[test])]}
                outcomes[Place(arm, 0, fold, seed)] = {"curves": curves, "predictions": found}
    settings = {"dataset": "", "arms": dict.fromkeys(ARMS, ""), "margin": MARGIN, "seeds": seeds}
    settings |= {"average": False, "folds": len(folds[0]), "level": "graph", "phrases": {}}
    settings["roles"] = {arm: BUILT_IN[arm].role for arm in ARMS}
    return Scorer(task, folds, ACCURACY).result(outcomes, Cells(), settings, {}, {})


def rows():
    for name, (splits, seeds) in DESIGNS.items():
        training = len(splits["train"]) if splits else 0.81 * GRAPHS
        signals = [weaker_signal(lead, training) for lead in (0, MARGIN, 2 * MARGIN)]
        events = []
        for number in range(RUNS):
            same, at_margin, apart = (simulate(number, splits, seeds, each) for each in signals)
            answer = same.answer
            events.append(
                [
                    any(each.winner for each in answer.comparisons),
                    same.compare("rings", "none").winner is not None,
                    at_margin.compare("rings", "none").equivalent,
                    answer.kind == "no-gain",
                    apart.answer.kind == "rings",
                ]
            )
        yield name, *(f"{share:.1%}" for share in np.mean(events, axis=0))
