"""What goes into a paper: one table, the figures as PDF, and the methods."""

import io
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ... import plotting
from ..verdict import estimates
from ..verdict.design import Pair, design_of, leading_arm
from ..verdict.estimates import decimals_for, run_decimals
from ..verdict.intervals import LEVEL, Estimate
from ..verdict.metrics import with_decimals
from ..verdict.pooled import PooledResult, percent_fall, words_of
from ..verdict.result import AblationResult, further_verdicts
from ..verdict.tables import extent
from ..verdict.wording import leads_caption, wider_intervals
from .methods import JUDGED_AGAIN, pooled_methods, run_methods
from .tables import latex, latex_table

_UNKNOWN = "–"
_MOST_ROWS = 34  # Of the scores of a pool, in one table.


class _Plot(NamedTuple):
    name: str
    draw: Callable[[Any], object]
    caption: str
    size: tuple[float, float] = (4.7, 3.0)  # In inches. It fits an article's text.


def paper_table(result: AblationResult | PooledResult) -> str:
    """Give the scores, the leads and their intervals, in LaTeX."""
    return _pooled_tables(result) if isinstance(result, PooledResult) else _run_table(result)


def write_paper(
    result: AblationResult | PooledResult, write: Callable[[str, str | bytes], Path]
) -> None:
    """Write each file under its name. `preview.tex` sets all the others as one document.

    They refer to each other by the paths that `write` returns, since a name may be taken.
    """
    is_outdated = any(doubt.code == "outdated" for doubt in result.doubts)
    result = result.judged_again()  # A paper should not repeat an answer that was withdrawn.
    answers = result.answer.text.splitlines()
    if isinstance(result, PooledResult):
        methods = pooled_methods(result)
        plots = _pooled_plots(result)
    else:
        methods = run_methods(result)
        plots = _run_plots(result)
        answers += further_verdicts(result)
    if is_outdated:
        methods += f" {JUDGED_AGAIN}"
    figures = []
    for plot in plots:
        pdf = write(f"{plot.name}.pdf", _pdf(plot)).name
        figures.append(
            rf"\begin{{figure}}\centering\includegraphics[width=\linewidth]{{{pdf}}}"
            rf"\caption{{{latex(plot.caption)}}}\end{{figure}}"
        )

    def included(name: str, text: str) -> str:
        return rf"\input{{{write(name, text).name}}}"

    doubts = [rf"\item {latex(warning)}" for warning in result.warnings]
    preview = [
        r"\documentclass{article}",
        r"\usepackage{graphicx}",
        r"\sloppy",
        r"\begin{document}",
        r"\section*{Methods}",
        included("methods.tex", f"{latex(methods)}\n"),
        r"\section*{Results}",
        *(f"{latex(line)}\n" for line in answers),
        *([r"\begin{itemize}", *doubts, r"\end{itemize}"] if doubts else []),
        included("table.tex", paper_table(result)),
        included("figures.tex", "\n".join(figures) + "\n"),
        r"\end{document}",
    ]
    write("preview.tex", "\n".join(preview) + "\n")


def _number(value: float, decimals: int, sign: str = "") -> str:
    return with_decimals(value, decimals, sign).replace("-", "−")


def _lead_cells(
    lead: Estimate, shown: Callable[[float], float], decimals: int, level: float = LEVEL
) -> list[str]:
    ends = lead.interval(level) if lead.known else ()
    interval = " to ".join(_number(shown(end), decimals, "+") for end in ends)
    if interval and level != LEVEL:
        interval += "*"
    return [_number(shown(lead.mean), decimals, "+"), interval or _UNKNOWN]


def _run_table(result: AblationResult) -> str:
    record = result.record
    metric = record.metric
    design = design_of(record)
    reference = leading_arm(record)
    scores = {arm: metric.scale * np.array(result.scores(arm)) for arm in record.arms}
    decimals = run_decimals(record)

    def lead_cells(pair: Pair) -> list[str]:
        lead = estimates.difference(record, *pair).times(metric.sign)
        return _lead_cells(lead, lambda x: metric.scale * x, decimals, design.level(pair))

    has_overlaps = any(arm.ring_overlap is not None for arm in record.arms.values())
    rows = [["Arm", "Score", "Lead", "95% interval", *["Overlap"] * has_overlaps]]
    for name, arm in record.arms.items():
        score = _number(scores[name].mean(), decimals)
        if len(scores[name]) > 1:
            score += f" ± {_number(scores[name].std(ddof=1), decimals)}"
        lead = [_UNKNOWN, _UNKNOWN] if name == reference else lead_cells((reference, name))
        overlap = _UNKNOWN if arm.ring_overlap is None else f"{arm.ring_overlap:.0%}"
        rows.append([name, score, *lead, *[overlap] * has_overlaps])
    further = [pair for pair in design.planned if pair[0] != reference]
    rows += [[" over ".join(pair), "", *lead_cells(pair), *[""] * has_overlaps] for pair in further]

    label = f"{metric.label} in %" if metric.in_percent else metric.label
    spread = "as mean ± sd over" if any(len(each) > 1 for each in scores.values()) else "of"
    caption = [f"{record.dataset}: test {label}, {spread} {extent(record)}."]
    if record.setup.observed:
        caption.append(f"{100 * record.setup.observed:.3g}% of the known flows were observed.")
    if len(record.arms) > 1:
        caption.append(f"A lead is positive if the arm {reference} is better than that of the row.")
    if further:
        caption.append("In a row with two arms, it is positive if the first is better.")
    if wider := wider_intervals(design):
        caption.append(f"* {wider}")
    if has_overlaps:
        caption.append(
            f"The overlap is the share of an arm's cells that are {record.words.predicate}."
        )
    if record.constant is not None:
        constant = _number(metric.scale * record.constant, decimals)
        caption.append(f"The constant predictor scores {constant}.")
    if record.evidence.withheld:
        caption.append("These leads support no verdict.")
    return latex_table(rows, " ".join(caption))


def _pooled_tables(result: PooledResult) -> str:
    leads = {arm: result.lead(result.rings, arm) for arm in result.arms if arm != result.rings}
    half_widths = [100 * lead.half_width() for lead in leads.values()]
    decimals = decimals_for(half_widths, 100 * result.margin)
    rows = [["Compared with", f"Lead of {words_of(result.arms).noun} in %", "95% interval"]]
    rows += [[arm, *_lead_cells(lead, percent_fall, decimals)] for arm, lead in leads.items()]
    tables = [latex_table(rows, result.caption)]

    by_metric: dict[str, list[dict[str, Any]]] = {}
    for run in result.runs:
        by_metric.setdefault(run["metric"], []).append(run)
    for metric, runs in by_metric.items():
        rows = []
        for run in runs:
            scores = [run["scores"][arm] for arm in result.arms]
            decimals = decimals_for([min(map(abs, scores)) / 50])  # Each has its own unit.
            rows.append([run["name"], *(_number(score, decimals) for score in scores)])
        for first in range(0, len(rows), _MOST_ROWS):
            part = [["Dataset", *result.arms], *rows[first : first + _MOST_ROWS]]
            tables.append(latex_table(part, f"Each arm's mean test {metric} on each dataset."))
    return "".join(tables)


def _run_plots(result: AblationResult) -> list[_Plot]:
    plots = []
    if count := len(result.main_comparisons):
        caption = leads_caption(result.record)
        draw = partial(plotting.plot_differences, result)
        size = _width_beside(result.arms, times=2), min(6.8, 1.0 + 0.35 * count)
        plots.append(_Plot("leads", draw, caption, size))
    unit = "seed" if result.evidence["fixed_split"] else "test set"
    caption = f"The test score of each {unit}. Bars mark the means."
    plots.append(_Plot("scores", partial(plotting.plot_folds, result), caption))
    if result.has_curves:
        caption = "The validation score after each epoch, as mean ± sd over the trainings."
        draw = partial(plotting.plot_curves, result, curve="validation")
        plots.append(_Plot("curves", draw, caption))
    return plots


def _pooled_plots(result: PooledResult) -> list[_Plot]:
    names = [run["name"] for run in result.runs]
    size = _width_beside(names), min(6.8, 1.4 + 0.2 * len(names))
    others = [arm for arm in result.arms if arm != result.rings]
    return [
        _Plot(
            f"forest-{number}",
            partial(plotting.plot_forest, result, arm=arm),
            f"The lead of the arm {result.rings} over {arm} on each dataset, and pooled. Bars are "
            f"95% intervals, and the grey band is the margin of {result.margin:.1%}.",
            size,
        )
        for number, arm in enumerate(others, start=1)
    ]


def _width_beside(names: Iterable[str], times: int = 1) -> float:
    """Give a figure's width, with room for labels that hold so many `names` each."""
    return max(4.7, 2.5 + 0.08 * times * min(max(map(len, names)), 40))


def _pdf(plot: _Plot) -> bytes:
    content = io.BytesIO()
    # Many publishers refuse the default fonts, which are of type 3.
    style: dict[Any, Any] = {"pdf.fonttype": 42, "text.usetex": False, "font.size": 8}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=plot.size, layout="constrained")
        plot.draw(figure.subplots())
        figure.savefig(content, format="pdf", metadata={"CreationDate": None})
    return content.getvalue()
