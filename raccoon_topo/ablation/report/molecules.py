"""Draw a molecule's skeletal formula, with its cells filled in."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

_COLOURS = {"N": "#1f4fd6", "O": "#d62020", "S": "#a08000", "P": "#c06000", "F": "#108a40"}
_GAP = 0.22  # Between the lines of a double bond, where a bond is 1.5 long.


def plot_molecule(
    molecule: Mapping[str, Any], shown: Sequence[int], cells: Sequence[Sequence[int]], ax: Axes
) -> None:
    """Draw the atoms that are `shown`."""
    places, lines = np.array(molecule["places"]), []
    polygons = [places[list(cell)] for cell in sorted(cells, key=len, reverse=True)]
    colours = [f"C{index % 10}" for index in range(len(cells))]
    ax.add_collection(PolyCollection(polygons, color=colours, alpha=0.35, linewidths=0))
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
    low, high = places[list(shown)].min(axis=0) - 0.8, places[list(shown)].max(axis=0) + 0.8
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
