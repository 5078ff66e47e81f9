"""Choose the model of an arm, and try out one that is the caller's own."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from ..isolation import isolated
from ..plan.identity import Digest, code_digest, describe, function_digest, text_digest
from ..plan.settings import Settings
from ..plan.task import Task
from .batches import Unpacked
from .built_in import built_in_model
from .job import Model
from .seeding import repeatable

ModelFactory = Callable[[int, int], nn.Module]


def choose_model(
    model: ModelFactory | str | None, task: Task, settings: Settings, beside: Model | None = None
) -> Model:
    """Try out the caller's model, or else a built-in one, which `settings` shape.

    An arm's own model stands `beside` that of the run.
    """
    if model is None or isinstance(model, str):
        return built_in_model(model or "cwn", task, _given(settings), beside)
    return _own_model(model, task, bool(settings.categorical) and task.integer_features)


def own_training(function: Any, task: Task) -> Model:
    """Stand for a caller's `train` function. It gets `x` as integers if the dataset had them."""
    usage = "train must be a function (training, validation, test, seed) that returns predictions"
    if not callable(function):
        raise TypeError(f"{usage}. Got a {type(function).__name__}.")
    try:
        inspect.signature(function).bind(*range(4))
    except TypeError as error:
        raise TypeError(f"{usage}, but: {error}.") from None
    store = partial(Unpacked, integers=task.integer_features)
    settings = {"name": describe(function)}
    return Model(None, store, settings, code_digest=function_digest(function), train=function)


def prepare_for_own_model(task: Task, settings: Settings) -> None:
    """Refuse the default model's settings in a run whose model is the caller's own."""
    given = _given(settings)
    if given.pop("categorical", False) and task.integer_features:
        for graph in task.graphs:  # The model embeds them itself.
            graph.x = graph.x.long()
    if given:
        raise ValueError(
            f"{', '.join(given)} would shape the default CWN, which model replaces. "
            "Set them in your factory."
        )


def _given(settings: Settings) -> dict[str, Any]:
    return {name: value for name, value in settings.group("model").items() if value is not None}


def _own_model(factory: ModelFactory, task: Task, integers: bool) -> Model:
    """Build it with two seeds, which shows what is given and what is shared."""
    with isolated(factory):
        first = _build(factory, task, 0)
        shapes = [weight.shape for weight in first.parameters() if not nn.parameter.is_lazy(weight)]
        described = {"name": describe(factory), "layers_digest": text_digest((first, shapes))}
        code, second, given = code_digest(first), _build(factory, task, 1), Digest()
        one, other = _tensors(first), _tensors(second)
        given.add({key: one[key] for key in one if key in other and _equal(one[key], other[key])})
        if frozen := [key for key, weight in first.named_parameters() if not weight.requires_grad]:
            given.add({f"{key} is frozen": torch.empty(0) for key in frozen})
        in_second = set(map(id, _parts(second)))
        shared = [part for part in _parts(first) if id(part) in in_second]
        first.train()
        shares_state = any(map(_is_trained, shared))
    notes = []
    if hasattr(first, "training_step") or hasattr(first, "configure_optimizers"):
        notes.append(
            "The model's training_step and configure_optimizers are ignored: ablate calls its "
            "forward, under its own loss and Adam. To use them, pass a function as train=."
        )
    return Model(
        factory,
        partial(Unpacked, integers=integers),
        described,
        tuple(notes),
        code_digest=code,
        given_weights=given.tensors,
        size=sum(shape.numel() for shape in shapes),
        shared=bool(shared),
        shares_state=shares_state,
    )


def _parts(model: nn.Module) -> list[Any]:
    return [*model.modules(), *model.parameters(), *model.buffers()]


def _is_trained(part: Any) -> bool:
    if isinstance(part, Tensor):
        return part.requires_grad
    tracks = getattr(part, "track_running_stats", False) and getattr(part, "momentum", None) != 0
    return bool(tracks and part.training)


def _tensors(model: nn.Module) -> dict[str, Tensor]:
    named = [*model.named_parameters(), *model.named_buffers()]
    return {key: tensor for key, tensor in named if not nn.parameter.is_lazy(tensor)}


def _equal(one: Tensor, other: Tensor) -> bool:
    return one.layout == torch.strided and not one.is_meta and torch.equal(one, other)


def check_device(device: str) -> None:
    """Check that `device` exists on this machine."""
    try:
        torch.empty(0, device=device)
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        reason = str(error).splitlines()[0]
        raise ValueError(f"The device {device!r} cannot be used ({reason}). Try 'cpu'.") from None


def _build(model: ModelFactory, task: Task, seed: int) -> nn.Module:
    usage = "model must be a function (in_channels, out_channels) that returns a new torch Module"
    if isinstance(model, nn.Module) or not callable(model):
        raise TypeError(f"{usage}, since each fold trains its own. Got a {type(model).__name__}.")
    with repeatable(seed):
        try:
            made = model(task.in_channels, task.out_channels)
        except TypeError as error:
            raise TypeError(f"{usage}. Calling it failed: {error}") from error
    if not isinstance(made, nn.Module):
        raise TypeError(f"{usage}. It returned a {type(made).__name__}.")
    return made
