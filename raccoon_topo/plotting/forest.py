"""The forest plot of many datasets."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..support.text import one_line
from .axes import given_or_new


def plot_forest(pooled: Any, ax: Axes | None = None, *, arm: str | None = None) -> Axes:
    """Plot the lead of the rings on each of many datasets, and the pooled lead.

    A lead is the percentage by which the rings lower another arm's error. Datasets of one group
    stand together, in one colour. The interval of a single dataset is approximate, and plays no
    part in the pooling.

    Parameters
    ----------
    pooled : PooledResult
        The result of `pool`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.
    arm : str, optional
        The name of the arm that the rings are compared with, by default the arm without cells.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import raccoon_topo as rt
    >>> errors = {"first": [0.50, 0.61], "second": [1.9, 2.4], "third": [31, 39]}
    >>> results = [
    ...     rt.judge({"arm": ["rings", "none"], "score": pair}, metric="mae", name=name)
    ...     for name, pair in errors.items()
    ... ]
    >>> pooled = rt.pool(results)
    >>> ax = rt.plotting.plot_forest(pooled)
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['first', 'second', 'third', 'Pooled']
    >>> plt.close(ax.figure)
    """
    others = [name for name in pooled.arms if name != pooled.rings]
    arm = arm or next(name for name in others if pooled.arms[name]["role"] == "none")
    if arm not in others:
        raise ValueError(f"arm must be one of {', '.join(others)}, not {arm!r}.")
    ax, groups = given_or_new(ax), list(dict.fromkeys(run["group"] for run in pooled.runs))
    runs = sorted(pooled.runs, key=lambda x: groups.index(x["group"]))
    margin = -math.log1p(-pooled.margin)
    ax.axvspan(-margin, margin, color="0.88", linewidth=0)
    ax.axvline(0, color="0.4", linewidth=0.8)
    for row, run in enumerate(runs):
        lead = math.log(run["errors"][arm] / run["errors"][pooled.rings])
        colour = f"C{groups.index(run['group']) % 2 if len(groups) < len(runs) else 0}"
        ax.errorbar(
            lead,
            row,
            xerr=run["half_widths"].get(arm),
            fmt="o",
            color=colour,
            markersize=4,
            linewidth=1,
        )
    lead = pooled.lead(pooled.rings, arm)
    half = lead.half_width() if lead.known else None
    ax.errorbar(lead.mean, len(runs) + 0.5, xerr=half, fmt="D", color="0.1", linewidth=2.5)
    names = [one_line(run["name"])[:40] for run in runs]
    ax.set_yticks([*range(len(runs)), len(runs) + 0.5], [*names, "Pooled"], parse_math=False)
    ax.set_ylim(len(runs) + 1.5, -1)
    # The axis is that of the logarithm, with its ticks at round percentages.
    low, high = (-100 * math.expm1(-end) for end in ax.get_xlim())
    ticks = [x for x in MaxNLocator(6).tick_values(low, high) if low <= x <= high]
    ax.set_xticks([-math.log1p(-x / 100) for x in ticks], [f"{round(x, 9) + 0.0:g}" for x in ticks])
    noun = "rings" if pooled.arms[pooled.rings]["role"] == "rings" else "these cells"
    ax.set_xlabel(f"Lead of {noun} over {one_line(arm)} (% of its error)", parse_math=False)
    return ax
