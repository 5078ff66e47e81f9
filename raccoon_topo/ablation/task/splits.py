"""Divide the items into training, validation and test sets, without parting groups or copies."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from sklearn.model_selection import KFold, StratifiedKFold, train_test_split

from ...datasets.smiles import scaffolds
from ...datasets.split_files import PARTS, SCAFFOLD_SPLITS
from ...inputs.arguments import check_choice
from ...support.typing import Array
from .. import doubts
from ..doubts import Doubt
from ..settings import DataSettings
from ..verdict.wording import ENOUGH_FOLDS
from ..words import counted
from .copies import copies_of_units, merged
from .items import MASKS, Items
from .reading import Task

_VALIDATION_SHARE = 0.1
_FEWEST_SNAPSHOTS = 4
_SCAFFOLD_SHARES = 0.8, 0.9  # Of the training set, and of it with the validation set.
_NOTABLE_SHARE = 0.05  # Of the test graphs or nodes, those with a copy in training.
_LARGE_SHARE = 0.2  # From there on, the scores are much about memory.


def read_groups(task: Task, given: Any) -> Array | None:
    """Give each item its group's number. `given` is a value for each unit, or a field's name."""
    if given is None:
        return None
    items = task.items
    if isinstance(given, str):
        if all(given in graph for graph in task.graphs):
            given = items.unit_values(task.graphs, given)
        elif given == "scaffold":
            given = scaffolds(task.required_smiles())
        else:
            raise ValueError(
                f"groups is {given!r}, but not every graph has a field of that name. Give a value "
                "for each graph, or name a table's column in read_molecules(groups=...)."
            )
    values = [_plain(each) for each in given]
    if len(values) != items.num_units:
        raise ValueError(
            f"groups has {len(values):,} values, for {items.num_units:,} {items.listed}s. "
            "Give one each."
        )
    if None in values:
        raise ValueError(
            f"{items.listed.title()} {values.index(None)} has no group. Give each one."
        )
    return items.by_item(numbered(values))


def numbered(values: Sequence[Any]) -> Array:
    """Give distinct values numbers, in the order of their first appearance."""
    numbers: dict[Any, int] = {}
    return np.array([numbers.setdefault(value, len(numbers)) for value in values], np.int64)


def deal(groups: Array, labels: Array | None, folds: int, seed: int) -> Array:
    """Give each item's fold. From the largest group on, each goes where its class is rarest."""
    _, groups = np.unique(groups, return_inverse=True)
    labels = np.zeros_like(groups) if labels is None else labels
    counts = coo_array((np.ones_like(groups), (groups, labels))).toarray()
    order = np.random.default_rng(seed).permutation(len(counts))
    order = order[np.argsort(-counts.sum(axis=1)[order], kind="stable")]
    held = np.zeros((counts.shape[1], folds), np.int64)  # By class and fold.
    sizes = np.zeros(folds, np.int64)
    fold_of = np.empty(len(counts), np.int64)
    for group, commonest, size in zip(
        order, counts.argmax(axis=1)[order], counts.sum(axis=1)[order], strict=True
    ):
        fold_of[group] = fold = (held[commonest] * len(groups) + sizes).argmin()
        held[:, fold] += counts[group]
        sizes[fold] += size
    return fold_of[groups]


def _plain(value: Any) -> Any:
    """Give what can be hashed, and None for a missing value."""
    if hasattr(value, "tolist"):
        flat = np.ravel(value.tolist()).tolist()
        value = flat[0] if len(flat) == 1 else flat
    if isinstance(value, list):
        return tuple(value)
    return None if not isinstance(value, str) and str(value) in ("nan", "<NA>", "NaT") else value


class Split(NamedTuple):
    """Positions in the dataset. Nodes and edges are counted on from graph to graph."""

    train: list[int]
    validation: list[int]
    test: list[int]


