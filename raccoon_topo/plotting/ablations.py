"""Figures of an ablation."""

from typing import Any, Protocol

import numpy as np
from matplotlib.axes import Axes

from ..support.text import one_line
from .axes import given_or_new, labelled

_NEAR = 2  # The constant predictor is drawn within so many ranges of the scores.
_SHOWN_CELLS = 0.99


class _Ablation(Protocol):
    """What the figures read of an `AblationResult`."""

    @property
    def arms(self) -> dict[str, dict[str, Any]]: ...

    @property
    def measure(self) -> Any: ...

    @property
    def margin(self) -> float: ...

    @property
    def constant(self) -> float | None: ...

    @property
    def main_comparisons(self) -> list[Any]: ...

    def scores(self, arm: str) -> list[float]: ...

    def curves(self, arm: str, curve: str) -> Any: ...


def plot_differences(result: _Ablation, ax: Axes | None = None) -> Axes:
    """Plot the main comparisons of an ablation, each with its interval.

    Each row shows how far one arm leads another, so a dot to the right of 0 means that the first
    arm is better. A dot is filled if the comparison has a winner. The grey band is the margin,
    within which a difference counts as none. The intervals are 95% ones, except that two controls
    get 97.5% each.

    Parameters
    ----------
    result : AblationResult
        The result of `ablate` or `judge`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import raccoon_topo as rt
    >>> table = {
    ...     "arm": ["rings"] * 3 + ["none"] * 3,
    ...     "fold": [0, 1, 2] * 2,
    ...     "score": [0.91, 0.88, 0.90, 0.71, 0.70, 0.69],
    ... }
    >>> result = rt.judge(table, metric="accuracy")
    >>> ax = rt.plotting.plot_differences(result)
    >>> ax.get_xlabel()
    'Lead in accuracy (points)'
    >>> plt.close(ax.figure)
    """
    ax, measure, compared = given_or_new(ax), result.measure, result.main_comparisons
    scale, margin = measure.scale * measure.sign, measure.scale * result.margin
    ax.axvspan(-margin, margin, color="0.88", linewidth=0)
    ax.axvline(0, color="0.4", linewidth=0.8)
    for row, each in enumerate(compared):
        if each.low is not None:
            ax.plot([scale * each.low, scale * each.high], [row, row], color="C0", linewidth=2)
        face = "C0" if each.winner else "white"
        ax.plot(scale * each.difference, row, "o", color="C0", markerfacecolor=face)
    names = [" over ".join(_names(result, [each.first, each.second])) for each in compared]
    ax.set_yticks(range(len(compared)), names, parse_math=False)
    ax.set_ylim(max(1, len(compared)) - 0.5, -0.5)
    unit = " (points)" if measure.in_percent else ""
    ax.set_xlabel(f"Lead in {one_line(measure.label)}{unit}", parse_math=False)
    return ax


def plot_folds(result: _Ablation, ax: Axes | None = None) -> Axes:
    """Plot the test scores of each arm of an ablation, and their mean.

    A grey line joins the scores of one fold, or on a fixed split those of one seed. A dotted line
    marks the score of always predicting the same value, if that is near the arms' scores.

    Parameters
    ----------
    result : AblationResult
        The result of `ablate` or `judge`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import raccoon_topo as rt
    >>> table = {
    ...     "arm": ["rings"] * 3 + ["none"] * 3,
    ...     "fold": [0, 1, 2] * 2,
    ...     "score": [0.91, 0.88, 0.90, 0.71, 0.70, 0.69],
    ... }
    >>> result = rt.judge(table, metric="accuracy")
    >>> ax = rt.plotting.plot_folds(result)
    >>> ax.get_ylabel()
    'Test accuracy (%)'
    >>> plt.close(ax.figure)
    """
    ax = given_or_new(ax)
    scores = np.array(list(map(result.scores, result.arms))) * result.measure.scale
    # A fold keeps its offset in every arm, so that equal scores do not hide each other.
    places = np.arange(len(scores))[:, None] + np.linspace(-0.1, 0.1, scores.shape[1] + 2)[1:-1]
    ax.plot(places, scores, color="0.82", linewidth=0.8, zorder=1)
    for index, row in enumerate(scores):
        ax.scatter(places[index], row, s=18, color=f"C{index % 10}")
        ax.hlines(row.mean(), index - 0.22, index + 0.22, color=f"C{index % 10}", linewidth=2)
    constant = np.nan if result.constant is None else result.constant * result.measure.scale
    if abs(constant - scores.mean()) <= _NEAR * np.ptp(scores):
        ax.axhline(constant, color="0.4", linewidth=0.8, linestyle=":")
    crowded = sum(map(len, result.arms)) > 30
    tilt: dict[str, Any] = {"rotation": 25, "horizontalalignment": "right"} if crowded else {}
    ax.set_xticks(range(len(scores)), _names(result), parse_math=False, **tilt)
    ax.set_ylabel(f"Test {_metric(result)}", parse_math=False)
    return ax


