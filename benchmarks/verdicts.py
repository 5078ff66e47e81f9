"""How often the answer is wrong, and how often it is found, on runs whose truth is known.

Each arm sees ten noisy features, half of whose noise it shares with the others. The model is
the difference of the class means, with noise from its seed. Its predictions go through the
ablation's own splits, scoring and answer.
"""

from dataclasses import replace
from itertools import chain

import numpy as np
from scipy import optimize, stats

from raccoon_topo.ablation import AblationResult, judge
from raccoon_topo.ablation.arms import BUILT_IN
from raccoon_topo.ablation.scorer import Scorer
from raccoon_topo.ablation.settings import PRESETS, TrainingSettings
from raccoon_topo.ablation.task.items import Items
from raccoon_topo.ablation.task.reading import Task
from raccoon_topo.ablation.task.splits import make_splits
from raccoon_topo.ablation.training.job import Outcome
from raccoon_topo.ablation.verdict.metrics import METRICS
from raccoon_topo.ablation.verdict.record import Record

RUNS, GRAPHS, FEATURES, MARGIN = 500, 4000, 10, 0.025
GAIN = 10 * MARGIN  # Both forms of a tie then end at the same lead, which is the worst case.
SIGNAL, SEED_NOISE = 1.0, 0.1  # About 83% accuracy, which varies by a point with the seed.
ARMS, ACCURACY = PRESETS["fair"].values["arms"], METRICS["accuracy"]
ONE_SPLIT = {"train": range(2000), "valid": range(2000, 2400), "test": range(2400, GRAPHS)}
DESIGNS = {
    "10 folds": (None, 1, ARMS),
    "10 folds, two controls": (None, 1, (*ARMS, "few-rings", "non-rings")),
    "One split, 3 seeds": (ONE_SPLIT, 3, ARMS),
    "One split, 2 seeds": (ONE_SPLIT, 2, ARMS),
}
# On as many graphs as MUTAG has: the folds or the random splits, the repeats and the seeds.
FEW_GRAPHS = 188
SMALL_DESIGNS = {
    **{f"{folds} folds": ("folds", folds, 1, 1) for folds in (2, 4, 10)},
    "5 folds, 3 repeats": ("folds", 5, 3, 1),
    "4 folds, 3 seeds": ("folds", 4, 1, 3),
    **{f"{count} random splits": ("splits", count, 1, 1) for count in (10, 20)},
    **{f"One split, {seeds} seeds": ("splits", 1, 1, seeds) for seeds in (2, 5)},
}
# The true lead of the rings over no cells, and over each other arm.
TRUTHS = {
    "same": (0, 0),
    "margin": (MARGIN, 0),
    "all": (GAIN, 0),
    "edge": (GAIN, MARGIN),
    "fifth": (GAIN, GAIN / 5),
    "half": (GAIN, GAIN / 2),
}
# By column: the truth, the question, and the answer that is counted.
WRONG = {
    "Help: false yes": ("same", "help", "yes"),
    "false no": ("margin", "help", "no"),
    "Any cells: false yes": ("edge", "any-cells", "yes"),
    "false no ": ("edge", "any-cells", "no"),
    "Cells needed: false yes": ("edge", "cells-needed", "yes"),
    "false no  ": ("edge", "cells-needed", "no"),
}
RIGHT = {
    "Finds no gain": ("same", "help", "no"),
    "Finds a tie": ("all", "any-cells", "yes"),
    "Finds a fifth lost": ("fifth", "any-cells", "no"),
    "Finds half lost": ("half", "any-cells", "no"),
}


def tables(root):
    yield ["Design", *map(str.strip, WRONG), "Share covered", *RIGHT], rows()
    shares = ((name, false_winners(name, RUNS).values()) for name in SMALL_DESIGNS)
    header = ["Design", "ablate", "judge", "judge, with items"]
    yield header, ((name, *(f"{share:.1%}" for share in found)) for name, found in shares)


def true_accuracy(signal, training):
    noise = np.random.default_rng(0).normal(size=(20_000, FEATURES))
    weights = signal * np.eye(FEATURES)[0] + noise * (1 / training + SEED_NOISE**2) ** 0.5
    return stats.norm.cdf(signal * weights[:, 0] / np.linalg.norm(weights, axis=1)).mean()


def weaker_signal(lead, training):
    target = true_accuracy(SIGNAL, training) - lead
    return optimize.brentq(lambda signal: true_accuracy(signal, training) - target, 0.1, 2)


