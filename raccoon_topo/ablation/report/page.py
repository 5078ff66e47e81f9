"""One self-contained HTML page for a run, and its tables."""

import base64
import io
import json
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from ... import plotting
from ..verdict.files import write_atomically
from ..verdict.result import AblationResult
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
.warning { background: #fff4d6; border-left: 4px solid #d99a00; padding: .5rem .8rem; }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(22rem, 100%), 1fr)); }
figure { margin: .6rem; max-width: 32rem; }
img { width: 100%; }
pre { white-space: pre-wrap; font-size: .8rem; }
"""
_METHOD = (
    "Differences are paired by fold. Their intervals are corrected for overlapping training sets "
    "(Nadeau and Bengio 2003), but not for the number of pairs. “Cannot tell” does not mean equal."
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
    header, *rows = result.table()
    body = "".join(f"<tr>{_tags('td', row)}</tr>" for row in rows)
    verdicts = [comparison.verdict for comparison in result.comparisons]
    record = {"settings": result.settings, "seeds": result.seeds, "versions": result.versions}
    curves = "".join(
        _figure(
            partial(plotting.plot_curves, curve=curve), result, f"{name}: mean ± sd over folds."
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
<h2>Verdict</h2>
<ul>{_tags("li", verdicts or ["There is one arm, and so nothing to compare."])}</ul>
{_tags("p", result.warnings, ' class="warning"')}
<p class="note">{_METHOD}</p>
<h2>Scores</h2>
<div class="table"><table><tr>{_tags("th", header)}</tr>{body}</table></div>
<p class="note">{escape(result.caption)}</p>
<h2>Folds and cell lengths</h2>
<div class="figures">
{_figure(plotting.plot_folds, result, "Test score of each fold. Bars mark the means.")}
{_figure(plotting.plot_cell_lengths, result, "Cells of each length in the whole dataset.")}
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


def _figure(plot: Callable[..., object], result: AblationResult, caption: str) -> str:
    image = io.BytesIO()
    style: dict[Any, Any] = {
        "svg.fonttype": "none",
        "svg.hashsalt": "raccoon-topo",
        "text.usetex": False,
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():
        # The browser sets the text, in whatever font has the glyph.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(5, 3.3), layout="constrained")
        plot(result, figure.subplots())
        figure.savefig(image, format="svg", metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    return (
        f'<figure><img alt="{caption}" src="{source}"><figcaption>{caption}</figcaption></figure>'
    )
