"""Foresee that trees would not sample a length fairly, without spending seconds on them."""

import math

import numpy as np

from ..space import CycleSpace
from ..trees.approximation import approximate_log_occurrence
from ..trees.conjugate_gradients import solved_log_occurrence
from ..trees.tables import tree_tables
from ..walks.attempts import as_cycles
from ..walks.rejection import Trial, try_walks
from ..walks.tables import walk_tables
from .one_length import ROUGH, Target

_TRIAL_STEPS = 2**21  # About 30 ms.
_UNLISTABLE = 4  # Times the limit on cells, which a trial does not overestimate by.
_SAMPLE = 128  # Uniform cycles that tell the trees' loss to about 0.025.
_SURELY_SKEWED = 0.06  # A loss of six times what a fair draw may have.
_CALIBRATED = 3  # Cycles whose exact ρ corrects the approximate ρ of the rest.


def trees_would_fail(space: CycleSpace, target: Target, trees: int) -> bool:
    """Tell whether the cycles are too many to list, and `trees` skewed. In doubt, no."""
    limit, tables = _UNLISTABLE * space.limits.cells, walk_tables(space)
    if not (tables.may_occur(target.length) and tables.fits(target.length)):
        return False
    if tables.walks(target.length).log_count < math.log(2 * target.length * limit):
        return False
    trial = try_walks(space, target.length, _SAMPLE, min(_TRIAL_STEPS, space.tree_work * ROUGH))
    if trial.accepted < _SAMPLE / 2 or trial.cycles < limit:
        return False
    return _loses_too_much(space, trial, target, trees)


def _loses_too_much(space: CycleSpace, trial: Trial, target: Target, trees: int) -> bool:
    """Compare how often the trees see a cycle with how often a fair draw must take it."""
    blocks, rows = space.blocks, trial.found.rows
    owner = np.searchsorted(blocks.node_start, rows[:, 0], side="right") - 1
    approximation = tree_tables(space).approximation
    log_rho = approximate_log_occurrence(blocks, approximation, as_cycles(rows), owner)
    log_needed = math.log(target.cells_wanted(trial.cycles) / trees) - trial.log_cycles

    def is_skewed(correction: float) -> bool:
        coverage = np.exp(np.minimum(0, log_rho + correction - log_needed))
        return bool(1 - coverage.mean() > _SURELY_SKEWED)

    if not is_skewed(0):
        return False
    rare = np.flatnonzero(log_rho < log_needed)[:_CALIBRATED]
    exact = solved_log_occurrence(blocks, rows[rare])
    return exact is not None and is_skewed((exact - log_rho[rare]).mean())
