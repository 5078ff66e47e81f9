"""Figures. Each function draws on the `Axes` that it is given, or on a new one, and returns it."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .graphs import read_complex

if TYPE_CHECKING:
    from toponetx import CellComplex

    from .analysis import NullTestResult
    from .counting import CycleCounts

__all__ = [
    "plot_cell_lengths",
    "plot_complex",
    "plot_curves",
    "plot_cycle_counts",
    "plot_folds",
    "plot_null_test",
]


class _Ablation(Protocol):
    """What the figures read of an `AblationResult`."""

    @property
    def metric(self) -> str: ...

    @property
    def arms(self) -> dict[str, dict[str, Any]]: ...


def plot_complex(
    cc: "CellComplex", ax: Axes | None = None, *, pos: Mapping[Any, Any] | None = None
) -> Axes:
    """Draw a complex with each cell filled in a colour. `pos` maps nodes to (x, y)."""
    graph, cells = read_complex(cc)
    nodes, edges = graph.nodes(), graph.edges()
    if pos is None:
        network = nx.Graph(edges)
        network.add_nodes_from(nodes)
        small = 0 < len(nodes) <= 200 and nx.is_connected(network)
        pos = nx.kamada_kawai_layout(network) if small else nx.spring_layout(network, seed=0)
    if missing := [node for node in nodes if node not in pos]:
        raise ValueError(f"pos has no place for the node {missing[0]!r}. Give one for each.")
    ax = _axes(ax)
    polygons = [[pos[node] for node in cell] for cell in sorted(cells, key=len, reverse=True)]
    colours = [f"C{index % 10}" for index in range(len(cells))]
    ax.add_collection(PolyCollection(polygons, color=colours, alpha=0.4, linewidths=2.5))
    lines = [(pos[tail], pos[head]) for tail, head in edges]
    ax.add_collection(LineCollection(lines, colors="0.3", linewidths=0.7))
    points = np.array([pos[node] for node in nodes]).reshape(-1, 2)
    ax.scatter(
        points[:, 0], points[:, 1], s=min(18, 900 / max(1, len(nodes))), color="0.15", zorder=3
    )
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax


def plot_cycle_counts(counts: "CycleCounts", ax: Axes | None = None, **style: Any) -> Axes:
    """Plot log₁₀ of the counts, with bars of two standard errors. `style` goes to `errorbar`."""
    ax = _axes(ax)
    # Logarithms on a plain axis, since the counts may be past a float's range.
    heights = np.array(list(counts.log_estimate.values())) / math.log(10)
    bars = 2 * np.array(list(counts.relative_error.values())) / math.log(10)
    ax.errorbar(list(counts.log_estimate), heights, bars, **{"fmt": "o", "markersize": 3, **style})
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda power, _: f"$10^{{{power:g}}}$"))
    return _label(ax, "Cycle length", "Cycles")


def plot_null_test(result: "NullTestResult", ax: Axes | None = None) -> Axes:
    """Plot the null distribution, with a line at the observed value."""
    ax = _axes(ax)
    span = np.append(result.null, result.observed)
    bounds = (span.min(), span.max()) if np.ptp(span) > 1e-9 * abs(span[0]) else None
    bounds = bounds or (span[0] - 0.5, span[0] + 0.5)
    ax.hist(result.null, bins=40, range=bounds, color="0.7", label="Random cells")
    ax.axvline(result.observed, color="C3", label=f"Observed (p = {result.p_value:.2g})")
    ax.set(xlabel="Statistic", ylabel="Draws")
    ax.legend()
    return ax


def plot_folds(result: _Ablation, ax: Axes | None = None) -> Axes:
    """Plot each arm's test scores and their mean, with a grey line through each fold."""
    ax = _axes(ax)
    scores = np.array([arm["test_scores"] for arm in result.arms.values()]) * _scale(result)
    # A fold keeps its offset in every arm, so that equal scores do not hide each other.
    places = np.arange(len(scores))[:, None] + np.linspace(-0.1, 0.1, scores.shape[1] + 2)[1:-1]
    ax.plot(places, scores, color="0.82", linewidth=0.8, zorder=1)
    for index, row in enumerate(scores):
        ax.scatter(places[index], row, s=18, color=f"C{index % 10}")
        ax.hlines(row.mean(), index - 0.22, index + 0.22, color=f"C{index % 10}", linewidth=2)
    crowded = sum(map(len, result.arms)) > 40
    tilt: dict[str, Any] = {"rotation": 25, "horizontalalignment": "right"} if crowded else {}
    ax.set_xticks(range(len(scores)), _names(result), parse_math=False, **tilt)
    ax.set_ylabel(f"Test {_metric(result)}")
    return ax


def plot_curves(result: _Ablation, ax: Axes | None = None, *, curve: str = "test") -> Axes:
    """Plot the mean ± sd over folds of ``"test"``, ``"validation"`` or ``"train_loss"``."""
    titles = {name: f"{name.title()} {_metric(result)}" for name in ("test", "validation")}
    titles["train_loss"] = "Training loss"
    if curve not in titles:
        raise ValueError(f"curve must be one of {', '.join(titles)}, not {curve!r}.")
    ax, lines = _axes(ax), []
    for index, arm in enumerate(result.arms.values()):
        values = np.array(arm["curves"][curve]) * (1 if curve == "train_loss" else _scale(result))
        epochs, mean, sd = np.arange(1, values.shape[1] + 1), values.mean(0), values.std(0)
        colour = f"C{index % 10}"
        lines += ax.plot(epochs, mean, color=colour, marker="o" if len(epochs) == 1 else "")
        ax.fill_between(epochs, mean - sd, mean + sd, color=colour, alpha=0.15, linewidth=0)
    _legend(ax, lines, result)
    return _label(ax, "Epoch", titles[curve])


def plot_cell_lengths(result: _Ablation, ax: Axes | None = None) -> Axes:
    """Plot how many cells of each length the arms have."""
    ax, bars = _axes(ax), []
    filled = [name for name, arm in result.arms.items() if arm["cells"]]
    width = 0.8 / max(1, len(filled))
    for index, (name, arm) in enumerate(result.arms.items()):
        if name in filled:
            lengths = np.array(list(map(int, arm["cell_lengths"])))
            places = lengths - 0.4 + (filled.index(name) + 0.5) * width
            heights = list(arm["cell_lengths"].values())
            bars.append(ax.bar(places, heights, width, color=f"C{index % 10}"))
    if bars:
        _legend(ax, bars, result, filled)
    return _label(ax, "Cell length", "Cells")


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _label(ax: Axes, across: str, up: str) -> Axes:
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel=across, ylabel=up)
    return ax


def _scale(result: _Ablation) -> int:
    return 100 if result.metric == "accuracy" else 1


def _metric(result: _Ablation) -> str:
    return "accuracy (%)" if result.metric == "accuracy" else "mean absolute error"


def _names(result: _Ablation, names: list[str] | None = None) -> list[str]:
    shown = ["".join(c if c.isprintable() else " " for c in name) for name in names or result.arms]
    return [name if len(name) <= 30 else name[:29] + "…" for name in shown]


def _legend(
    ax: Axes, handles: list[Any], result: _Ablation, names: list[str] | None = None
) -> None:
    # Set afterwards, because Matplotlib hides names that start with "_" and typesets "$".
    legend = ax.legend(handles, ["arm"] * len(handles))
    for text, name in zip(legend.get_texts(), _names(result, names), strict=True):
        text.set(text=name, parse_math=False)