def make_splits(
    task: Task,
    folds: int,
    given: Any,
    seeds: list[int],
    groups: Array | None = None,
    copies: Array | None = None,
) -> list[list[Split]]:
    """Give the splits of each repeat: the `given` ones in any of their forms, or else folds.

    No split parts one of the `groups`, and none that is made here parts `copies`.
    """
    by_masks = isinstance(given, str) and given == "masks"
    items = task.items.singly() if by_masks else task.items
    together = merged(groups, copies, items.units)
    if given is None:
        return [_make_folds(task, folds, seed, together) for seed in seeds]
    if isinstance(given, str):
        check_choice("splits, as a name,", given, *SCAFFOLD_SPLITS, "masks")
        given = _by_masks(task) if by_masks else [_by_scaffold(task, given, together)]
    given = [given] if isinstance(given, Mapping) else list(given)
    if not given:
        raise ValueError("splits is empty. Give at least one, or pass folds in its place.")
    checked = [_checked(task, items, number, split, groups) for number, split in enumerate(given)]
    return [[_completed(task, parts, seed, together) for parts in checked] for seed in seeds]


def has_masks(graph: Any) -> bool:
    """Tell whether a graph brings its own split of its nodes or edges."""
    return all(getattr(graph, f"{part}_mask", None) is not None for part in ("train", "test"))


def _make_folds(task: Task, folds: int, seed: int, together: Array | None) -> list[Split]:
    """Make shuffled folds, stratified for classification."""
    if task.items.are_in_time:
        return _blocks_of_time(task, folds, together)
    items = task.labelled
    labels = None if task.labels is None else task.known
    if labels is not None and (sizes := np.bincount(labels)).min() < folds:
        raise ValueError(
            f"Class {task.classes[sizes.argmin()]} has {sizes.min()} {task.level}s, fewer than the "
            f"{folds} folds. Use fewer folds, leave the class out, give your own splits, "
            "or choose the task regression if the labels are quantities."
        )
    units = len(items) if together is None else len(np.unique(together[items]))
    if units < max(folds, 4):
        if together is None:
            raise ValueError(f"{units} {task.level}s are too few for {folds} folds.")
        raise ValueError(
            f"{units} graphs or groups of graphs are too few for {folds} folds, since each group, "
            "and all copies of a graph, stay in one fold. Use fewer folds. If copies are the point "
            "of the task, pass copies='allow'."
        )
    if together is None:
        splitter = KFold if labels is None else StratifiedKFold
        parts = splitter(folds, shuffle=True, random_state=seed).split(items, labels)
    else:
        fold_of = deal(together[items], labels, folds, seed)
        parts = ((fold_of != fold, fold_of == fold) for fold in range(folds))
    return [_completed(task, [items[rest], items[test]], seed, together) for rest, test in parts]


def _blocks_of_time(task: Task, folds: int, together: Array | None) -> list[Split]:
    """Test on each stretch of time in turn, since neighbouring snapshots are nearly copies."""
    items = task.labelled
    units = items if together is None else together[items]
    times = numbered(units.tolist())  # A group has the time of its first snapshot.
    count = int(times.max()) + 1
    # Beside a block, one snapshot validates and two train, since one would equal its own mean.
    if count < folds or count - math.ceil(count / folds) < _FEWEST_SNAPSHOTS - 1:
        remedy = f"Pass folds={count} (--folds {count})"
        if count < _FEWEST_SNAPSHOTS:
            remedy = f"A run needs at least {_FEWEST_SNAPSHOTS}. Run each on its own, or their sum"
        raise ValueError(
            f"{counted(count, 'distinct snapshot')} or groups of them are too few for {folds} "
            f"blocks of time. {remedy}."
        )
    blocks = np.array_split(np.arange(count), folds)
    return [
        _completed(task, [items[~x], items[x]], 0, together)
        for x in map(partial(np.isin, times), blocks)
    ]


def _nearest_in_time(task: Task, rest: Array, test: Array, together: Array | None) -> Array:
    """Mark the items of the snapshots beside the `test` ones, to keep those from training."""
    tested = np.unique(task.items.graph_of(test))
    snapshots = task.items.graph_of(rest)
    places = np.searchsorted(tested, snapshots)
    before = tested[np.maximum(places - 1, 0)]
    after = tested[np.minimum(places, len(tested) - 1)]
    distances = np.minimum(abs(snapshots - before), abs(after - snapshots))
    units = rest if together is None else together[rest]
    nearest_first = list(dict.fromkeys(units[np.argsort(distances, kind="stable")].tolist()))
    count = max(1, round(_VALIDATION_SHARE * len(nearest_first)))
    return np.isin(units, nearest_first[:count])