def simulate(number, splits, seeds, signals, graphs=GRAPHS, folds=10, repeats=1):
    """Give one run's result, whose arms have these `signals`."""
    generator = np.random.default_rng([number, seeds, *(int(1000 * x) for x in signals.values())])
    labels = generator.integers(2, size=graphs)
    signs = 2.0 * labels - 1
    items = Items(np.arange(graphs + 1))
    task = Task([], "classification", items, labels, [0, 1], False, np.arange(graphs))
    by_repeat = make_splits(task, folds, splits, [number + RUNS * at for at in range(repeats)])
    scorer = Scorer(task, by_repeat, ACCURACY)
    shared = generator.normal(size=(graphs, FEATURES))
    arms = {}
    for arm, signal in signals.items():
        x = (shared + generator.normal(size=shared.shape)) / 2**0.5
        x[:, 0] += signs * signal
        outcomes = []
        for split in chain.from_iterable(by_repeat):
            train = np.array(split.train)
            test = np.array(split.test)
            weights = signs[train] @ x[train] / len(train)
            for _ in range(seeds):
                found = x[test] @ (weights + SEED_NOISE * generator.normal(size=FEATURES)) > 0
                outcomes.append(Outcome(found.tolist(), score=np.mean(found == labels[test])))
        arms[arm] = replace(
            scorer.score(outcomes, seeds, TrainingSettings()),
            cells=int(arm not in ("none", "ring-features")),
            ring_overlap=float(arm in ("rings", "few-rings")),
        )
    evidence = scorer.evidence("function", "rings", arms, {})
    settings = {"margin": MARGIN, "seeds": seeds, "folds": len(by_repeat[0]), "phrases": {}}
    settings["repeats"] = repeats
    settings["roles"] = {arm: BUILT_IN[arm].role for arm in signals}
    return AblationResult(Record("", ACCURACY, arms, settings, evidence, scorer.test_ratio))


def findings(splits, seeds, arms, truth, runs=RUNS):
    """Give the findings of many runs."""
    training = len(splits["train"]) if splits else 0.81 * GRAPHS
    of_none, of_others = (weaker_signal(lead, training) for lead in TRUTHS[truth])
    known = {"rings": SIGNAL, "few-rings": SIGNAL, "none": of_none}
    signals = {arm: known.get(arm, of_others) for arm in arms}
    return [simulate(number, splits, seeds, signals).findings for number in range(runs)]


def false_winners(design, runs):
    """Return the share of runs that name a winner among two equal arms, by who judges them."""
    kind, count, repeats, seeds = SMALL_DESIGNS[design]
    winners = {"ablate": [], "judge": [], "judge, with items": []}
    for number in range(runs):
        splits, stated = None, {"metric": "accuracy"}
        if kind == "splits":
            generator = np.random.default_rng(number)
            orders = (generator.permutation(FEW_GRAPHS) for _ in range(count))
            splits = [np.split(order, [FEW_GRAPHS * 4 // 5]) for order in orders]
            stated |= {"test_ratio": 1 / 4} if count > 1 else {}
        signals = {"rings": SIGNAL, "none": SIGNAL}
        result = simulate(number, splits, seeds, signals, FEW_GRAPHS, count, repeats)
        table = result.to_frame()[["arm", "repeat", "fold", "seed", "score", "items"]]
        judged = judge(table.drop(columns="items"), **stated), judge(table, **stated)
        for found, each in zip(winners.values(), (result, *judged), strict=True):
            found.append(each.compare("rings", "none").winner is not None)
    return {source: np.mean(found) for source, found in winners.items()}


def coverage(found, truth):
    """Give the share of intervals that hold the true share of the gain."""
    gain, lead = TRUTHS[truth]
    given = [each["cells-needed"] for each in found if each["cells-needed"].share is not None]
    return np.mean([x.share_low <= 1 - lead / gain <= x.share_high for x in given])


def rows():
    for name, design in DESIGNS.items():
        found = {truth: findings(*design, truth) for truth in TRUTHS}
        wrong, right = (
            [np.mean([x[key].answer == said for x in found[truth]]) for truth, key, said in columns]
            for columns in (WRONG.values(), RIGHT.values())
        )
        covered = min(coverage(found[truth], truth) for truth in ("all", "edge", "half"))
        yield name, *(f"{share:.1%}" for share in (*wrong, covered, *right))
