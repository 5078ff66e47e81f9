"""What all figures do with their axes."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..support.text import one_line


def given_or_new(ax: Axes | None) -> Axes:
    """Give `ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def labelled(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    """Name both axes, of which the first counts whole numbers."""
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(one_line(ylabel), parse_math=False)
    return ax
