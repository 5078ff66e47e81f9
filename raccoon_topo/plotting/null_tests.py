"""Figures of null tests."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..support.text import one_line
from ..support.typing import Array
from .axes import given_or_new, labelled

if TYPE_CHECKING:
    from ..analysis import NullTestResult

_BINS = 40
_COLUMNS = 3
_SPARE_ROOM = 1.4  # The axes may still shrink, as when they get a title.
_MOST_PANELS = 12  # A longer tuple is drawn as an array.


class _Panel(NamedTuple):
    name: str
    observed: Array
    null: Array
    verdict: str  # The p-value in words, if the panel has one.

    @property
    def label(self) -> str:
        return f"Observed ({self.verdict})" if self.verdict else "Observed"


def plot_null_test(result: "NullTestResult", ax: Any = None) -> Any:
    """Plot what a null test observed, against the values of its draws.

    A number is a line on the histogram of the draws. An array, such as a spectrum, is a curve on
    the band that holds the middle 95% of the draws at each entry. So a curve of many entries may
    leave the band by chance, and only the p-value tells. A dict gets a panel for each key, and a
    tuple of up to 12 numbers gets one for each entry. Each legend gets free room above the data.

    Parameters
    ----------
    result : NullTestResult
        The result of `analysis.null_test`.
    ax : matplotlib.axes.Axes or sequence of them, optional
        The axes to draw on, one for each panel. By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes or numpy.ndarray of them
        The axes that were drawn on, in an array if there are several.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import raccoon_topo as rt
    >>> cc = rt.random_cell_complex(6, 1.0, {3: 4}, seed=0)
    >>> result = rt.analysis.null_test(cc, rt.analysis.spectrum, draws=9, seed=1)
    >>> ax = rt.plotting.plot_null_test(result)
    >>> ax.get_ylabel()
    'Eigenvalue'
    >>> plt.close(ax.figure)
    """
    panels = _panels(result)
    axes = _axes_for(panels, ax)
    for panel, panel_ax in zip(panels, axes, strict=True):
        draw = _draw_band if panel.observed.ndim else _draw_histogram
        draw(panel_ax, panel)
        panel_ax.legend(loc="upper left", fontsize="small", frameon=False, alignment="left")
    together = f"All statistics together: p = {result.p_value:.2g}"
    if len(panels) > 1 and ax is None:
        axes[0].figure.suptitle(together)
    elif len(panels) > 1:
        axes[0].get_legend().set_title(together, {"size": "small"})
    for panel_ax in axes:
        _clear_legend(panel_ax)
    return axes[0] if len(axes) == 1 else axes


def _panels(result: "NullTestResult") -> list[_Panel]:
    if isinstance(result.observed, dict):
        parts = [
            (part, result.null[key], result.p_values[key]) for key, part in result.observed.items()
        ]
    elif 1 < len(result.names) <= _MOST_PANELS:
        parts = list(zip(result.observed, result.null.T, result.p_values, strict=True))
    else:
        name = result.names[0] if len(result.names) == 1 else "Statistic"
        return [_Panel(name, np.asarray(result.observed), result.null, f"p = {result.p_value:.2g}")]
    panels = []
    for name, (observed, null, p_values) in zip(result.names, parts, strict=True):
        if len(parts) == 1:
            verdict = f"p = {result.p_value:.2g}"
        elif np.ndim(observed):
            verdict = ""  # The smallest p-value of many entries would mislead.
        else:
            verdict = f"p = {p_values:.2g}"
        panels.append(_Panel(name, np.asarray(observed), null, verdict))
    return panels


def _axes_for(panels: list[_Panel], ax: Any) -> Array:
    if ax is None and len(panels) > 1:
        from matplotlib import pyplot

        rows = math.ceil(len(panels) / _COLUMNS)
        columns = math.ceil(len(panels) / rows)
        figure = pyplot.figure(figsize=(3.4 * columns, 0.3 + 3 * rows), layout="constrained")
        return np.array([figure.add_subplot(rows, columns, at + 1) for at in range(len(panels))])
    axes = np.ravel(np.array(given_or_new(ax), object))
    if len(axes) != len(panels):
        raise ValueError(
            f"This result has {len(panels)} panels, and ax has {len(axes)} axes. Give one for each "
            "panel, or leave ax out."
        )
    return axes


def _clear_legend(ax: Any) -> None:
    """Raise the top of the axes until the legend stands above all data."""
    share = ax.get_legend().get_window_extent().height / ax.get_window_extent().height
    share = min(_SPARE_ROOM * share, 0.7)
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, bottom + (top - bottom) / (1 - share))


def _draw_histogram(ax: Axes, panel: _Panel) -> None:
    values = np.append(panel.null, panel.observed)
    low = float(values.min())
    high = float(values.max())
    bins = _BINS
    if (values == values.round()).all() and high - low < _BINS:  # A bar for each whole number.
        bins = int(high - low) + 3
        low -= 1.5
        high += 1.5
        ax.xaxis.set_major_locator(MaxNLocator(nbins=6, integer=True))
    elif high - low <= 1e-9 * abs(low):
        low -= 0.5
        high += 0.5
    ax.hist(panel.null, bins=bins, range=(low, high), color="0.7", label="Random cells")
    ax.plot([panel.observed] * 2, ax.get_ylim(), color="C3", label=panel.label, scaley=False)
    ax.yaxis.set_major_locator(MaxNLocator(nbins=6, integer=True))
    ax.set_xlabel(one_line(panel.name), parse_math=False)
    ax.set_ylabel("Draws")


def _draw_band(ax: Axes, panel: _Panel) -> None:
    observed = panel.observed.ravel()
    null = panel.null.reshape(len(panel.null), -1)
    low, high = np.quantile(null, [0.025, 0.975], axis=0)
    # Each entry has a step of its own, so that a band around a single one shows too.
    steps = np.arange(len(observed) + 1) - 0.5
    band: dict[str, Any] = {"facecolor": "0.75", "edgecolor": "0.75", "linewidth": 0.8}
    ax.stairs(high, steps, baseline=low, fill=True, label="Random cells (middle 95%)", **band)
    ax.use_sticky_edges = False
    marker = "o" if len(observed) <= 60 else ""
    ax.plot(observed, color="C3", marker=marker, markersize=3, label=panel.label)
    labelled(ax, "Index", panel.name)
