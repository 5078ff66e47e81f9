"""Choose the method for each length. `docs/method.md` has the same lists.

For given lengths, by default, the first of these that applies:

1. a short search lists all their cycles;
2. trees are foreseen to fail, and each length gets the cheaper of a list and walks;
3. trees, with more effort or a list where they fall short;
4. what they leave approximate or skewed gets the cheaper of a list and walks after all.

`lengths=` starts at 2 without the forecast, and leaves to the trees what that cannot sample.
A plain number is spread over the lengths that 1 and 3 reach. If that is approximate or skewed,
it is spread over those that are cheap to list or to walk instead.

Naming `num_trees` or `occurrence` asks for the trees, and skips 1, 2 and 4.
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
from ..walks.rejection import Trial, too_rare
from ..walks.tables import walk_tables
from .forecast import trees_would_fail
from .one_length import Target, choose_method
from .request import CandidateSet, Request
from .trees_by_length import TreeBudget, tree_candidates_for_lengths
from .trees_spread import tree_candidates_for_total

CHEAPEST = "cheapest"  # A method of our own, for `lengths=` and for repeated draws.

DEFAULT_TREES = 1000  # The paper's. Fewer cells get fewer trees, down to these:
MIN_TREES_BY_LENGTH, MIN_TREES_SPREAD = 256, 192
SHORT_SEARCH = 2**22  # Steps, about 10 ms. Only past them is a forecast worth making first.
ALWAYS_SEARCHED = 10  # Below this length, a search is tried even if it is for all cycles.
_DEVIATIONS = 5  # A count that is met on average needs capacity for so many above its mean.
# A plain number goes to lengths whose walks take this many steps for it all, a second or two,
_SPREAD_STEPS = 10**8
_CHEAP_STEPS, _EXPENSIVE_STEPS = 2000, 250_000  # but for one cycle between these,
_LONGEST_SPREAD, _MISSES = 64, 3  # up to this length, or until so many in a row are too costly.


def candidates_for_lengths(
    space: CycleSpace, request: Request, numbers: Array, probabilities: Array, key: int
) -> CandidateSet:
    """Find candidates by length: for ``numbers[l]`` cells, or the share ``probabilities[l]``."""
    wanted = (numbers > 0) | (probabilities > 0)
    trees = min(max(MIN_TREES_BY_LENGTH, numbers.sum()), DEFAULT_TREES)
    budget = TreeBudget.plan(space, request.num_trees, trees)
    spare = np.zeros_like(numbers)
    if request.count == "expected":
        spare = np.where(numbers > 0, _DEVIATIONS * (np.sqrt(numbers) + 1), 0.0)
    targets = [
        Target(n, numbers[n] + spare[n], probabilities[n]) for n in np.flatnonzero(wanted).tolist()
    ]
    if request.method == "walks":
        return _by_walks(space, targets, len(wanted), request.lengths is None)

    # A search that is long is not begun on cycles that are foreseen to be too many.
    at_once = not budget.may_list or budget.steps(space) <= SHORT_SEARCH
    if (at_once or request.method == "enumerate" or not targets) and (
        listed := _searched(space, request, wanted, budget)
    ):
        return listed
    if budget.may_list and (
        request.method == CHEAPEST
        or any(trees_would_fail(space, target, budget.maximum) for target in targets)
    ):
        exact, left = _by_cheapest(space, targets, len(wanted))
        if not left.any():
            return exact
        rest = tree_candidates_for_lengths(space, numbers * left, probabilities * left, budget, key)
        return replace(rest, parts=exact.parts + rest.parts, walks=exact.walks, rerouted=True)

    if not at_once and (listed := _searched(space, request, wanted, budget)):
        return listed
    candidates = tree_candidates_for_lengths(space, numbers, probabilities, budget, key)
    biased = _biased_lengths(space, candidates) if budget.may_list else set()
    if not biased:
        return candidates
    exact, left = _by_cheapest(space, [n for n in targets if n.length in biased], len(wanted))
    kept = left | ~np.isin(np.arange(len(wanted)), list(biased))
    parts = [part.only(kept) if isinstance(part, Pooled) else part for part in candidates.parts]
    unfair = tuple(length for length in candidates.unfair if kept[length])
    return CandidateSet(parts + exact.parts, candidates.trees, unfair, exact.walks, not kept.all())


def candidates_for_total(
    space: CycleSpace, request: Request, allowed: Array, total: float, key: int
) -> CandidateSet:
    """Find candidates for `total` cells, on the `allowed` lengths that can be drawn fairly."""
    if request.method == "walks":
        space.limits.check_output(total, 3 * total)
        if candidates := _spread_exactly(space, request, allowed, total, prefer_walks=True):
            return candidates
        raise too_rare(space.limits, len(allowed) - 1, total)
    trees = min(max(MIN_TREES_SPREAD, total / 2), DEFAULT_TREES)
    budget = TreeBudget.plan(
        space, request.num_trees, DEFAULT_TREES if request.max_length else trees
    )
    if listed := _searched(space, request, allowed, budget):
        return listed
    space.limits.check_output(total, 3 * total)
    candidates = tree_candidates_for_total(space, total, request.max_length, budget, key)
    if budget.may_list and _biased_lengths(space, candidates):
        return _spread_exactly(space, request, allowed, total) or candidates
    return candidates


def rests_on_approximation(space: CycleSpace, candidates: CandidateSet) -> bool:
    """Tell whether any candidate has an approximate weight."""
    from_trees = any(part.trees and len(part.log_weight) for part in candidates.parts)
    return from_trees and tree_tables(space).occurrence_used() == "approximate"


def _searched(
    space: CycleSpace, request: Request, wanted: Array, budget: TreeBudget
) -> CandidateSet | None:
    """List the cycles if the caller says so, or if that is cheaper than the first trees."""
    blocks, longest, steps = space.blocks, len(wanted) - 1, budget.steps(space)
    cycles = None
    if request.method == "enumerate" or longest < 3:
        cycles = space.listing(wanted)
    elif budget.may_list and (
        longest < max(ALWAYS_SEARCHED, blocks.largest) or blocks.listing_bound <= steps
    ):
        cycles = space.try_listing(wanted, steps)
    return None if cycles is None else CandidateSet([Listed(cycles, len(wanted))])


def _biased_lengths(space: CycleSpace, candidates: CandidateSet) -> set[int]:
    """Give the lengths that trees left skewed or approximate."""
    approximate = rests_on_approximation(space, candidates)
    pooled = [np.flatnonzero(part.sizes) for part in candidates.parts if part.trees and approximate]
    return {*candidates.unfair, *(int(length) for lengths in pooled for length in lengths)}


def _gathered(choices: list[Listed | Trial]) -> CandidateSet:
    lists: list[Candidates] = [each for each in choices if isinstance(each, Listed)]
    return CandidateSet(
        lists, walks=[each for each in choices if isinstance(each, Trial)], rerouted=True
    )


def _by_cheapest(
    space: CycleSpace, targets: list[Target], groups: int
) -> tuple[CandidateSet, Array]:
    """Choose a list or walks for each target, and mark the lengths for which neither will do."""
    # The longest first, so that the walks' tables are built once.
    choices = {target.length: choose_method(space, target, groups) for target in reversed(targets)}
    left = np.isin(
        np.arange(groups), [length for length, choice in choices.items() if choice is None]
    )
    return _gathered([choice for choice in choices.values() if choice is not None]), left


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


def _spread_exactly(
    space: CycleSpace, request: Request, allowed: Array, total: float, prefer_walks: bool = False
) -> CandidateSet | None:
    """Take the lengths that are cheap to list or to walk, if they hold `total` or all cycles."""
    max_cost = min(max(_CHEAP_STEPS, _SPREAD_STEPS / max(1, total)), _EXPENSIVE_STEPS)
    lengths = np.flatnonzero(allowed[: (request.max_length or _LONGEST_SPREAD) + 1]).tolist()
    choices: dict[int, Listed | Trial] = {}
    misses = 0
    for length in lengths:
        choice = choose_method(
            space, Target(length, 1), len(allowed), prefer_walks=prefer_walks, max_cost=max_cost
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
            if (
                choice := choose_method(space, target, len(allowed), prefer_walks=prefer_walks)
            ) is None:
                del choices[length]
                continue
            choices[length] = choice
        left -= min(share, _cycles(choices[length]))
    enough = left < 0.5 or len(choices) == np.count_nonzero(allowed)
    return _gathered(list(choices.values())) if enough else None


def _cycles(choice: Listed | Trial) -> float:
    return choice.cycles if isinstance(choice, Trial) else float(choice.sizes.sum())
