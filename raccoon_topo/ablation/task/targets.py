"""What the numbers in `y` mean."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from .. import doubts
from ..doubts import Doubt
from ..settings import DataSettings
from ..verdict.metrics import takes_labels

_BINARY = ({0, 1}, {-1, 1})
_UNLABELLED = (-1, -100)  # On nodes and edges, by PyG's and by torch's convention.
_FEW = 20  # So few whole numbers may be classes.
_FEW_BLANK = 0.1
_SKEW, _SPAN = 100, 10_000  # The largest value over the median, and over the smallest.


class Targets(NamedTuple):
    """What is to be predicted of each item."""

    kind: str
    values: Tensor  # Class numbers, or rows of numbers in which NaN is a missing label.
    classes: list[Any]  # The caller's label for each class number.
    labelled: Tensor  # Marks the items that may be in a split.
    doubts: list[Doubt]


def read_targets(y: Tensor, level: str, settings: DataSettings) -> Targets:
    """Read the rows `y`, of which each item on this `level` has one."""
    _refuse(y.isinf(), level)
    missing = settings.missing_label
    is_single = y.size(1) == 1 and settings.task != "multilabel"
    if is_single and level == "graph" and missing is None:
        _refuse(y.isnan(), level)
    # A NaN forces floats, so those then say nothing about the task.
    is_forced = is_single and bool(y.isnan().any()) and _look_like_classes(_values(y))
    are_whole = not y.is_floating_point() or is_forced
    if missing is None and is_single and level != "graph":
        missing = _unlabelled_mark(y, settings.task, are_whole)
    if missing is not None:
        y = torch.where(y == missing, torch.nan, y.double())
    if y.isnan().all():
        raise ValueError(f"No {level} has a label in y. Check y, and missing_label.")

    kind = _kind_of_task(y, are_whole, settings)
    labelled = ~y[:, 0].isnan() if is_single else torch.ones(len(y), dtype=torch.bool)
    if kind == "classification":
        if _is_one_hot(y.clamp(min=0)) and _values(y) in _BINARY:
            y = y.clamp(min=0)
            labelled = (y == 1).any(dim=1)
        classes, numbers = _numbered(y, labelled, level)
        return Targets(kind, numbers, classes, labelled, [])
    if kind == "regression":
        return Targets(kind, y.float(), [], labelled, _skewed(y))
    if _values(y) not in _BINARY:
        raise ValueError(
            f"A multilabel task needs both 0 and 1 in y, and NaN for a missing label, but y holds "
            f"{sorted(_values(y))[:5]}. Name the value of a missing label with missing_label=, or "
            "pass task='regression'."
        )
    return Targets(kind, y.float().clamp(min=0), [], labelled, [])


def _kind_of_task(y: Tensor, are_whole: bool, settings: DataSettings) -> str:
    """Return the caller's task, or else that of the manual's table of targets."""
    if settings.task != "auto":
        return settings.task
    values = _values(y)
    if y.size(1) == 1:
        return "classification" if are_whole or values in _BINARY else "regression"
    if values in _BINARY:
        # Column by column, an accuracy would find most guesses right.
        are_classes = _is_one_hot(y.clamp(min=0)) and takes_labels(settings.metric)
        return "classification" if are_classes else "multilabel"
    if values == {-1, 0, 1}:
        raise ValueError(
            "The labels are -1, 0 and 1, which is ambiguous. If one of them marks a missing label "
            "of a multilabel task, pass missing_label=0 or missing_label=-1 (--missing-label). "
            "If they are quantities, pass task='regression'."
        )
    return "classification" if are_whole else "regression"


def _is_one_hot(y: Any) -> bool:
    """Tell whether the rows have one 1 among 0s, but for unlabelled ones of all NaN or all 0."""
    rows = y[~(y != y).all(1)]
    ones = (rows == 1).sum(1)
    binary = y.shape[1] > 1 and ((rows == 0) | (rows == 1)).all()
    # Many rows of 0 are rather the inactives of several labels.
    return bool(binary and (ones <= 1).all() and (ones == 0).sum() < _FEW_BLANK * len(rows))


def _values(y: Tensor) -> set[float]:
    return set(y[~y.isnan()].unique().tolist())


def _look_like_classes(values: set[float]) -> bool:
    return len(values) <= _FEW and all(value == int(value) for value in values)


def _unlabelled_mark(y: Tensor, task: str, are_whole: bool) -> float | None:
    """Return the one negative label of nodes or edges, if the others number two or more classes."""
    values = _values(y)
    # Floats are a regression, in which -1 is a value, unless the others are 0 and 1.
    is_binary = values - set(_UNLABELLED) == {0, 1}
    if task != "classification" and not (task == "auto" and (are_whole or is_binary)):
        return None
    negative = [value for value in values if value < 0]
    numbers_classes = len(values) > 2 and (not y.is_floating_point() or _look_like_classes(values))
    if numbers_classes and len(negative) == 1 and negative[0] in _UNLABELLED:
        return negative[0]
    return None


def _refuse(bad: Tensor, level: str) -> None:
    if bad.any():
        raise ValueError(
            f"{level.title()} {int(bad.nonzero()[0, 0])} has a NaN or infinite label in y. "
            f"Fill it in, or leave the {level} out."
        )


def _numbered(y: Tensor, labelled: Tensor, level: str) -> tuple[list[Any], Tensor]:
    """Give the classes, and each item's number among them, or -1."""
    known = y[labelled].long().argmax(dim=1, keepdim=True) if _is_one_hot(y) else y[labelled]
    if known.size(1) != 1 or (known != known.long()).any():
        raise ValueError(
            f"Classification needs one whole number in y for each {level}, or one-hot rows. Pick "
            "one column of labels, or pass task='regression' or task='multilabel'."
        )
    numbers = torch.full((len(y),), -1)
    classes, numbers[labelled] = known[:, 0].long().unique(return_inverse=True)
    if len(classes) < 2:
        raise ValueError(f"Every {level} has the label {classes[0]}, so there is nothing to learn.")
    return classes.tolist(), numbers


def _skewed(y: Tensor) -> list[Doubt]:
    for place, column in enumerate(y.double().t()):
        positive = column[column > 0]
        if not len(positive) or (column < 0).any():
            continue
        low = float(positive.min())
        high = float(positive.max())
        if high > _SKEW * positive.median() and high > _SPAN * low:
            name = f"Target {place + 1}" if y.size(1) > 1 else "The target"
            return [doubts.skewed_target(name, low, high)]
    return []
