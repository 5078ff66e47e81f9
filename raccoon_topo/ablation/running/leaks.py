"""Make a run's splits, and find what could leak across them."""

from typing import Any, NamedTuple

from ...datasets.generated import is_csl
from ...support.typing import Array
from ..plan.copies import FIELDS, LARGE_SHARE, copied_share, find_copies
from ..plan.groups import merged, read_groups
from ..plan.settings import Settings
from ..plan.splits import Split, has_masks, make_splits
from ..plan.task import Task
from ..verdict.advice import ENOUGH_FOLDS
from ..verdict.data import show_share

_NOTABLE_SHARE = 0.05


class Splits(NamedTuple):
    """The splits of each repeat, and what is known of their leaks."""

    by_repeat: list[list[Split]]
    dependent: Array | None  # Groups of items that are no independent evidence.
    copied: float | None  # The share of test graphs with a copy in training.
    withheld: str | None  # Why there can be no answer.
    notes: list[str]
    can_refold: bool  # Whether few folds could give way to ten.


def split_task(
    task: Task, settings: Settings, given: Any, groups: Any, seeds: list[int], built_in: bool
) -> Splits:
    """Split the `task` as `given`, or else into folds. `built_in` says that the model is ours."""
    groups = read_groups(task, groups)
    if task.on_one_graph:
        splits = make_splits(task, settings.folds, given, seeds, groups)
        return Splits(
            splits, merged(groups), None, None, [], _can_refold(task, settings, given, groups, None)
        )
    # What the model never reads cannot tell a graph from its copy.
    read = ["x", "edge_attr"] if settings.edge_features else ["x"]
    copies, graph_of = (
        find_copies(task, read if built_in else FIELDS),
        task.graph_of(range(len(task.targets))),
    )
    allowed = settings.copies == "allow" or is_csl(task.graphs)
    kept = copies[graph_of] if settings.copies == "together" and not allowed else None
    splits = make_splits(task, settings.folds, given, seeds, groups, kept)
    share = copied_share(task, copies, [split for repeat in splits for split in repeat])
    fact = f"{show_share(share)} of the test graphs have a copy in the training set"
    remedy = "Pass copies='together' (--copies together) to keep copies on one side of each fold"
    if given is not None:
        remedy = "A given split is never changed: remove the copies, or pass folds and "
        remedy += "copies='together' (--folds 10 --copies together)"
    withheld, notes = None, []
    if share >= LARGE_SHARE and not allowed:
        withheld = (
            f"{fact}, so the scores may show which arm remembers best. {remedy}. If copies are "
            "the point of the task, pass copies='allow'."
        )
    elif share >= _NOTABLE_SHARE and not allowed:
        notes.append(f"{fact}, which flatters the arms that remember best. {remedy}.")
    if given is None and task.level == "node" and all(map(has_masks, task.graphs)):
        notes.append("The folds are over graphs, and ignore their masks. splits='masks' uses them.")
    dependent = merged(groups, graph_of if allowed else copies[graph_of])
    more = _can_refold(task, settings, given, groups, kept)
    return Splits(splits, dependent, share, withheld, notes, more)


def _can_refold(task: Task, settings: Settings, given: Any, groups: Any, kept: Any) -> bool:
    if given is not None or settings.folds >= ENOUGH_FOLDS:
        return False
    try:
        make_splits(task, 2 * ENOUGH_FOLDS, None, [0], groups, kept)
    except ValueError:
        return False
    return True
