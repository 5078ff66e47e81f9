"""A run's tables, as rows of text with the header first."""

import numpy as np

from .. import estimates
from ..metrics import METRICS, Metric
from ..precision import shown_metric
from ..questions import Questions
from ..record import Record
from .leads import show_kept

Table = list[list[str]]

_UNKNOWN = "–"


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
