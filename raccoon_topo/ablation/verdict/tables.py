"""The tables of a run and of a pool, their captions, and how the terminal shows them.

A table is rows of text, with the header first. Each is built here alone, and `report` sets the same
tables as HTML, Markdown and LaTeX.
"""

import re
import textwrap
from collections.abc import Callable, Container, Sequence
from typing import Any

import numpy as np

from ...support.text import one_line
from ..words import Words, counted, joined, printable, show_share
from . import estimates
from .answer import Answer, asked, by_question
from .design import leading_arm
from .intervals import LEVEL, Estimate
from .metrics import METRICS, Metric
from .questions import Questions
from .record import PoolRecord, Record
from .verdict import Verdict
from .wording import show_kept, wider_intervals

Table = list[list[str]]

UNKNOWN = "–"
_LISTED = 12
_WIDTH = 100


def score_table(verdict: Verdict) -> Table:
    """Return each arm's test score and the statistics of its cells."""
    record = verdict.record
    show = verdict.metric.show_spread
    names = list(record.arms)
    arms = record.arms.values()
    columns = {"Arm": names, "Test": [show(estimates.scores(record, name)) for name in names]}
    if record.has_curves:
        columns["Optimistic"] = [show(estimates.optimistic_scores(record, x)) for x in names]
    if not record.is_table:
        columns["Cells"] = [str(arm.cells) for arm in arms]
        columns["Lengths (mean)"] = [_lengths(arm.cell_lengths) for arm in arms]
    if not record.is_table or _has_overlaps(record):
        columns[record.words.overlap] = [_percent(arm.ring_overlap) for arm in arms]
    if all(arm.differs is not None for arm in arms):
        title = f"Graphs unlike {record.words.noun}"
        columns[title] = [_percent(arm.differs) for arm in arms]
    if weights := record.evidence.num_weights:
        columns["Weights"] = [f"{weights[x]:,}" if x in weights else UNKNOWN for x in names]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def lead_table(questions: Questions, metric: Metric, noun: str, with_shares: bool) -> Table:
    """Return the lead of the reference over each other arm, and perhaps its share of the gain."""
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
        row = [name, *_lead_cells(contrast.lead, metric)]
        if with_shares and name == questions.design.none:
            row.append("0%")
        elif with_shares:
            row.append(show_kept(contrast.share) if contrast.share else UNKNOWN)
        rows.append(row)
    return rows


def paper_table(verdict: Verdict) -> Table:
    """Return the scores and the leads side by side, with the intervals that the answer rests on."""
    record = verdict.record
    design = verdict.questions.design
    reference = leading_arm(record)
    columns = {title: cells for title, *cells in zip(*score_table(verdict), strict=True)}

    def lead_cells(first: str, second: str) -> list[str]:
        lead = estimates.lead(record, first, second)
        return _lead_cells(lead, verdict.metric, design.level((first, second)))

    rows = [["Arm", "Score", "Lead", "95% interval"]]
    for name, score in zip(columns["Arm"], columns["Test"], strict=True):
        lead = [UNKNOWN, UNKNOWN] if name == reference else lead_cells(reference, name)
        rows.append([name, score, *lead])
    further = [pair for pair in design.planned if pair[0] != reference]
    rows += [[" over ".join(pair), "", *lead_cells(*pair)] for pair in further]
    if _has_overlaps(record):
        overlaps = ["Overlap", *columns[record.words.overlap], *[""] * len(further)]
        rows = [[*row, overlap] for row, overlap in zip(rows, overlaps, strict=True)]
    return rows


def differing_table(verdict: Verdict) -> Table:
    """Return the planned leads on only those test graphs whose cells differ between the arms."""
    record = verdict.record
    metric = verdict.metric
    if not record.evidence.where_cells_differ:
        return []
    rows = [["Comparison", "Test graphs", "Lead", "95% interval"]]
    for part in record.evidence.where_cells_differ:
        lead, interval = _lead_cells(
            estimates.difference_on(record, part).times(metric.sign), metric
        )
        pair = f"{part.first} over {part.second}"
        rows.append([pair, f"{part.items:,}", lead + metric.unit, interval])
    return rows