def plot_curves(result: _Ablation, ax: Axes | None = None, *, curve: str = "test") -> Axes:
    """Plot the learning curve of each arm of an ablation.

    A line is the mean over the arm's trainings, and its band reaches one standard deviation to
    either side.

    Parameters
    ----------
    result : AblationResult
        The result of `ablate`. A result of your own `train` function, or of `judge`, has no curves.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.
    curve : {"test", "validation", "train_loss"}, default "test"
        Whether to plot the test score, the validation score or the training loss.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import raccoon_topo as rt
    >>> graphs = rt.datasets.cycle_task(12)
    >>> small = dict(folds=2, epochs=1, hidden_channels=4, num_layers=1, progress=False)
    >>> result = rt.ablate(graphs, ["rings", "none"], **small)
    >>> ax = rt.plotting.plot_curves(result, curve="train_loss")
    >>> ax.get_ylabel()
    'Training loss'
    >>> plt.close(ax.figure)
    """
    titles = {name: f"{name.title()} {_metric(result)}" for name in ("test", "validation")}
    titles["train_loss"] = "Training loss"
    if curve not in titles:
        raise ValueError(f"curve must be one of {', '.join(titles)}, not {curve!r}.")
    ax, lines = given_or_new(ax), []
    for index, arm in enumerate(result.arms):
        values = result.curves(arm, curve) * (1 if curve == "train_loss" else result.measure.scale)
        epochs, mean, sd = np.arange(1, values.shape[1] + 1), values.mean(0), values.std(0)
        colour = f"C{index % 10}"
        lines += ax.plot(epochs, mean, color=colour, marker="o" if len(epochs) == 1 else "")
        ax.fill_between(epochs, mean - sd, mean + sd, color=colour, alpha=0.15, linewidth=0)
    _legend(ax, lines, result)
    return labelled(ax, "Epoch", titles[curve])


def plot_cell_lengths(result: _Ablation, ax: Axes | None = None) -> Axes:
    """Plot how many cells of each length the arms of an ablation have.

    The bars count the cells of the whole dataset, in the first draw. The axis ends at the length
    that covers 99% of each arm's cells.

    Parameters
    ----------
    result : AblationResult
        The result of `ablate`. A result of `judge` has no cells to show.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import raccoon_topo as rt
    >>> graphs = rt.datasets.cycle_task(12)
    >>> small = dict(folds=2, epochs=1, hidden_channels=4, num_layers=1, progress=False)
    >>> result = rt.ablate(graphs, ["rings", "none"], **small)
    >>> ax = rt.plotting.plot_cell_lengths(result)
    >>> plt.close(ax.figure)
    """
    ax, bars = given_or_new(ax), []
    filled = [name for name, arm in result.arms.items() if arm["cell_lengths"]]
    width = 0.8 / max(1, len(filled))
    for index, (name, arm) in enumerate(result.arms.items()):
        if name in filled:
            lengths = np.array(list(map(int, arm["cell_lengths"])))
            places = lengths - 0.4 + (filled.index(name) + 0.5) * width
            heights = list(arm["cell_lengths"].values())
            bars.append(ax.bar(places, heights, width, color=f"C{index % 10}"))
    if bars:
        _legend(ax, bars, result, filled)
        longest = [_long_length(result.arms[name]) for name in filled]
        ax.set_xlim(2, max(longest) + 1)
    return labelled(ax, "Cell length", "Cells")


def _long_length(arm: dict[str, Any]) -> int:
    """Give the length past which a few stray cells would only squeeze the other bars."""
    lengths, counts = zip(*sorted((int(n), k) for n, k in arm["cell_lengths"].items()), strict=True)
    return lengths[np.searchsorted(np.cumsum(counts), _SHOWN_CELLS * sum(counts))]


def _metric(result: _Ablation) -> str:
    label = one_line(result.measure.label)
    return f"{label} (%)" if result.measure.in_percent else label


def _names(result: _Ablation, names: list[str] | None = None) -> list[str]:
    shown = map(one_line, names or result.arms)
    return [name if len(name) <= 30 else name[:29] + "…" for name in shown]


def _legend(
    ax: Axes, handles: list[Any], result: _Ablation, names: list[str] | None = None
) -> None:
    # Set afterwards, because Matplotlib hides names that start with "_" and typesets "$".
    legend = ax.legend(handles, ["arm"] * len(handles))
    for text, name in zip(legend.get_texts(), _names(result, names), strict=True):
        text.set(text=name, parse_math=False)
