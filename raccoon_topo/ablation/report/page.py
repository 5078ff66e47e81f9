"""The page of a run, and that of many."""

import json
from functools import partial
from typing import Any

import networkx as nx
from toponetx import CellComplex

from ... import plotting
from ..verdict.estimates import shown_metric
from ..verdict.pooled import PooledResult, words_of
from ..verdict.record import Record
from ..verdict.result import AblationResult, further_verdicts
from ..verdict.wording import leads_caption
from ..words import capitalised, counted
from .html import document, escape, figure, html_table, tags
from .molecules import plot_molecule

_ON_FOLDS = (
    "Differences are paired by fold, and their intervals are corrected for overlapping training "
    "sets (Nadeau and Bengio 2003)."
)
_ON_ONE_SPLIT = "The intervals count both the noise of the one test set and that of the seeds."
_ON_SEEDS = "The intervals cover the seeds only, and not the luck of the one test set."
_ON_LEADS = (
    "A lead is positive if the first arm is better. The comparisons that the answer rests on are "
    "fixed in advance. An interval that covers 0 does not show that two arms are equal."
)


def run_page(result: AblationResult) -> str:
    """Give the page of one run."""
    comparisons = len(result.main_comparisons)
    verdicts = further_verdicts(result)
    if not comparisons:
        verdicts = ["There is one arm, and so nothing to compare."]
    record = result.record
    fixed = record.evidence.fixed_split
    unit = "seed" if fixed else "fold"
    on_one_split = _ON_SEEDS if record.is_table else _ON_ONE_SPLIT
    differences = figure(
        partial(plotting.plot_differences, result),
        leads_caption(record),
        (7, 1.1 + 0.4 * comparisons),
    )
    scores = (
        f"Test score of each {unit}. Bars mark the means; a dotted line, the constant predictor."
    )
    details = {"settings": result.settings, "seeds": result.seeds, "versions": result.versions}
    lines = json.dumps(details, indent=2, ensure_ascii=False).split("\n")
    listing = "\n".join(map(escape, lines))
    curves = "".join(
        figure(
            partial(plotting.plot_curves, result, curve=curve), f"{name}: mean ± sd over trainings."
        )
        for curve, name in (("validation", "Validation"), ("test", "Test"), ("train_loss", "Loss"))
        if result.has_curves
    )
    lengths = ""
    if any(arm["cell_lengths"] for arm in result.arms.values()):
        caption = "Cells by length, up to where 99% lie."
        lengths = figure(partial(plotting.plot_cell_lengths, result), caption)
    body = f"""<h2>The arms</h2>
{_arms(record)}
{_example(record)}
<h2>Leads</h2>
{html_table(leads) if (leads := result.lead_table()) else ""}
{f'<div class="wide">{differences}</div>' if comparisons else ""}
{f"<ul>{tags('li', verdicts)}</ul>" if verdicts else ""}
<p class="note">{on_one_split if fixed else _ON_FOLDS} {_ON_LEADS}</p>
<h2>Scores</h2>
{html_table(result.table())}
<p class="note">{escape(result.caption)}</p>
{_by_target(result)}
{_where_cells_differ(result, record)}
<h2>{unit.title()}s{" and cell lengths" if lengths else ""}</h2>
<div class="figures">
{figure(partial(plotting.plot_folds, result), scores)}
{lengths}
</div>
{f'<h2>Learning curves</h2><div class="figures">{curves}</div>' if curves else ""}
<details><summary>Settings, seeds and versions</summary>
<pre>{listing}</pre></details>"""
    title = f"Ablation on {result.dataset}"
    return document(title, result.answer.text, record.evidence.reference, result.warnings, body)


def pooled_page(result: PooledResult) -> str:
    """Give the page of many runs."""
    size = 5.2, 1.4 + 0.22 * len(result.runs)
    noun = words_of(result.arms).noun
    against = f"{capitalised(noun)} against"
    forests = "".join(
        figure(partial(plotting.plot_forest, result, arm=arm), f"{against} {arm}.", size)
        for arm in result.arms
        if arm != result.rings
    )
    body = f"""<h2>Leads</h2>
{html_table(result.lead_table())}
<p class="note">{escape(result.caption)}</p>
<div class="figures">{forests}</div>
<p class="note">Bars are 95% intervals, and the grey band is the margin of {result.margin:.1%}. A
dataset's own bar is approximate, and no part of the pooling.</p>
<h2>Scores</h2>
{html_table(result.table())}"""
    title = f"Ablation over {len(result.runs)} datasets"
    return document(title, result.answer.text, noun, result.warnings, body)


def _arms(record: Record) -> str:
    """Explain each arm in a line. One that is not built in is shown by its transform."""
    meanings = {**record.setup.arms, **record.evidence.meanings}
    items = [tags("dt", [arm]) + tags("dd", [meanings.get(arm, "")]) for arm in record.arms]
    return f"<dl>{''.join(items)}</dl>"


def _by_target(result: AblationResult) -> str:
    table = result.target_table()
    return f"<h2>Scores for each target</h2>{html_table(table)}" if table else ""


def _where_cells_differ(result: AblationResult, record: Record) -> str:
    if record.evidence.where_cells_differ is None or record.setup.level != "graph":
        return ""
    metric = shown_metric(record)
    rows = []
    for each, graphs in result.where_cells_differ:
        lead = metric.show(metric.sign * each.difference, "+") + metric.unit
        ends = sorted(metric.sign * end for end in (each.low, each.high) if end is not None)
        interval = " to ".join(metric.show(end, "+") for end in ends)
        rows.append([f"{each.first} over {each.second}", f"{graphs:,}", lead, interval or "–"])
    note = (
        "A graph on which two arms have the same cells dilutes their difference, so here it is "
        "left out. These comparisons are no part of the answer."
        if rows
        else "No comparison has both graphs with the same cells and enough with other cells."
    )
    table = html_table([["Comparison", "Test graphs", "Lead", "95% interval"], *rows])
    return f'<h2>Where the cells differ</h2>{table if rows else ""}<p class="note">{note}</p>'


def _example(record: Record) -> str:
    example = record.evidence.example
    if not example or not example["nodes"]:
        return ""
    network = nx.Graph(list(map(tuple, example["edges"])))
    network.add_nodes_from(example["nodes"])
    layout = (
        nx.kamada_kawai_layout if nx.is_connected(network) else partial(nx.spring_layout, seed=0)
    )
    places = layout(network)
    flows = zip(map(tuple, example["edges"]), example.get("flows", ()), strict=False)
    flow = {edge: value for edge, value in flows if value is not None}
    figures = []
    for arm, cells in zip(record.arms, example["cells"], strict=False):
        if not flow and (molecule := example.get("molecule")):
            plot: Any = partial(plot_molecule, molecule, example["nodes"], cells)
        else:
            drawn = CellComplex(network.copy())
            drawn.add_cells_from(cells, rank=2)
            plot = partial(plotting.plot_complex, drawn, pos=places, flow=flow)
        figures.append(figure(plot, f"{arm}: {counted(len(cells), 'cell')}", (3, 2.6)))
    noun = "molecule" if example.get("molecule") else "graph"
    noun = noun.title() if example["whole"] else f"A part of {noun}"
    title = f"{noun} {example['graph']} under each arm"
    note = '<p class="note">Arrows show the flow. A wider one carries more.</p>' if flow else ""
    return f'<h2>{title}</h2><div class="figures arms">{"".join(figures)}</div>{note}'