def target_table(record: Record) -> Table:
    """Return each arm's mean test score on each target, if there are several."""
    by_target = record.evidence.target_scores
    if by_target is None or record.evidence.targets is None:
        return []
    metric = METRICS.get(by_target.metric) or record.metric
    rows = [[f"Target ({metric.label})", *by_target.arms, "Constant"]]
    columns = [*by_target.arms.values(), by_target.constant]
    for at, target in enumerate(record.evidence.targets):
        scores = [column[at] for column in columns]
        rows.append([target, *(UNKNOWN if x is None else metric.show(x) for x in scores)])
    return rows


def _four_digits(scores: list[float]) -> list[str]:
    return [f"{score:.4g}" for score in scores]


def dataset_table(
    pool: PoolRecord, show: Callable[[list[float]], list[str]] = _four_digits
) -> Table:
    """Return each arm's mean test score on each dataset. `show` formats those of one dataset."""
    rows = [["Dataset", "Group", "Metric", *pool.arms]]
    for run in pool.runs:
        rows.append([run.name, run.group, run.metric, *show([run.scores[x] for x in pool.arms])])
    is_grouped = any(run.group != run.name for run in pool.runs)
    return rows if is_grouped else [row[:1] + row[2:] for row in rows]


def _lead_cells(lead: Estimate, metric: Metric, level: float = LEVEL) -> list[str]:
    """Format a lead and its interval. A star marks one that is wider than the 95% interval."""
    interval = UNKNOWN
    if lead.known:
        interval = " to ".join(metric.show(end, "+") for end in lead.interval(level))
        if level != LEVEL:
            interval += "*"
    return [metric.show(lead.mean, "+"), interval]


def _has_overlaps(record: Record) -> bool:
    return any(arm.ring_overlap is not None for arm in record.arms.values())


def _percent(share: float | None) -> str:
    return UNKNOWN if share is None else f"{share:.0%}"


def _lengths(counts: dict[str, int]) -> str:
    if not counts:
        return UNKNOWN
    lengths = list(map(int, counts))
    mean = np.average(lengths, weights=list(counts.values()))
    return f"{min(lengths)}–{max(lengths)} ({mean:.1f})"


def _of_fits(record: Record) -> list[str]:
    sentences = []
    for arm, counts in record.provenance.fitted.items():
        cells = " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))
        sentences.append(f"The arm {arm} is fitted in each split, and has {cells} cells in all.")
    return sentences


def taken_for_fixed(arms: Sequence[str], fitted: Container[str]) -> str:
    """Name the `arms` whose lifting showed no randomness."""
    names = [f"{arm} (for each fit)" if arm in fitted else arm for arm in arms]
    return f"Taken for fixed, and lifted once: {joined(names)}."


def score_caption(verdict: Verdict) -> str:
    """Return the paragraph that goes with `score_table`."""
    record = verdict.record
    show = verdict.metric.show
    sentences = [f"{record.dataset}: {_label(record.metric)}, mean ± sd over {_extent(record)}."]
    if record.constant is not None:
        sentences.append(f"{_constant(record)} scores {show(record.constant)}.")
    sentences += _of_data(record)
    if record.setup.features is not None:
        sentences.append(f"Features: {record.setup.features}.")
    if record.setup.cells is not None:
        sentences.append(f"These cells: {record.setup.cells}.")
    sentences += _of_fits(record)
    provenance = record.provenance
    if provenance.taken_for_fixed:
        sentences.append(taken_for_fixed(provenance.taken_for_fixed, provenance.fitted))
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


