"""Figures. Each function draws on the `Axes` that it is given, or on a new one, and returns it.

It imports the public functions and `analysis`, and reads an ablation's result by its members.
"""

from .ablations import plot_cell_lengths, plot_curves, plot_differences, plot_folds
from .complexes import plot_complex, plot_cycle_counts
from .forest import plot_forest
from .null_tests import plot_null_test

__all__ = [
    "plot_cell_lengths",
    "plot_complex",
    "plot_curves",
    "plot_cycle_counts",
    "plot_differences",
    "plot_folds",
    "plot_forest",
    "plot_null_test",
]