def _by_scaffold(task: Task, name: str, together: Array | None) -> list[list[int]]:
    """Fill the training set with the commonest scaffolds, as MoleculeNet and OGB do."""
    smiles = task.required_smiles()
    numbers = numbered(scaffolds(smiles, chiral=name == "ogb-scaffold"))
    # A molecule without bonds has no edge, and goes with a neighbour in the list.
    first_items = np.minimum(task.items.starts[:-1], len(task.items) - 1)
    joined = merged(numbers, None if together is None else together[first_items])
    groups = defaultdict(list)
    for index, number in enumerate(numbers if joined is None else joined):
        groups[number].append(index)
    train, validation, test = parts = [[], [], []]  # type: ignore[var-annotated]
    train_size, with_validation = (share * len(smiles) for share in _SCAFFOLD_SHARES)
    for group in sorted(groups.values(), key=lambda each: (len(each), each[0]), reverse=True):
        if len(train) + len(group) <= train_size:
            train += group
        elif len(train) + len(validation) + len(group) <= with_validation:
            validation += group
        else:
            test += group
    if not all(parts):
        raise ValueError(
            f"The molecules have {len(groups)} scaffolds, too few or too uneven to fill three "
            "sets. Use cross-validation."
        )
    return list(map(sorted, parts))


def _by_masks(task: Task) -> list[list[Array]]:
    if task.level == "graph" or not all(map(has_masks, task.graphs)):
        raise ValueError("splits='masks' needs node or edge labels, a train_mask and a test_mask.")
    names = [name for name in MASKS if all(name in graph for graph in task.graphs)]
    columns = [np.concatenate([graph[name].numpy() for graph in task.graphs]) for name in names]
    items = task.items.singly()
    if any(len(mask) != items.num_units or mask.max() > 1 for mask in columns):
        raise ValueError(f"Each mask needs a True or a False for every {items.listed}.")
    columns = list(np.broadcast_arrays(*(mask.reshape(len(mask), -1) for mask in columns)))
    return [[np.flatnonzero(mask[:, at]) for mask in columns] for at in range(columns[0].shape[1])]


def _checked(
    task: Task, items: Items, number: int, split: Any, groups: Array | None
) -> list[Array]:
    """Give the labelled items of each part of a `split`, which lists units."""
    if isinstance(split, Mapping):
        named = {PARTS.get(str(key).casefold()): part for key, part in split.items()}
        if None in named or len(named) < len(split) or not {"train", "test"} <= named.keys():
            raise ValueError(f"Split {number} needs train, test and perhaps valid: {list(split)}.")
        split = [named[part] for part in ("train", "valid", "test") if part in named]
    if not isinstance(split, Sequence) or len(split) not in (2, 3):
        raise ValueError(
            f"Split {number} must be (train, test) or (train, validation, test) indices."
        )
    parts = [np.asarray(part) for part in split]
    if any(part.ndim != 1 or not len(part) or part.dtype.kind not in "iu" for part in parts):
        raise ValueError(f"Each part of split {number} must be a non-empty list of integers.")
    indices, times = np.unique(np.concatenate(parts), return_counts=True)
    if indices[0] < 0 or indices[-1] >= items.num_units:
        raise ValueError(f"Split {number} has an index outside 0 to {items.num_units - 1}.")
    if times.max() > 1:
        raise ValueError(
            f"Split {number} uses {items.listed} {indices[times.argmax()]} twice. "
            "Its training, validation and test sets must not overlap."
        )
    parts = list(map(items.in_units, parts))
    if parted := int((np.bincount(np.concatenate(parts)) > 1).sum()):
        raise ValueError(
            f"Split {number} has the two directions of {parted:,} edges on two sides, which would "
            "show their labels in training. Put both on one side, or pass folds."
        )
    parts = [part[np.isin(part, task.labelled)] for part in parts]
    if not all(map(len, parts)):
        raise ValueError(f"A part of split {number} has no label. Choose another split.")
    if groups is not None:
        sides = np.concatenate([np.unique(groups[part]) for part in parts])
        if parted := int((np.bincount(sides) > 1).sum()):
            raise ValueError(
                f"Split {number} parts {parted:,} of the groups, and a given split is never "
                "changed. Pass folds to make folds that keep them whole, or leave groups out."
            )
    return parts


