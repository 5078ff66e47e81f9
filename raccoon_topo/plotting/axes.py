"""What all figures do with their axes."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator


def given_or_new(ax: Axes | None) -> Axes:
    """Give `ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def labelled(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    """Name both axes, of which the first counts whole numbers."""
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax
