"""Which method serves which length. `docs/method.md` has the same lists.

For given lengths, by default, the first of these that applies:

1. a short search lists all their cycles;
2. trees are foreseen to fail, and each length gets the cheaper of a list and walks;
3. trees, with more effort or a list where they fall short;
4. what they leave approximate or skewed gets the cheaper of a list and walks after all.

`lengths=` starts at 2 without the forecast, and leaves to the trees what that cannot serve.
A plain number is spread over the lengths that 1 and 3 reach. If that is approximate or skewed,
it is spread over those that are cheap to list or to walk instead.

Naming `num_trees` or `occurrence` asks for the trees, and skips 1, 2 and 4.
"""

import math
from dataclasses import replace

import numpy as np

from ...typing import Array
from ..graph.candidates import Candidates, Listed
from ..runtime.limits import LimitError
from ..space import CycleSpace
from ..trees.pooled import Pooled
from ..trees.tables import tree_tables
from ..walks.rejection import Trial, too_rare
from ..walks.tables import walk_tables
from .forecast import trees_would_fail
from .one_length import Need, serve
from .request import Request, Supply
from .trees_by_length import Effort, supply_by_length
from .trees_spread import supply_spread

CHEAPEST = "cheapest"  # A method of our own, for `lengths=` and for repeated draws.

_USUAL_TREES = 1000  # The paper's. Fewer cells get fewer trees, down to these:
_LEAST_TREES_BY_LENGTH, _LEAST_TREES_SPREAD = 256, 192
_SHORT_SEARCH = 2**22  # Steps, about 10 ms. Only past them is a forecast worth making first.
_ALWAYS_SEARCHED = 10  # Below this length, a search is tried even if it is for all cycles.
_DEVIATIONS = 5  # A count that is met on average needs room for so many above its mean.
# A plain number goes to lengths whose walks take this many steps for it all, a second or two,
_SPREAD_STEPS = 10**8
_CHEAP_STEPS, _DEAR_STEPS = 2000, 250_000  # but for one cycle between these,
_LONGEST_SPREAD, _MISSES = 64, 3  # up to this length, or until so many in a row are too dear.


def supply_lengths(
    space: CycleSpace, request: Request, numbers: Array, chances: Array, key: int
) -> Supply:
    """Find candidates for ``numbers[l]`` cells, or the share ``chances[l]``, of each length."""
    wanted = (numbers > 0) | (chances > 0)
    trees = min(max(_LEAST_TREES_BY_LENGTH, numbers.sum()), _USUAL_TREES)
    effort = Effort.plan(space, request.num_trees, trees)
    spare = _DEVIATIONS * (np.sqrt(numbers) + 1) * (numbers > 0) * (request.count == "expected")
    needs = [Need(n, numbers[n] + spare[n], chances[n]) for n in np.flatnonzero(wanted).tolist()]
    if request.method == "walks":
        return _by_walks(space, needs, len(wanted), request.lengths is None)

    # A search that is long is not begun on cycles that are foreseen to be too many.
    at_once = not effort.may_list or effort.steps(space) <= _SHORT_SEARCH
    if (at_once or request.method == "enumerate" or not needs) and (
        listed := _searched(space, request, wanted, effort)
    ):
        return listed
    if effort.may_list and (
        request.method == CHEAPEST
        or any(trees_would_fail(space, need, effort.most) for need in needs)
    ):
        exact, left = _by_cheapest(space, needs, len(wanted))
        if not left.any():
            return exact
        rest = supply_by_length(space, numbers * left, chances * left, effort, key)
        return replace(rest, parts=exact.parts + rest.parts, walks=exact.walks, rerouted=True)

    if not at_once and (listed := _searched(space, request, wanted, effort)):
        return listed
    supply = supply_by_length(space, numbers, chances, effort, key)
    doubtful = _doubtful(space, supply) if effort.may_list else set()
    if not doubtful:
        return supply
    exact, left = _by_cheapest(space, [n for n in needs if n.length in doubtful], len(wanted))
    kept = left | ~np.isin(np.arange(len(wanted)), list(doubtful))
    parts = [part.only(kept) if isinstance(part, Pooled) else part for part in supply.parts]
    unfair = tuple(length for length in supply.unfair if kept[length])
    return Supply(parts + exact.parts, supply.trees, unfair, exact.walks, not kept.all())


def supply_total(
    space: CycleSpace, request: Request, allowed: Array, total: float, key: int
) -> Supply:
    """Find candidates for `total` cells, on the `allowed` lengths that can be drawn fairly."""
    if request.method == "walks":
        space.limits.check_output(total, 3 * total)
        if supply := _spread_exactly(space, request, allowed, total, prefer_walks=True):
            return supply
        raise too_rare(space.limits, len(allowed) - 1, total)
    trees = min(max(_LEAST_TREES_SPREAD, total / 2), _USUAL_TREES)
    effort = Effort.plan(space, request.num_trees, _USUAL_TREES if request.max_length else trees)
    if listed := _searched(space, request, allowed, effort):
        return listed
    space.limits.check_output(total, 3 * total)
    supply = supply_spread(space, total, request.max_length, effort, key)
    if effort.may_list and _doubtful(space, supply):
        return _spread_exactly(space, request, allowed, total) or supply
    return supply


def rests_on_approximation(space: CycleSpace, supply: Supply) -> bool:
    """Tell whether any candidate has an approximate weight."""
    from_trees = any(part.trees and len(part.log_weight) for part in supply.parts)
    return from_trees and tree_tables(space).occurrence_used() == "approximate"


def _searched(space: CycleSpace, request: Request, wanted: Array, effort: Effort) -> Supply | None:
    """List the cycles if the caller says so, or if that is cheaper than the first trees."""
    blocks, longest, steps = space.blocks, len(wanted) - 1, effort.steps(space)
    cycles = None
    if request.method == "enumerate" or longest < 3:
        cycles = space.listing(wanted)
    elif effort.may_list and (
        longest < max(_ALWAYS_SEARCHED, blocks.largest) or blocks.listing_bound <= steps
    ):
        cycles = space.try_listing(wanted, steps)
    return None if cycles is None else Supply([Listed(cycles, len(wanted))])


def _doubtful(space: CycleSpace, supply: Supply) -> set[int]:
    """Give the lengths that trees left skewed or approximate."""
    approximate = rests_on_approximation(space, supply)
    pooled = [np.flatnonzero(part.sizes) for part in supply.parts if part.trees and approximate]
    return {*supply.unfair, *(int(length) for lengths in pooled for length in lengths)}


def _gathered(served: list[Listed | Trial]) -> Supply:
    lists: list[Candidates] = [each for each in served if isinstance(each, Listed)]
    return Supply(lists, walks=[each for each in served if isinstance(each, Trial)], rerouted=True)


def _by_cheapest(space: CycleSpace, needs: list[Need], groups: int) -> tuple[Supply, Array]:
    """Serve what a list or walks can, and mark the lengths that are left."""
    # The longest first, so that the walks' tables are built once.
    served = {need.length: serve(space, need, groups) for need in reversed(needs)}
    left = np.isin(np.arange(groups), [length for length, way in served.items() if way is None])
    return _gathered([way for way in served.values() if way is not None]), left


def _by_walks(space: CycleSpace, needs: list[Need], groups: int, must_occur: bool) -> Supply:
    served = []
    for need in reversed(needs):
        way = serve(space, need, groups, prefer_walks=True)
        if way is None:
            raise refusal(space, need)
        if must_occur and isinstance(way, Listed) and not way.sizes.any():
            raise LimitError(
                f"Walks find no cycle of length {need.length}, since the graph has none. Leave "
                "that length out, or use lengths= or the default method, which pass over it."
            )
        served.append(way)
    return _gathered(served)


def refusal(space: CycleSpace, need: Need) -> LimitError:
    """Make the error for a length that walks cannot serve."""
    if walk_tables(space).fits(need.length):
        return too_rare(space.limits, need.length, max(1, need.cells))
    entries = need.length // 2 * len(space.blocks.neighbors)
    cause = f"Walks on {need.length} nodes take tables of {entries:,} entries"
    return space.limits.exceeded("table_entries", cause, "Ask for shorter cycles")


def _spread_exactly(
    space: CycleSpace, request: Request, allowed: Array, total: float, prefer_walks: bool = False
) -> Supply | None:
    """Take the lengths that are cheap to list or to walk, if they hold `total` or all cycles."""
    most = min(max(_CHEAP_STEPS, _SPREAD_STEPS / max(1, total)), _DEAR_STEPS)
    lengths = np.flatnonzero(allowed[: (request.max_length or _LONGEST_SPREAD) + 1]).tolist()
    served: dict[int, Listed | Trial] = {}
    misses = 0
    for length in lengths:
        way = serve(space, Need(length, 1), len(allowed), prefer_walks=prefer_walks, most=most)
        if way is not None:
            served[length] = way
        if (misses := misses + 1 if way is None else misses * _is_empty(way)) == _MISSES:
            break
    # Now that the lengths are known, so are their shares, and a length may have to be listed.
    left, spare = total, _DEVIATIONS * (math.sqrt(total) + 1) * (request.count == "expected")
    by_size = sorted(served, key=lambda length: _cycles(served[length]))
    for place, length in enumerate(by_size):
        share = left / (len(by_size) - place)
        if isinstance(served[length], Trial):
            need = Need(length, math.ceil(share) + spare)
            if (way := serve(space, need, len(allowed), prefer_walks=prefer_walks)) is None:
                del served[length]
                continue
            served[length] = way
        left -= min(share, _cycles(served[length]))
    enough = left < 0.5 or len(served) == np.count_nonzero(allowed)
    return _gathered(list(served.values())) if enough else None


def _cycles(way: Listed | Trial) -> float:
    return way.cycles if isinstance(way, Trial) else float(way.sizes.sum())


def _is_empty(way: Listed | Trial) -> bool:
    return not _cycles(way)
