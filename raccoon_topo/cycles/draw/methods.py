"""Choose the method for each length that a request names. `plan` does so for a plain number.

Under ``"auto"``, the first of these applies:

1. a short search lists all their cycles;
2. a length gets the cheaper of a list and walks, if that costs less than trees or those would fail;
3. trees, with more effort or a list where they fall short.

A length that none of them samples uniformly is marked as unfair.
"""

import math
from dataclasses import replace

import numpy as np

from ...support.typing import Array
from ..graph.candidates import Candidates, Listed
from ..runtime.limits import LimitError
from ..space import CycleSpace
from ..trees.pooled import Pooled
from ..trees.tables import tree_tables
from ..walks.attempts import STEP_WORK
from ..walks.rejection import Trial, too_rare
from ..walks.tables import walk_tables
from .forecast import trees_would_fail
from .one_length import ROUGH, Target, choose_method
from .request import CandidateSet, Request
from .trees_by_length import SEARCH_STEPS, TreeBudget, tree_candidates_for_lengths
from .trees_spread import tree_candidates_for_total

DEFAULT_TREES = 1000  # The paper's. Fewer cells get fewer trees, down to these:
_MIN_TREES_BY_LENGTH, _MIN_TREES_SPREAD = 256, 192
_LEAST_TREE_STEPS = 10**8  # Within so many, the exactly uniform methods are worth their cost.
_INVERSE_SPEED = 100  # Products of a matrix inverse, in the time of one step.
_DEVIATIONS = 5  # A count that is met on average needs capacity for so many above its mean.
# Under walks, a plain number goes to lengths whose walks
# take this many steps for it all, a second or two,
_SPREAD_STEPS = 10**8
_CHEAP_STEPS, _EXPENSIVE_STEPS = 2000, 250_000  # but for one cycle between these,
_LONGEST_SPREAD, _MISSES = 64, 3  # up to this length, or until so many in a row are too costly.


def candidates_for_lengths(
    space: CycleSpace, request: Request, numbers: Array, probabilities: Array, key: int
) -> CandidateSet:
    """Find candidates by length: for ``numbers[l]`` cells, or the share ``probabilities[l]``."""
    wanted = (numbers > 0) | (probabilities > 0)
    trees = min(max(_MIN_TREES_BY_LENGTH, numbers.sum()), DEFAULT_TREES)
    budget = TreeBudget.plan(space, request.num_trees, trees)
    spare = np.zeros_like(numbers)
    if request.count == "expected":
        spare = np.where(numbers > 0, _DEVIATIONS * (np.sqrt(numbers) + 1), 0.0)
    targets = [
        Target(n, numbers[n] + spare[n], probabilities[n]) for n in np.flatnonzero(wanted).tolist()
    ]
    if request.method == "walks":
        return _by_walks(space, targets, len(wanted), request.lengths is None)

    if request.method == "enumerate" or not targets:
        return CandidateSet([Listed(space.listing(wanted), len(wanted))])
    if request.method == "trees":
        return tree_candidates_for_lengths(space, numbers, probabilities, budget, key)
    if (cycles := space.try_listing(wanted, SEARCH_STEPS)) is not None:
        return CandidateSet([Listed(cycles, len(wanted))])

    # The longest first, so that the walks' tables are built once.
    choices = {x.length: _without_trees(space, x, len(wanted), budget) for x in reversed(targets)}
    exact = _gathered([choice for choice in choices.values() if choice is not None])
    left = [length for length in sorted(choices) if choices[length] is None]
    if not left or not are_trees_exact(space):
        return replace(exact, unfair=tuple(left))
    is_left = np.isin(np.arange(len(wanted)), left)
    trees = tree_candidates_for_lengths(
        space, numbers * is_left, probabilities * is_left, budget, key
    )
    # What the trees fall short of may be worth a longer wait.
    unfair = [target for target in reversed(targets) if target.length in trees.unfair]
    choices = {target.length: choose_method(space, target, len(wanted)) for target in unfair}
    mended = [length for length, choice in choices.items() if choice is not None]
    is_left[mended] = False
    parts = [part.only(is_left) if isinstance(part, Pooled) else part for part in trees.parts]
    later = _gathered([choice for choice in choices.values() if choice is not None])
    return CandidateSet(
        [*exact.parts, *parts, *later.parts],
        trees.trees,
        tuple(length for length in trees.unfair if length not in mended),
        [*exact.walks, *later.walks],
    )


def _without_trees(
    space: CycleSpace, target: Target, groups: int, budget: TreeBudget
) -> Listed | Trial | None:
    """Return a list or walks for a length, unless trees are the cheaper or the only way."""
    if not are_trees_exact(space):
        return choose_method(space, target, groups)
    steps = budget.initial * space.tree_work + space.blocks.largest**3 / _INVERSE_SPEED
    max_cost = max(steps, _LEAST_TREE_STEPS) / STEP_WORK / max(ROUGH, target.cells)
    choice = choose_method(space, target, groups, max_cost=max_cost)
    if choice is None and trees_would_fail(space, target, budget.maximum):
        return choose_method(space, target, groups)
    return choice


