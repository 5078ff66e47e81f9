"""One self-contained HTML page for a run, and its tables."""

import base64
import io
import json
import re
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib
import networkx as nx
from matplotlib.figure import Figure
from toponetx import CellComplex

from ... import plotting
from ..files import counted, write_atomically
from ..verdict.answer import QUESTIONS
from ..verdict.result import AblationResult
from .molecules import plot_molecule
from .tables import latex_table, markdown_table

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h2 { margin-top: 2rem; font-size: 1.2rem; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .35rem .9rem; border-bottom: 1px solid #ddd; text-align: right; }
td + td { white-space: nowrap; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
.note, figcaption { color: #555; font-size: .9rem; }
.answer { font-size: 1.15rem; background: #eef4fb; border-left: 4px solid #1f77b4; padding: .8rem; }
.answer p { margin: .4rem 0; }
code { white-space: nowrap; }
dl { display: grid; grid-template-columns: fit-content(40%) 1fr; gap: .2rem 1rem; }
dt { font-weight: 600; }
dd { margin: 0; min-width: 0; }
.warning { background: #fff4d6; border-left: 4px solid #d99a00; padding: .5rem .8rem; }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(22rem, 100%), 1fr)); }
figure { margin: .6rem; max-width: 32rem; }
.arms { grid-template-columns: repeat(auto-fill, minmax(13rem, 1fr)); text-align: center; }
.wide figure { max-width: 44rem; }
img { width: 100%; }
pre { white-space: pre-wrap; font-size: .8rem; }
"""
_ON_FOLDS = (
    "Differences are paired by fold, and their intervals are corrected for overlapping training "
    "sets (Nadeau and Bengio 2003)."
)
_ON_ONE_SPLIT = "The intervals count both the noise of the one test set and that of the seeds."
_ON_LEADS = (
    "A lead is positive if the first arm is better. The comparisons that the answer rests on are "
    "fixed in advance. “Cannot tell” does not mean equal."
)


def write_report(result: AblationResult, folder: str | PathLike[str]) -> list[Path]:
    """Write `report.html`, `table.md` and `table.tex` into `folder`, and give their paths."""
    files = {
        Path(folder, "report.html"): _page(result),
        Path(folder, "table.md"): markdown_table(result),
        Path(folder, "table.tex"): latex_table(result),
    }
    Path(folder).mkdir(parents=True, exist_ok=True)
    for path, text in files.items():
        write_atomically(path, text)
    return list(files)


def _page(result: AblationResult) -> str:
    verdicts = [comparison.verdict for comparison in result.main_comparisons]
    fixed = result.evidence["fixed_split"]
    unit = "seed" if fixed else "fold"
    margin = f"{result.measure.show(result.margin)}{result.measure.unit}"
    differences = _figure(
        partial(plotting.plot_differences, result),
        f"Leads with their 95% intervals. The grey band is the margin of {margin}.",
        (7, 1.1 + 0.4 * len(verdicts)),
    )
    scores = (
        f"Test score of each {unit}. Bars mark the means; a dotted line, the constant predictor."
    )
    record = {"settings": result.settings, "seeds": result.seeds, "versions": result.versions}
    curves = "".join(
        _figure(
            partial(plotting.plot_curves, result, curve=curve), f"{name}: mean ± sd over trainings."
        )
        for curve, name in (("validation", "Validation"), ("test", "Test"), ("train_loss", "Loss"))
    )
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Ablation on {escape(result.dataset)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>Ablation on {escape(result.dataset)}</h1>
<div class="answer">{"".join(map(_answer, result.answer.text.splitlines()))}</div>
{"".join(f'<p class="warning">{_with_flags(text)}</p>' for text in result.warnings)}
<h2>The arms</h2>
{_arms(result)}
{_example(result)}
<h2>Leads</h2>
{_table(leads) if (leads := result.lead_table()) else ""}
{f'<div class="wide">{differences}</div>' if verdicts else ""}
<ul>{_tags("li", verdicts or ["There is one arm, and so nothing to compare."])}</ul>
<p class="note">{_ON_ONE_SPLIT if fixed else _ON_FOLDS} {_ON_LEADS}</p>
<h2>Scores</h2>
{_table(result.table())}
<p class="note">{escape(result.caption)}</p>
{_by_target(result)}
{_where_cells_differ(result)}
<h2>{unit.title()}s and cell lengths</h2>
<div class="figures">
{_figure(partial(plotting.plot_folds, result), scores)}
{_figure(partial(plotting.plot_cell_lengths, result), "Cells by length, up to where 99% lie.")}
</div>
<h2>Learning curves</h2>
<div class="figures">{curves}</div>
<details><summary>Settings, seeds and versions</summary>
<pre>{escape(json.dumps(record, indent=2, ensure_ascii=False))}</pre></details>
</body>
</html>
"""


def _tags(name: str, texts: Iterable[str], attributes: str = "") -> str:
    return "".join(f"<{name}{attributes}>{escape(text)}</{name}>" for text in texts)


def _with_flags(text: str) -> str:
    return re.sub(r"(?<!\S)--[a-z-]+ [\w,-]*\w", r"<code>\g<0></code>", escape(text))


def _answer(line: str) -> str:
    question = next(filter(line.startswith, QUESTIONS.values()), "")
    bold = f"<strong>{question}</strong>" if question else ""
    return f"<p>{bold}{_with_flags(line.removeprefix(question))}</p>"


def _arms(result: AblationResult) -> str:
    """Explain each arm in a line. One that is not built in is shown by its transform."""
    meanings = {**result.settings["arms"], **result.evidence.get("meanings", {})}
    items = [_tags("dt", [arm]) + _tags("dd", [meanings.get(arm, "")]) for arm in result.arms]
    return f"<dl>{''.join(items)}</dl>"


def _table(table: list[list[str]]) -> str:
    body = "".join(f"<tr>{_tags('td', row)}</tr>" for row in table[1:])
    return f'<div class="table"><table><tr>{_tags("th", table[0])}</tr>{body}</table></div>'


def _by_target(result: AblationResult) -> str:
    table = result.target_table()
    return f"<h2>Scores for each target</h2>{_table(table)}" if table else ""


def _where_cells_differ(result: AblationResult) -> str:
    if "where_cells_differ" not in result.evidence or result.settings["level"] != "graph":
        return ""
    show, sign, rows = partial(result.measure.show, sign="+"), result.measure.sign, []
    for each, graphs in result.where_cells_differ:
        ends = sorted(sign * end for end in (each.low, each.high) if end is not None)
        lead, interval = (
            show(sign * each.difference) + result.measure.unit,
            " to ".join(map(show, ends)),
        )
        rows.append([f"{each.first} over {each.second}", f"{graphs:,}", lead, interval or "–"])
    note = (
        "A graph on which two arms have the same cells dilutes their difference, so here it is "
        "left out. These comparisons are no part of the answer."
        if rows
        else "No comparison has both graphs with the same cells and enough with other cells."
    )
    table = _table([["Comparison", "Test graphs", "Lead", "95% interval"], *rows])
    return f'<h2>Where the cells differ</h2>{table if rows else ""}<p class="note">{note}</p>'


def _example(result: AblationResult) -> str:
    if not (example := result.evidence.get("example")) or not example["nodes"]:
        return ""
    network = nx.Graph(list(map(tuple, example["edges"])))
    network.add_nodes_from(example["nodes"])
    layout = (
        nx.kamada_kawai_layout if nx.is_connected(network) else partial(nx.spring_layout, seed=0)
    )
    places, figures = layout(network), []
    for arm, cells in zip(result.arms, example["cells"], strict=False):
        if molecule := example.get("molecule"):
            plot: Any = partial(plot_molecule, molecule, example["nodes"], cells)
        else:
            drawn = CellComplex(network.copy())
            drawn.add_cells_from(cells, rank=2)
            plot = partial(plotting.plot_complex, drawn, pos=places)
        figures.append(_figure(plot, f"{arm}: {counted(len(cells), 'cell')}", (3, 2.6)))
    noun = "molecule" if example.get("molecule") else "graph"
    noun = noun.title() if example["whole"] else f"A part of {noun}"
    title = f"{noun} {example['graph']} under each arm"
    return f'<h2>{title}</h2><div class="figures arms">{"".join(figures)}</div>'


def _figure(plot: Callable[..., object], caption: str, size: tuple[float, float] = (5, 3.3)) -> str:
    image = io.BytesIO()
    style: dict[Any, Any] = {
        "svg.fonttype": "none",
        "svg.hashsalt": "raccoon-topo",
        "text.usetex": False,
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():
        # The browser sets the text, in whatever font has the glyph.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=size, layout="constrained")
        plot(figure.subplots())
        figure.savefig(image, format="svg", metadata={"Date": None})
    caption = escape(caption)
    source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    return (
        f'<figure><img alt="{caption}" src="{source}"><figcaption>{caption}</figcaption></figure>'
    )