def _completed(task: Task, parts: list[Array], seed: int, together: Array | None) -> Split:
    """Hold out a validation set, if the `parts` have none."""
    if len(parts) == 3:
        return Split(*(part.tolist() for part in parts))
    rest, test = parts
    labels = None if task.labels is None else task.labels[rest]
    units = len(rest) if together is None else len(np.unique(together[rest]))
    if units < 2:
        noun = f"{task.level}s" if together is None else "groups"
        raise ValueError(f"A training set needs two {noun}, to spare one for validation.")
    size = max(1, round(_VALIDATION_SHARE * len(rest)))
    if task.items.are_in_time:
        held = _nearest_in_time(task, rest, test, together)
        train, validation = rest[~held], rest[held]
    elif together is not None:
        fold_of = deal(together[rest], labels, min(units, round(1 / _VALIDATION_SHARE)), seed)

        def merit(held: Array) -> tuple[int, int]:
            return 0 if labels is None else len(np.unique(labels[held])), -abs(held.sum() - size)

        held = max((fold_of == fold for fold in np.unique(fold_of)), key=merit)
        train, validation = rest[~held], rest[held]
    else:
        counts = None if labels is None else np.unique(labels, return_counts=True)[1]
        if counts is None or counts.min() < 2:
            labels = None
        else:
            size = max(size, len(counts))
        train, validation = train_test_split(
            rest, test_size=size, stratify=labels, random_state=seed
        )
    return Split(sorted(train.tolist()), sorted(validation.tolist()), test.tolist())


DEFAULT_SHARE = 0.4
_VALIDATING_FLOWS = 0.2  # Of the observed edges.


def split_flows(
    task: Task,
    share: float | None,
    folds: int,
    given: Any,
    seeds: list[int],
    groups: Array | None,
    copies: Array | None,
) -> tuple[list[list[Split]], float]:
    """Give the splits of each repeat, as `make_splits` does, and the share that is observed."""
    if task.items.unit == "graph":
        if isinstance(given, str) and given == "masks":
            raise ValueError("Flows on many graphs are split by graph. Leave splits='masks' out.")
        share = share or DEFAULT_SHARE
        by_repeat = []
        for seed in seeds:
            hidden = task._replace(labelled=_hidden_in_each_graph(task, share, seed))
            by_repeat += make_splits(hidden, folds, given, [seed], groups, copies)
        return by_repeat, share
    if given is None:
        share = share or DEFAULT_SHARE
        return [_random_splits(task, share, folds, seed, groups) for seed in seeds], share
    if share is not None:
        raise ValueError(
            "The splits or the masks say which flows are observed. Leave observed out, or pass "
            "folds to draw them at random."
        )
    by_repeat = make_splits(task, folds, given, seeds, groups)
    seen = np.mean([len(split.train) + len(split.validation) for split in by_repeat[0]])
    return by_repeat, round(float(seen) / len(task.labelled), 4)


def _random_splits(
    task: Task, share: float, count: int, seed: int, groups: Array | None
) -> list[Split]:
    """Draw the observed edges of one graph anew for each split, in whole groups."""
    edges = task.labelled
    _, numbers = np.unique(edges if groups is None else groups[edges], return_inverse=True)
    sizes = np.bincount(numbers)
    ends = np.round(len(edges) * share * np.array([1 - _VALIDATING_FLOWS, 1]))
    generator = np.random.default_rng(seed)
    splits = []
    for _ in range(count):
        order = generator.permutation(len(sizes))
        middles = np.cumsum(sizes[order]) - sizes[order] / 2
        sides = np.empty(len(sizes), np.int64)
        sides[order] = np.searchsorted(ends, middles)
        split = Split(*(edges[sides[numbers] == side].tolist() for side in range(3)))
        if len(split.train) < 2 or not split.validation or not split.test:
            noun = "known flows" if groups is None else "groups of edges"
            raise ValueError(
                f"{len(sizes):,} {noun} are too few to train, validate and test with {share:.0%} "
                "of them observed. Choose another share, or a larger graph."
            )
        splits.append(split)
    return splits