def are_trees_exact(space: CycleSpace) -> bool:
    """Return True if every block gets exact occurrence probabilities."""
    return tree_tables(space).occurrence_used() == "exact"


def candidates_for_total(
    space: CycleSpace, request: Request, allowed: Array, total: float, key: int
) -> CandidateSet:
    """Find candidates for `total` cells, on the `allowed` lengths that can be drawn fairly."""
    if request.method == "walks":
        space.limits.check_output(total, 3 * total)
        if candidates := _spread_by_walks(space, request, allowed, total):
            return candidates
        raise too_rare(space.limits, len(allowed) - 1, total)
    if len(allowed) <= 3:
        return CandidateSet([])
    if request.method == "auto" and not are_trees_exact(space):
        cause = "These cells are too long to search for, and trees would be skewed"
        raise space.limits.exceeded("exact_nodes", cause, "Ask for fewer cells")
    trees = min(max(_MIN_TREES_SPREAD, total / 2), DEFAULT_TREES)
    budget = TreeBudget.plan(
        space, request.num_trees, DEFAULT_TREES if request.max_length else trees
    )
    space.limits.check_output(min(total, space.blocks.listing_bound), 0)
    return tree_candidates_for_total(space, total, request.max_length, budget, key)


def rests_on_approximation(space: CycleSpace, candidates: CandidateSet) -> bool:
    """Tell whether any candidate has an approximate weight."""
    from_trees = any(part.trees and len(part.log_weight) for part in candidates.parts)
    return from_trees and tree_tables(space).occurrence_used() == "approximate"


def _gathered(choices: list[Listed | Trial]) -> CandidateSet:
    lists: list[Candidates] = [each for each in choices if isinstance(each, Listed)]
    return CandidateSet(lists, walks=[each for each in choices if isinstance(each, Trial)])


def _by_walks(
    space: CycleSpace, targets: list[Target], groups: int, must_occur: bool
) -> CandidateSet:
    choices = []
    for target in reversed(targets):
        choice = choose_method(space, target, groups, prefer_walks=True)
        if choice is None:
            raise walk_limit_error(space, target)
        if must_occur and isinstance(choice, Listed) and not choice.sizes.any():
            raise LimitError(
                f"Walks find no cycle of length {target.length}, since the graph has none that "
                "may be drawn. Leave that length out, or use lengths= or the default method, "
                "which pass over it."
            )
        choices.append(choice)
    return _gathered(choices)


def walk_limit_error(space: CycleSpace, target: Target) -> LimitError:
    """Make the error for a length that walks cannot sample."""
    if walk_tables(space).fits(target.length):
        return too_rare(space.limits, target.length, max(1, target.cells))
    entries = target.length // 2 * len(space.blocks.neighbors)
    cause = f"Walks on {target.length} nodes take tables of {entries:,} entries"
    return space.limits.exceeded("table_entries", cause, "Ask for shorter cycles")


def _spread_by_walks(
    space: CycleSpace, request: Request, allowed: Array, total: float
) -> CandidateSet | None:
    """Take the lengths that are cheap to list or to walk, if they hold `total` or all cycles."""
    max_cost = min(max(_CHEAP_STEPS, _SPREAD_STEPS / max(1, total)), _EXPENSIVE_STEPS)
    lengths = np.flatnonzero(allowed[: (request.max_length or _LONGEST_SPREAD) + 1]).tolist()
    choices: dict[int, Listed | Trial] = {}
    misses = 0
    for length in lengths:
        choice = choose_method(
            space, Target(length, 1), len(allowed), prefer_walks=True, max_cost=max_cost
        )
        if choice is None:
            misses += 1
            if misses == _MISSES:
                break
            continue
        choices[length] = choice
        if _cycles(choice):  # A length without cycles does not end a run of misses.
            misses = 0
    # Now that the lengths are known, so are their shares, and a length may have to be listed.
    left = total
    spare = _DEVIATIONS * (math.sqrt(total) + 1) if request.count == "expected" else 0.0
    by_size = sorted(choices, key=lambda length: _cycles(choices[length]))
    for place, length in enumerate(by_size):
        share = left / (len(by_size) - place)
        if isinstance(choices[length], Trial):
            target = Target(length, math.ceil(share) + spare)
            if (choice := choose_method(space, target, len(allowed), prefer_walks=True)) is None:
                del choices[length]
                continue
            choices[length] = choice
        left -= min(share, _cycles(choices[length]))
    enough = left < 0.5 or len(choices) == np.count_nonzero(allowed)
    return _gathered(list(choices.values())) if enough else None


def _cycles(choice: Listed | Trial) -> float:
    return choice.cycles if isinstance(choice, Trial) else float(choice.sizes.sum())
