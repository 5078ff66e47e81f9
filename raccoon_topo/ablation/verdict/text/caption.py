"""Say in words what a run predicted, how it was scored, and how clean its test sets were."""

from collections.abc import Sequence
from typing import Any

from ....support.text import one_line
from ...files import counted, show_share
from ..estimates import scores_by_test_set
from ..precision import shown_metric
from ..record import Record

_LISTED = 12


def caption(record: Record) -> str:
    """Give the paragraph that goes with the table of scores."""
    show = shown_metric(record).show
    label = record.metric.label
    if record.metric.in_percent:
        label += " in %"
    sentences = [f"{record.dataset}: {label}, mean ± sd over {extent(record)}."]
    if record.constant is not None:
        sentences.append(f"The constant predictor scores {show(record.constant)}.")
    sentences += _of_data(record)
    if record.setup.features is not None:
        sentences.append(f"Features: {record.setup.features}.")
    if record.setup.cells is not None:
        sentences.append(f"These cells: {record.setup.cells}.")
    for arm, score in record.provenance.single_draw.items():
        sentences.append(f"On a single draw, {arm} scores {show(score)}.")
    if idle := [f"{used:,} under {arm}" for arm, used in record.partly_used.items()]:
        sentences.append(f"Weights in use: {', '.join(idle)}.")
    if record.has_curves:
        sentences.append(
            "Test: at the epoch chosen on validation. "
            "Optimistic: at the best epoch of the mean test curve."
        )
    elif record.is_table and not record.evidence.fixed_split:
        share = record.test_ratio / (1 + record.test_ratio)
        sentences.append(f"Each test set is taken to be {share:.0%} of the data.")
    return one_line(" ".join(sentences))


def extent(record: Record) -> str:
    """Say over what an arm's scores spread."""
    test_sets = scores_by_test_set(record, next(iter(record.arms)))
    seeds = sorted(set(map(len, test_sets)))
    if record.evidence.fixed_split:
        return f"{counted(seeds[0], 'seed')} on one split"
    are_drawn = record.setup.observed and record.setup.graphs == 1
    folds = counted(len(test_sets), "split" if are_drawn else "fold")
    if seeds == [1]:
        return folds
    return f"{folds}, each the mean of {' or '.join(map(str, seeds))} seeds"


def _of_data(record: Record) -> list[str]:
    """Give sentences on the targets, the task, the classes and the copies, if they are known."""
    evidence = record.evidence
    if evidence.targets is None:
        return []
    level = record.setup.level
    task = record.setup.task
    if task == "multilabel":
        task = "multi-label classification"
    subject = f"{task} of {level}s"
    if record.setup.observed:
        subject = (
            f"hidden flows, with {100 * record.setup.observed:.3g}% of the known ones observed"
        )
    sentences = [
        f"{'Targets' if len(evidence.targets) > 1 else 'Target'}: {_listed(evidence.targets)}.",
        f"Task: {subject}.",
    ]
    classes = evidence.classes or []
    if len(classes) == 2:
        sentences.append(f"Classes: {classes[0]} and {classes[1]}, which is the positive one.")
    elif classes:
        sentences.append(f"Classes: {_listed(classes)}.")
    elif positives := [pair[1] for pair in evidence.target_classes or [] if len(pair) == 2]:
        sentences.append(f"Positive: {_listed(list(dict.fromkeys(positives)))}.")
    if evidence.unlabelled:
        sentences.append(f"In no split: {counted(evidence.unlabelled, level)} without a label.")
    if evidence.copies is not None:
        unit = level if record.setup.graphs == 1 else "graph"
        sentences.append(f"Test {unit}s with a copy in training: {show_share(evidence.copies)}.")
    return sentences


def _listed(names: Sequence[Any]) -> str:
    shown = ", ".join(map(str, names[:_LISTED]))
    if len(names) > _LISTED:
        shown += f" and {len(names) - _LISTED:,} more"
    return shown
