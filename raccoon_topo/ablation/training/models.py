"""Choose the model of each arm, and try out one that is the caller's own."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from ...pyg.devices import check_torch_for
from ..doubts import of_arms
from ..isolation import isolated
from ..plan.arms import PlannedArm
from ..plan.features import Encoding, encode_features, is_featureless, with_integer_features
from ..plan.identity import Digest, code_digest, describe, function_digest, text_digest
from ..plan.settings import Settings
from ..plan.task import Task
from ..registry import DEFAULT_MODEL
from ..words import COUNTING_ARMS
from .batches import Unpacked
from .built_in import built_in_model
from .job import Model, Models
from .seeding import repeatable

ModelFactory = Callable[[int, int], nn.Module]


def choose_models(
    model: ModelFactory | str | None, arms: Mapping[str, PlannedArm], task: Task, settings: Settings
) -> Models:
    """Give the run's `model` and those of the arms. The `settings` shape the built-in ones."""
    model = DEFAULT_MODEL if model is None else model
    given = {name: value for name, value in settings.group("model").items() if value is not None}
    embeds_integers = bool(settings.categorical) and task.integer_features
    if not isinstance(model, str):
        _refuse_shaping(given)
        if embeds_integers:
            task = with_integer_features(task)
    encoding = Encoding()
    if any(isinstance(each, str) for each in [model, *(arm.model for arm in arms.values())]):
        task, encoding = encode_features(task, settings)
    constant_feature = task.in_channels == 1 and is_featureless(task)

    def choose(wanted: ModelFactory | str, beside: Model | None, counts: bool = False) -> Model:
        if isinstance(wanted, str):
            chosen = built_in_model(wanted, task, encoding, given, beside, counts)
        else:
            chosen = _own_model(wanted, task, embeds_integers)
        return replace(chosen, renumbered=encoding.renumbered, constant_feature=constant_feature)

    of_run = choose(model, None)
    by_arm = dict.fromkeys(arms, of_run)
    for name, arm in arms.items():
        if arm.model is not None:
            by_arm[name] = choose(arm.model, of_run)
        elif of_run.is_built_in and task.level == "edge" and arm.built_in in COUNTING_ARMS:
            by_arm[name] = choose(model, None, counts=True)
    return Models(task, of_run, by_arm)


def stand_in_for(function: Any, task: Task) -> Model:
    """Stand for the model in a caller's `train`, which gets integer features as integers."""
    usage = "train must be a function (training, validation, test, seed) that returns predictions"
    if not callable(function):
        raise TypeError(f"{usage}. Got a {type(function).__name__}.")
    try:
        inspect.signature(function).bind(*range(4))
    except TypeError as error:
        raise TypeError(f"{usage}, but: {error}.") from None
    store = partial(Unpacked, integers=task.integer_features)
    settings = {"name": describe(function)}
    return Model(None, store, settings, code_digest=function_digest(function))


def _refuse_shaping(given: dict[str, Any]) -> None:
    """Refuse the default model's settings in a run whose model is the caller's own."""
    if idle := [name for name in given if name != "categorical"]:
        raise ValueError(
            f"{', '.join(idle)} would shape the default CWN, which model replaces. "
            "Set them in your factory."
        )


def _own_model(factory: ModelFactory, task: Task, integers: bool) -> Model:
    """Build it with two seeds, which shows what is given and what is shared."""
    with isolated(factory):
        first = _build(factory, task, 0)
        shapes = [weight.shape for weight in first.parameters() if not nn.parameter.is_lazy(weight)]
        settings = {"name": describe(factory), "layers_digest": text_digest((first, shapes))}
        code = code_digest(first)
        second = _build(factory, task, 1)
        given_weights = _given_weights(first, second)
        in_second = set(map(id, _parts(second)))
        shared = [part for part in _parts(first) if id(part) in in_second]
    doubts = []
    if hasattr(first, "training_step") or hasattr(first, "configure_optimizers"):
        doubts.append(of_arms.ignored_training_step())
    return Model(
        factory,
        partial(Unpacked, integers=integers),
        settings,
        tuple(doubts),
        size=sum(shape.numel() for shape in shapes),
        code_digest=code,
        given_weights=given_weights,
        shared=bool(shared),
    )


def _given_weights(first: nn.Module, second: nn.Module) -> str:
    """Hash the tensors that two seeds have left equal, and the names of those that are frozen."""
    one = _tensors(first)
    other = _tensors(second)
    digest = Digest()
    digest.add({key: one[key] for key in one if key in other and _equal(one[key], other[key])})
    if frozen := [key for key, weight in first.named_parameters() if not weight.requires_grad]:
        digest.add({f"{key} is frozen": torch.empty(0) for key in frozen})
    return digest.tensors


def _parts(model: nn.Module) -> list[Any]:
    return [*model.modules(), *model.parameters(), *model.buffers()]


def _tensors(model: nn.Module) -> dict[str, Tensor]:
    named = [*model.named_parameters(), *model.named_buffers()]
    return {key: tensor for key, tensor in named if not nn.parameter.is_lazy(tensor)}


def _equal(one: Tensor, other: Tensor) -> bool:
    return one.layout == torch.strided and not one.is_meta and torch.equal(one, other)


def check_device(device: str) -> None:
    """Check that `device` exists on this machine."""
    try:
        check_torch_for(device)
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
            module = model(task.in_channels, task.out_channels)
        except TypeError as error:
            raise TypeError(f"{usage}. Calling it failed: {error}") from error
    if not isinstance(module, nn.Module):
        raise TypeError(f"{usage}. It returned a {type(module).__name__}.")
    return module
