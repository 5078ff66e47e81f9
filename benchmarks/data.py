"""The copies in the field's benchmarks, and what the checks of a dataset cost."""

import time
import warnings
from contextlib import ExitStack, suppress
from unittest import mock

import raccoon_topo as rt
from raccoon_topo.ablation.plan import leaks, metric, task
from raccoon_topo.ablation.running import checks, outline, run
from raccoon_topo.datasets import molecules

# Everything that looks for leaks, for a model that ignores cells, and at the labels.
CHECKS = {
    leaks: ["find_copies", "_copied_share", "merged", "is_csl"],
    checks: ["_blind_model"],
    outline: ["name_labels"],
    metric: ["_check_positive"],
    task: ["read_targets", "_level"],
    molecules: ["_qualified", "_cut_short"],
}


def tables(root):
    warnings.filterwarnings("ignore", "Left out")
    yield ["Dataset", "Split", "Test graphs with a copy in training"], shares(root)
    yield (
        ["HIV", "Before the first epoch", "Checks among that", "They add", "Per molecule"],
        costs(root),
    )


def shares(root):
    for name, options in [
        *((name, {}) for name in ("MUTAG", "NCI109", "PROTEINS", "BBBP")),
        ("BBBP", {"folds": 10}),
    ]:
        small = {"epochs": 1, "hidden_channels": 2, "num_layers": 1, "progress": False}
        result = rt.ablate(rt.load_dataset(name, root), ["none"], **small, **options)
        split = "Scaffold" if result.evidence["fixed_split"] else "10 folds"
        yield name, split, f"{result.evidence['copies']:.1%}"


def costs(root):
    import pandas

    table = pandas.read_csv(root / "hiv/raw/HIV.csv")
    for step in (10, 1):
        rows = table[::step]
        split = [(range(0, len(rows) - 99, 2), range(1, len(rows) - 99, 2))]
        until_training(rows, split)  # It compiles, and fills the cache of molecules.
        total, checks = until_training(rows, split)
        yield (
            f"{len(rows):,} molecules",
            f"{total:.1f} s",
            f"{checks:.2f} s",
            f"{checks / (total - checks):.1%}",
            f"{1e6 * checks / len(rows):.0f} µs",
        )


def until_training(rows, splits):
    """Give the seconds from the table to the first training, and those of the checks."""
    spent = []

    def timed(function):
        def call(*arguments):
            start = time.perf_counter()
            result = function(*arguments)
            spent.append(time.perf_counter() - start)
            return result

        return call

    with ExitStack() as stack, suppress(InterruptedError):
        for owner, names in CHECKS.items():
            for name in names:
                stack.enter_context(mock.patch.object(owner, name, timed(getattr(owner, name))))
        stack.enter_context(mock.patch.object(run.Run, "train", side_effect=InterruptedError))
        start = time.perf_counter()
        graphs = rt.read_molecules(rows, "HIV_active")
        rt.ablate(graphs, splits=splits, metric="roc_auc", progress=False)
    return time.perf_counter() - start, sum(spent)