def paper_caption(verdict: Verdict) -> str:
    """Return the paragraph that goes with `paper_table`."""
    record = verdict.record
    design = verdict.questions.design
    reference = leading_arm(record)
    spread = "as mean ± sd over" if len(estimates.scores(record, reference)) > 1 else "of"
    sentences = [f"{record.dataset}: test {_label(record.metric)}, {spread} {_extent(record)}."]
    if record.setup.observed:
        sentences.append(f"{100 * record.setup.observed:.3g}% of the known flows were observed.")
    sentences += _of_fits(record)
    if len(record.arms) > 1:
        sentences.append(
            f"A lead is positive if the arm {reference} is better than that of the row."
        )
    if any(first != reference for first, _ in design.planned):
        sentences.append("In a row with two arms, it is positive if the first is better.")
    if wider := wider_intervals(design):
        sentences.append(f"* {wider}")
    if _has_overlaps(record):
        sentences.append(
            f"The overlap is the share of an arm's cells that are {record.words.predicate}."
        )
    if record.constant is not None:
        sentences.append(f"{_constant(record)} scores {verdict.metric.show(record.constant)}.")
    if record.evidence.withheld:
        sentences.append("These leads support no verdict.")
    return " ".join(sentences)


def pool_caption(pool: PoolRecord) -> str:
    """Return the paragraph that goes with the tables of a pool."""
    over = counted(len(pool.runs), "dataset")
    if pool.num_groups < len(pool.runs):
        over += f" in {counted(pool.num_groups, 'group')}"
    return (
        f"Pooled over {over}, with equal weights. A lead is the percentage by which "
        f"{pool.words.definite} lower another arm's error, which for an accuracy or an area is 1 "
        "less the score. Shares are of the logarithm of the ratio of errors. The intervals speak "
        "of datasets like these, and not of any one of them."
    )


def _label(metric: Metric) -> str:
    return f"{metric.label} in %" if metric.in_percent else metric.label


def _extent(record: Record) -> str:
    """Return the words for what an arm's scores spread over."""
    test_sets = estimates.scores_by_test_set(record, next(iter(record.arms)))
    seeds = sorted(set(map(len, test_sets)))
    if record.evidence.fixed_split:
        return f"{counted(seeds[0], 'seed')} on one split"
    are_drawn = record.setup.observed and record.setup.graphs == 1
    folds = counted(len(test_sets), "split" if are_drawn else "fold")
    if (
        record.setup.snapshots
        and record.provenance.split == "drawn"
        and not record.provenance.grouped
    ):
        folds = f"{len(test_sets)} blocks of time"
    if seeds == [1]:
        return folds
    return f"{folds}, each the mean of {' or '.join(map(str, seeds))} seeds"


def _of_data(record: Record) -> list[str]:
    """Return sentences on the targets, the task, the classes and the copies, if they are known."""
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


def in_columns(answer: Answer, words: Words) -> str:
    """Set each answer beside its question, for the terminal."""
    indent = max(map(len, asked(words.noun).values())) + 3
    lines = []
    for question, text in by_question(answer, words):
        if question:
            text = re.sub(r"(--[a-z-]+) ", "\\1\N{NO-BREAK SPACE}", text)  # A flag stays whole.
            text = textwrap.fill(
                text,
                _WIDTH,
                initial_indent=question.ljust(indent),
                subsequent_indent=" " * indent,
                break_long_words=False,
                break_on_hyphens=False,
            )
        lines.append(text.replace("\N{NO-BREAK SPACE}", " "))
    return "\n".join(lines)


def as_text(rows: Table) -> str:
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
    return textwrap.fill(paragraph, _WIDTH)


def as_printed(blocks: list[str], verdicts: list[str], warnings: list[str]) -> str:
    """Join the blocks that are not empty, and end with a line for each verdict and warning."""
    last = "\n".join([*verdicts, *(f"Warning: {one_line(warning)}" for warning in warnings)])
    return printable("\n\n".join(filter(None, [*blocks, last])))


def _constant(record: Record) -> str:
    if record.setup.snapshots:
        return "The constant predictor, each edge's mean in the training snapshots,"
    return "The constant predictor"
