"""Figures of complexes and of counts of cycles."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..inputs.given import read_complex
from .axes import given_or_new, labelled

if TYPE_CHECKING:
    from toponetx import CellComplex

    from ..counting import CycleCounts


def plot_complex(
    cc: "CellComplex",
    ax: Axes | None = None,
    *,
    pos: Mapping[Any, Any] | None = None,
    flow: Mapping[tuple[Any, Any], float] | None = None,
) -> Axes:
    """Draw a cell complex, with each cell filled in a colour.

    Parameters
    ----------
    cc : CellComplex
        A TopoNetX cell complex.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.
    pos : dict, optional
        The position (x, y) of each node. By default, NetworkX computes a layout.
    flow : dict, optional
        For pairs of nodes, the flow from the first to the second. Each is drawn as an arrow whose
        width shows its size.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> cc = rt.RingLifting()(nx.grid_2d_graph(3, 3))
    >>> ax = rt.plotting.plot_complex(cc, pos={node: node for node in cc.nodes})
    >>> plt.close(ax.figure)
    """
    graph, cycles = read_complex(cc, simple=False)
    cells = graph.name_cycles(cycles)
    nodes, edges = graph.nodes(), graph.edges()
    if pos is None:
        network = nx.Graph(edges)
        network.add_nodes_from(nodes)
        small = 0 < len(nodes) <= 200 and nx.is_connected(network)
        pos = nx.kamada_kawai_layout(network) if small else nx.spring_layout(network, seed=0)
    if missing := [node for node in nodes if node not in pos]:
        raise ValueError(f"pos has no place for the node {missing[0]!r}. Give one for each.")
    ax = given_or_new(ax)
    polygons = [[pos[node] for node in cell] for cell in sorted(cells, key=len, reverse=True)]
    colours = [f"C{index % 10}" for index in range(len(cells))]
    opacity = 0.2 if flow else 0.4
    ax.add_collection(PolyCollection(polygons, color=colours, alpha=opacity, linewidths=2.5))
    lines = [(pos[tail], pos[head]) for tail, head in edges]
    ax.add_collection(LineCollection(lines, colors="0.3", linewidths=0.7))
    points = np.array([pos[node] for node in nodes]).reshape(-1, 2)
    ax.scatter(
        points[:, 0], points[:, 1], s=min(18, 900 / max(1, len(nodes))), color="0.15", zorder=3
    )
    if flow:
        _draw_flow(ax, flow, pos)
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax


def _draw_flow(ax: Axes, flow: Mapping[tuple[Any, Any], float], pos: Mapping[Any, Any]) -> None:
    moving = {pair: float(value) for pair, value in flow.items() if abs(value) > 0}
    largest = max(map(abs, moving.values()), default=0)
    for pair, value in moving.items():
        if not all(node in pos for node in pair):
            raise ValueError(f"flow has the pair {pair!r}, whose nodes the complex lacks.")
        tail, head = (pos[node] for node in (pair if value > 0 else pair[::-1]))
        size = abs(value) / largest
        style: dict[str, Any] = {"linewidth": 0.3 + 2.2 * size, "mutation_scale": 4 + 7 * size}
        ax.add_patch(FancyArrowPatch(tail, head, arrowstyle="-|>", color="0.1", zorder=2, **style))


def plot_cycle_counts(counts: "CycleCounts", ax: Axes | None = None, **style: Any) -> Axes:
    """Plot the estimated number of cycles of each length, on a logarithmic scale.

    Each bar reaches two standard errors to either side. Where the bias of an estimate is unknown,
    its bar reaches down to 1.

    Parameters
    ----------
    counts : CycleCounts
        The result of `count_cycles`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.
    **style : dict
        Further arguments for Matplotlib's `Axes.errorbar`, such as `color` or `label`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> ax = rt.plotting.plot_cycle_counts(rt.count_cycles(nx.complete_graph(5), seed=0))
    >>> ax.get_xlabel()
    'Cycle length'
    >>> plt.close(ax.figure)
    """
    ax = given_or_new(ax)
    # Logarithms on a plain axis, since the counts may be past a float's range.
    heights = np.array(list(counts.log_estimate.values())) / math.log(10)
    bars = 2 * np.array(list(counts.relative_error.values())) / math.log(10)
    bars = np.where(np.isinf(bars), heights, bars)  # An unknown bias reaches down to 1.
    ax.errorbar(list(counts.log_estimate), heights, bars, **{"fmt": "o", "markersize": 3, **style})
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda power, _: f"$10^{{{power:g}}}$"))
    return labelled(ax, "Cycle length", "Cycles")
