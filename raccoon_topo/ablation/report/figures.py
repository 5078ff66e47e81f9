"""The figures of a report: what each shows, its caption, and its file as SVG or PDF."""

import io
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import matplotlib
import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from toponetx import CellComplex

from ... import plotting
from ..verdict.design import design_of
from ..verdict.pooled import PooledResult
from ..verdict.record import Record
from ..verdict.result import AblationResult
from ..verdict.wording import wider_intervals
from ..words import counted

_CURVES = {"validation": "validation score", "test": "test score", "train_loss": "training loss"}
_COLOURS = {"N": "#1f4fd6", "O": "#d62020", "S": "#a08000", "P": "#c06000", "F": "#108a40"}
_GAP = 0.22  # Between the lines of a double bond, where a bond is 1.5 long.


class Plot(NamedTuple):
    """A figure that is yet to be drawn on an Axes."""

    draw: Callable[[Axes], object]
    caption: str
    size: tuple[float, float] = (4.7, 3.0)  # In inches. It fits an article's text.

    def svg(self) -> bytes:
        """Return it for a page, whose browser sets the text in whatever font has the glyph."""
        style = {"svg.fonttype": "none", "svg.hashsalt": "raccoon-topo"}
        return self._drawn("svg", style, {"Date": None})

    def pdf(self, tallest: float) -> bytes:
        """Return it for a paper, at a height of up to `tallest` inches."""
        # Many publishers refuse the default fonts, which are of type 3.
        style = {"pdf.fonttype": 42, "font.size": 8}
        width, height = self.size
        fitted = self._replace(size=(width, min(height, tallest)))
        return fitted._drawn("pdf", style, {"CreationDate": None})

    def _drawn(self, kind: str, style: dict[Any, Any], metadata: dict[str, Any]) -> bytes:
        content = io.BytesIO()
        with matplotlib.rc_context(style | {"text.usetex": False}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not supp")
            figure = Figure(figsize=self.size, layout="constrained")
            self.draw(figure.subplots())
            figure.savefig(content, format=kind, metadata=metadata)
        return content.getvalue()


def leads(result: AblationResult) -> Plot | None:
    """Return the plot of a run's main comparisons, if it has any."""
    record = result.record
    rows = len(result.main_comparisons)
    if not rows:
        return None
    margin = record.metric.show_margin(record.margin)
    caption = (
        f"Leads with their 95% intervals. The grey band is the margin of {margin}. "
        f"{wider_intervals(design_of(record))}"
    )
    size = _width_beside(record.arms, times=2), 1.0 + 0.35 * rows
    return Plot(partial(plotting.plot_differences, result), caption.strip(), size)


def scores(result: AblationResult) -> Plot:
    """Return the plot of each arm's test scores."""
    unit = "seed" if result.record.evidence.fixed_split else "test set"
    caption = (
        f"The test score of each {unit}. Bars mark the means, and any dotted line the constant "
        "predictor."
    )
    return Plot(partial(plotting.plot_folds, result), caption)


def curves(result: AblationResult) -> dict[str, Plot]:
    """Return a plot for each kind of learning curve that a run has."""
    if not result.has_curves:
        return {}
    return {
        curve: Plot(
            partial(plotting.plot_curves, result, curve=curve),
            f"The {name} after each epoch, as mean ± sd over the trainings.",
        )
        for curve, name in _CURVES.items()
    }


def cell_lengths(result: AblationResult) -> Plot | None:
    """Return the plot of the lengths of each arm's cells, if any are known."""
    if not any(arm.cell_lengths for arm in result.record.arms.values()):
        return None
    caption = "Cells by length, up to where 99% lie."
    return Plot(partial(plotting.plot_cell_lengths, result), caption)


def forests(result: PooledResult) -> list[Plot]:
    """Return a forest plot for each arm that the reference is compared with."""
    names = [run.name for run in result.record.runs]
    size = _width_beside(names), 1.4 + 0.2 * len(names)
    return [
        Plot(
            partial(plotting.plot_forest, result, arm=arm),
            f"The lead of the arm {result.rings} over {arm} on each dataset, and pooled. Bars are "
            f"95% intervals, and the grey band is the margin of {result.margin:.1%}.",
            size,
        )
        for arm in result.record.arms
        if arm != result.rings
    ]


def _width_beside(names: Iterable[str], times: int = 1) -> float:
    """Return a figure's width, with room for labels that hold so many `names` each."""
    return max(4.7, 2.5 + 0.08 * times * min(max(map(len, names)), 40))


class Example(NamedTuple):
    """One graph, drawn with the cells of each arm."""

    title: str
    plots: list[Plot]
    has_flow: bool


def example(record: Record) -> Example | None:
    """Return the drawings of the graph that a run kept as its example, if it did."""
    kept = record.evidence.example
    if not kept or not kept["nodes"]:
        return None
    network = nx.Graph(list(map(tuple, kept["edges"])))
    network.add_nodes_from(kept["nodes"])
    if nx.is_connected(network):
        places = nx.kamada_kawai_layout(network)
    else:
        places = nx.spring_layout(network, seed=0)
    flows = zip(map(tuple, kept["edges"]), kept.get("flows", ()), strict=False)
    flow = {edge: value for edge, value in flows if value is not None}
    molecule = kept.get("molecule")
    plots = []
    for arm, cells in zip(record.arms, kept["cells"], strict=False):
        if molecule and not flow:
            draw: Any = partial(_plot_molecule, molecule, kept["nodes"], cells)
        else:
            drawn = CellComplex(network.copy())
            drawn.add_cells_from(cells, rank=2)
            draw = partial(plotting.plot_complex, drawn, pos=places, flow=flow)
        plots.append(Plot(draw, f"{arm}: {counted(len(cells), 'cell')}", (3, 2.6)))
    noun = "molecule" if molecule else "graph"
    noun = noun.title() if kept["whole"] else f"A part of {noun}"
    return Example(f"{noun} {kept['graph']} under each arm", plots, bool(flow))


def _plot_molecule(
    molecule: Mapping[str, Any], shown: Sequence[int], cells: Sequence[Sequence[int]], ax: Axes
) -> None:
    """Draw the skeletal formula of the atoms that are `shown`, with the cells filled in.

    It draws from the stored places and bonds, so that a report needs no RDKit.
    """
    places = np.array(molecule["places"])
    polygons = [places[list(cell)] for cell in sorted(cells, key=len, reverse=True)]
    colours = [f"C{index % 10}" for index in range(len(cells))]
    ax.add_collection(PolyCollection(polygons, color=colours, alpha=0.35, linewidths=0))
    lines = []
    for tail, head, order in molecule["bonds"]:
        if tail in shown and head in shown:
            ends = places[[tail, head]]
            x, y = ends[1] - ends[0]
            aside = _GAP * np.array([-y, x]) / (np.hypot(x, y) or 1)
            lines += [ends + (at - (order - 1) / 2) * aside for at in range(max(1, order))]
    ax.add_collection(LineCollection(lines, colors="0.15", linewidths=0.9))
    for atom in shown:
        if label := molecule["atoms"][atom]:
            x, y = places[atom]
            ax.text(
                x,
                y,
                label,
                color=_COLOURS.get(label.split("H")[0].rstrip("⁺⁻"), "0.15"),
                fontsize=7,
                horizontalalignment="center",
                verticalalignment="center",
                bbox={"boxstyle": "round,pad=0.08", "facecolor": "white", "linewidth": 0},
            )
    low = places[list(shown)].min(axis=0) - 0.8
    high = places[list(shown)].max(axis=0) + 0.8
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
