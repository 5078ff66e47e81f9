"""Fit a caller's lifting on the labels that one fold trains on, and on nothing else."""

import copy
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Self

from torch_geometric.data import Data

from ...pyg.declared import all_parts, declare, steps_of
from ...pyg.lifting import without_loops
from ..isolation import copied, repeatable
from ..task.shown import Shown
from .drawing import ArmLifting, some_graphs, tried
from .graphs import Lifted

_TRIALS = 16  # So many equal draws show that a lifting is not merely random.


def is_fitted(transform: Any) -> bool:
    """Return True if a transform, or a step of it, has a method `fit`."""
    return any(map(_own_fit, all_parts(transform)))


def fit_copy(lifting: ArmLifting, source: Lifted, shown: Shown, seed: int) -> ArmLifting:
    """Return a copy of the `lifting` that is fitted on the training graphs of the `source`."""
    training = []
    for index in shown.training_graphs():
        graph = source.graph(index)
        shown.in_graph_to_fit(graph, index)
        training.append(without_loops(graph))
    try:
        transform = copied(lifting.declared.transform)
        with repeatable(seed):
            _fit(transform, training)
    except Exception as error:
        error.add_note(
            f"This happened in the arm {lifting.arm!r}, while a copy of its lifting was made and "
            "given a fold's graphs by fit(training)."
        )
        raise
    return replace(lifting, declared=declare(transform).remembering())


def _own_fit(transform: Any) -> Callable[[list[Data]], Any] | None:
    owner = transform.__self__ if inspect.ismethod(transform) else transform
    fit = getattr(owner, "fit", None)
    return fit if callable(fit) else None


def _fit(transform: Any, training: list[Data]) -> None:
    """Fit a transform. In a chain, each step is fitted on what the steps before it give."""
    fit = _own_fit(transform)
    if fit is not None:
        owner = getattr(fit, "__self__", transform)
        returned = fit(training)
        if returned is not owner and type(returned) is type(owner):
            raise TypeError("fit has returned a new lifting. Let it keep what it learns in self.")
        return
    steps = steps_of(transform)
    for at, step in enumerate(steps):
        if is_fitted(step):
            _fit(step, copy.deepcopy(training))
        if any(map(is_fitted, steps[at + 1 :])):
            training = list(map(declare(step).lift, training))


class Witness(NamedTuple):
    """The cells that one fold's lifting gave a few graphs, to notice if later folds change them."""

    lifting: ArmLifting
    sample: Lifted
    digests: tuple[str, str] | None

    @classmethod
    def of(cls, lifting: ArmLifting, source: Lifted, lifted: Lifted) -> Self:
        """Try a fitted `lifting` on some graphs of the `source`, which it has `lifted`."""
        sample = source.take(some_graphs(lifted))
        return cls(lifting, sample, _digests(lifting, sample))

    def check(self) -> None:
        """Refuse a lifting whose copies share what they learn, as through a list of their class."""
        now = _digests(self.lifting, self.sample)
        if now == self.digests or self.digests is None:
            return
        if all(_digests(self.lifting, self.sample) == now for _ in range(_TRIALS)):
            raise ValueError(
                f"The lifting of the arm {self.lifting.arm!r} keeps what fit learns outside the "
                "object, such as in its class or in a global variable. One fold's test labels "
                "could reach another's cells that way. Keep it in attributes that __init__ "
                "or fit creates."
            )


def _digests(lifting: ArmLifting, sample: Lifted) -> tuple[str, str] | None:
    lifted = tried(lifting, sample)
    return None if lifted is None else lifted.digests()
