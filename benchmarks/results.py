"""Draw the README's picture from docs/results: ``python -m benchmarks.results``."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import raccoon_topo as rt
from raccoon_topo.ablation.verdict.pooled import percent_fall

DOCS = Path(__file__).parents[1] / "docs"
STUDIES = {
    "ChicagoSketch-40": "Flows: Chicago, sketch",
    "ChicagoRegional-40": "Flows: Chicago, regional",
    "Barcelona-40": "Flows: Barcelona",
    "Anaheim-40": "Flows: Anaheim",
    "mobility-40": "Flows: travel between states",
    "drifters-40": "Flows: ocean drifters",
    "ZINC": "ZINC",
    "CSL": "CSL",
    "MoleculeACE": "MoleculeACE",
    "MoleculeACE-no-flags": "MoleculeACE without flags",
    "Cora": "Cora",
    "NCI109-fair": "NCI109",
    "PROTEINS-fair": "PROTEINS",
    "Peptides-func": "Peptides-func",
    "HIV": "HIV",
}
TITLES = (
    "Do rings help?\nLead of rings over no cells",
    "Would any cells do?\nLead of rings over random cells",
    "Are cells needed at all?\nLead of rings over ring counts as features",
)


def load(file):
    """Give a study's result, its unit, its margin in that unit, and a function to that unit."""
    (path,) = (DOCS / "results").glob(f"{file}.json*")
    if file.startswith("MoleculeACE"):
        pooled = rt.PooledResult.load(path).judged_again()
        return pooled, "% of the error", 100 * pooled.margin, percent_fall
    result = rt.AblationResult.load(path).judged_again()
    measure = result.measure
    unit = measure.label + (", points" if measure.in_percent else "")
    return result, unit, measure.scale * result.margin, lambda x: measure.scale * x


def is_still_improving(doubt):
    # The pools of format 3 hold only the sentence.
    return doubt.code in ("still-improving", "error-still-falling") or "still fell" in doubt.text


def draw(ax, finding, margin, in_unit, asked):
    colour = "C0" if asked else "0.6"
    ax.axvspan(-margin, margin, color="0.88", linewidth=0)
    ax.axvline(0, color="0.4", linewidth=0.8)
    ax.plot([in_unit(finding.low), in_unit(finding.high)], [0, 0], color=colour, linewidth=2.5)
    ax.plot(in_unit(finding.lead), 0, "o", color=colour)
    word, weight = (finding.answer.capitalize(), "bold") if asked else ("Not asked", "normal")
    ax.text(1.03, 0.5, word, transform=ax.transAxes, va="center", color=colour, weight=weight)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.tick_params(labelsize=8)
    ax.set_yticks([])
    ax.spines[["left", "right", "top"]].set_visible(False)


def rank(study):
    """Put first the studies in which rings help, then those in which they do not."""
    findings = load(study[0])[0].findings
    order = ["yes", "no", "unclear"]
    first = order.index(findings["help"].answer)
    return first, 0 if first else order.index(findings["cells-needed"].answer)


def main():
    figure = Figure(figsize=(12, 0.6 + 0.62 * len(STUDIES)), layout="constrained")
    grid = figure.subplots(len(STUDIES), len(TITLES), sharex="row")
    for row, (file, name) in zip(grid, sorted(STUDIES.items(), key=rank), strict=True):
        result, unit, margin, in_unit = load(file)
        findings = result.findings
        for ax, (key, finding) in zip(row, findings.items(), strict=True):
            draw(ax, finding, margin, in_unit, key == "help" or findings["help"].answer == "yes")
        mark = " *" if any(map(is_still_improving, result.doubts)) else ""
        row[0].set_ylabel(f"{name}{mark}\n({unit})", rotation=0, ha="right", va="center")
    for ax, title in zip(grid[0], TITLES, strict=True):
        ax.set_title(title, fontsize=11)
    figure.supxlabel("* Some of its models were still improving when training ended.", fontsize=9)
    figure.savefig(DOCS / "results.png", dpi=110)


if __name__ == "__main__":
    main()
