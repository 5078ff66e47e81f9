"""A run's tables and their captions, and how the terminal shows them."""

import json
import re
import textwrap
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from ...support.text import one_line
from ..words import counted, printable, show_share
from . import estimates
from .answer import asked
from .estimates import at_chance, late_gains, scores_by_test_set, shown_metric
from .metrics import METRICS, Metric
from .questions import Questions
from .record import Record
from .wording import show_kept

Table = list[list[str]]

_UNKNOWN = "–"
_LISTED = 12
WIDTH = 100


def score_table(record: Record) -> Table:
    """Give each arm's test score and the statistics of its cells."""
    show = shown_metric(record).show_spread
    names = list(record.arms)
    arms = record.arms.values()
    columns = {"Arm": names, "Test": [show(estimates.scores(record, name)) for name in names]}
    if record.has_curves:
        columns["Optimistic"] = [show(estimates.optimistic_scores(record, x)) for x in names]
    if not record.is_table:
        columns["Cells"] = [str(arm.cells) for arm in arms]
        columns["Lengths (mean)"] = [_lengths(arm.cell_lengths) for arm in arms]
    if not record.is_table or any(arm.ring_overlap is not None for arm in arms):
        columns[record.words.overlap] = [_percent(arm.ring_overlap) for arm in arms]
    if all(arm.differs is not None for arm in arms):
        title = f"Graphs unlike {record.words.noun}"
        columns[title] = [_percent(arm.differs) for arm in arms]
    if weights := record.evidence.num_weights:
        columns["Weights"] = [f"{weights[x]:,}" if x in weights else _UNKNOWN for x in names]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def lead_table(questions: Questions, metric: Metric, noun: str, with_shares: bool) -> Table:
    """Give the lead of the reference over each other arm, and perhaps its share of the gain."""
    reference = questions.design.reference
    others = [name for name in questions.cells if name != reference]
    if reference is None or not others:
        return []
    header = ["Compared with", f"Lead of {noun}", "95% interval"]
    if metric.unit:
        header[1] += f" in {metric.unit.strip()}"
    if with_shares:
        header.append("Its share of the gain")
    rows = [header]
    for name in others:
        contrast = questions.contrast((reference, name))
        interval = _UNKNOWN
        if contrast.lead.known:
            interval = " to ".join(metric.show(end, "+", 3) for end in contrast.lead.interval())
        row = [name, metric.show(contrast.lead.mean, "+", 3), interval]
        if with_shares and name == questions.design.none:
            row.append("0%")
        elif with_shares:
            row.append(show_kept(contrast.share) if contrast.share else _UNKNOWN)
        rows.append(row)
    return rows


def target_table(record: Record) -> Table:
    """Give each arm's mean test score on each target, if there are several."""
    by_target = record.evidence.target_scores
    if by_target is None or record.evidence.targets is None:
        return []
    metric = METRICS.get(by_target.metric) or record.metric
    rows = [[f"Target ({metric.label})", *by_target.arms, "Constant"]]
    columns = [*by_target.arms.values(), by_target.constant]
    for at, target in enumerate(record.evidence.targets):
        scores = [column[at] for column in columns]
        rows.append([target, *(_UNKNOWN if x is None else metric.show(x) for x in scores)])
    return rows


def _percent(share: float | None) -> str:
    return _UNKNOWN if share is None else f"{share:.0%}"


def _lengths(counts: dict[str, int]) -> str:
    if not counts:
        return _UNKNOWN
    lengths = list(map(int, counts))
    mean = np.average(lengths, weights=list(counts.values()))
    return f"{min(lengths)}–{max(lengths)} ({mean:.1f})"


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


def in_columns(answer: str, noun: str) -> str:
    """Set each answer beside its question. An answer of format 2 has no questions."""
    questions = asked(noun).values()
    indent = max(map(len, questions)) + 3
    lines = []
    for line in answer.splitlines():
        if question := next(filter(line.startswith, questions), None):
            text = line.removeprefix(question).strip()
            text = re.sub(r"(--[a-z-]+) ", "\\1\N{NO-BREAK SPACE}", text)  # A flag stays whole.
            line = textwrap.fill(
                text,
                WIDTH,
                initial_indent=question.ljust(indent),
                subsequent_indent=" " * indent,
                break_long_words=False,
                break_on_hyphens=False,
            )
        lines.append(line.replace("\N{NO-BREAK SPACE}", " "))
    return "\n".join(lines)


def aligned(rows: Table) -> str:
    """Set a table, with its first column to the left and the others to the right."""
    rows = [list(map(one_line, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = [row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]
        lines.append("   ".join(cells))
    return "\n".join(lines)


def wrapped(paragraph: str) -> str:
    """Break a paragraph into lines."""
    return textwrap.fill(paragraph, WIDTH)


def as_page(blocks: list[str], verdicts: list[str], warnings: list[str]) -> str:
    """Join the blocks that are not empty, and end with a line for each verdict and warning."""
    last = "\n".join([*verdicts, *(f"Warning: {one_line(warning)}" for warning in warnings)])
    return printable("\n\n".join(filter(None, [*blocks, last])))


def places(record: Record) -> list[tuple[int, ...]]:
    """List the repeat, the fold and the seed of an arm's trainings, in their stored order."""
    setup = record.setup
    return list(product(range(setup.repeats), range(setup.folds), range(setup.seeds)))


def training_rows(record: Record) -> list[dict[str, Any]]:
    """Give the rows of `AblationResult.to_frame`."""
    rows = []
    of_run = _of_run(record)
    idle = at_chance(record)
    gains = late_gains(record)
    variances = record.evidence.variances
    for number, (name, arm) in enumerate(record.arms.items()):
        for training, (repeat, fold, seed) in enumerate(places(record)):
            split = repeat * record.setup.folds + fold
            row = {
                "dataset": record.dataset,
                "arm": name,
                "role": record.setup.roles.get(name),
                "repeat": repeat,
                "fold": fold,
                "seed": seed,
                "test_set": record.evidence.test_sets[split],
                "metric": record.metric.name,
                "score": arm.seed_scores[split][seed],
                "validation_score": None,
                "epoch": None,
                "cells": arm.cells,
                "ring_overlap": arm.ring_overlap,
                "at_chance": name in idle,
                "late_gain": gains.get(name, 0.0),
            }
            if variances:
                of_differences = zip(record.arms, variances[number], strict=False)
                row["item_variances"] = json.dumps(dict(of_differences))
            if arm.best_epochs:
                row["epoch"] = epoch = arm.best_epochs[training]
                row["validation_score"] = arm.curves["validation"][training][epoch - 1]
            rows.append(row | of_run)
    return rows


def _of_run(record: Record) -> dict[str, Any]:
    columns: dict[str, Any] = {
        "constant": record.constant,
        "margin": record.margin,
        "test_ratio": record.test_ratio,
        "items": record.independent_items,
        # Otherwise `judge` would give an arm that has no role the one that its name suggests.
        "roles_complete": True,
    }
    if record.setup.observed:
        columns["observed"] = record.setup.observed
    if record.evidence.withheld:
        columns["withheld"] = record.evidence.withheld.text
    if record.evidence.unread_features:
        columns["unread_features"] = record.evidence.unread_features.text
    return columns