def _hidden_in_each_graph(task: Task, share: float, seed: int) -> Array:
    generator = np.random.default_rng(seed)
    hidden = []
    for edges in map(np.array, task.items.bundles(task.labelled.tolist())):
        # Rounded at random, so that the share holds on small graphs too.
        observed = int(share * len(edges) + generator.random())
        hidden.append(np.sort(generator.permutation(edges)[observed:]))
    return np.concatenate(hidden)


class Splits(NamedTuple):
    """The splits of each repeat, and what is known of their leaks."""

    by_repeat: list[list[Split]]
    dependent: Array | None  # Groups of items that are no independent evidence.
    # The share of test graphs, or nodes of one graph, with a copy in training.
    copied: float | None
    withheld: Doubt | None  # Why there can be no answer.
    doubts: list[Doubt]
    can_refold: bool  # Whether few folds could give way to ten.
    observed: float | None = None  # The share of the flows that a model sees.
    patches: Array | None = None  # Of the items of one graph.


def split_task(
    task: Task,
    settings: DataSettings,
    given: Any,
    groups: Any,
    seeds: list[int],
    fields: tuple[str, ...],
) -> Splits:
    """Split the `task` as `given`, or else into folds, once for each of the `seeds`.

    Graphs are copies if they agree in the `fields` that the run may read.
    """
    items = task.items
    groups = read_groups(task, groups)
    are_allowed = settings.copies == "allow"
    copies = copies_of_units(task, fields)
    alike = items.units if are_allowed else copies[items.units]
    keeps_together = settings.copies == "together" and not are_allowed

    def split(together: Array | None) -> tuple[list[list[Split]], float | None, float]:
        arguments = settings.folds, given, seeds, groups, together
        if items.are_flows:
            splits, observed = split_flows(task, settings.observed, *arguments)
        else:
            splits = make_splits(task, *arguments)
            observed = None
        return splits, observed, _copied_share(items, copies, list(chain.from_iterable(splits)))

    together = alike if keeps_together and items.unit == "graph" else None
    splits, observed, share = split(together)
    # Most graphs have a few nodes with the same neighbours, which is no reason for other folds.
    if keeps_together and together is None and given is None and share >= _NOTABLE_SHARE:
        together = alike
        splits, observed, share = split(together)

    withheld = None
    notes = []
    if share >= _LARGE_SHARE and not are_allowed:
        withheld = doubts.many_copies(share, items.unit, given is not None)
    elif share >= _NOTABLE_SHARE and not are_allowed:
        notes.append(doubts.some_copies(share, items.unit, given is not None))
    if given is None and task.level != items.unit and all(map(has_masks, task.graphs)):
        notes.append(doubts.ignored_masks())
    can_refold = given is None and _can_refold(task, settings.folds, groups, together)
    copied = None if items.unit == "edge" else share
    dependent = merged(groups, alike)
    patches = items.patches(task.graphs)
    if patches is not None and dependent is not None:  # A group goes with its first item.
        _, first, inverse = np.unique(dependent, return_index=True, return_inverse=True)
        patches = patches[first[inverse]]
    return Splits(splits, dependent, copied, withheld, notes, can_refold, observed, patches)


def _copied_share(items: Items, copies: Array, splits: list[Split]) -> float:
    """Give the mean share of a test set's units of which another copy is in the training set."""
    units = items.units
    shares = []
    for split in splits:
        train = np.unique(units[split.train])
        test = np.unique(units[split.test])
        trained = np.bincount(copies[train], minlength=len(copies))[copies[test]]
        # Under masks, a graph has nodes on both sides without being its own copy.
        shares.append(np.mean(trained > np.isin(test, train)))
    return float(np.mean(shares))


def _can_refold(task: Task, folds: int, groups: Array | None, together: Array | None) -> bool:
    if folds >= ENOUGH_FOLDS:
        return False
    try:
        make_splits(task, 2 * ENOUGH_FOLDS, None, [0], groups, together)
    except ValueError:
        return False
    return True
