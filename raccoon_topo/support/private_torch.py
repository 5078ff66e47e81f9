"""The only module that touches private parts of torch."""

from collections.abc import Iterable
from itertools import chain
from operator import itemgetter

import torch
from torch import Tensor, nn
from torch.nn.modules.batchnorm import _BatchNorm

_HOOKS = itemgetter(
    "_forward_hooks", "_forward_pre_hooks", "_backward_hooks", "_backward_pre_hooks"
)
_TENSORS = itemgetter("_parameters", "_buffers")


def write_count(tensor: Tensor) -> object:
    """Give a value that changes whenever `tensor` is written to."""
    # Tensors made in inference mode keep no count, so they get a value that equals no other.
    return object() if tensor.is_inference() else tensor._version


def is_being_transformed() -> bool:
    """Tell whether the running code is traced, or runs under a transform of `torch.func`."""
    return bool(torch._C._get_tracing_state() or torch._C._are_functorch_transforms_active())


def children_of(module: nn.Module) -> list[nn.Module]:
    """List a module's children. Unlike `children`, this repeats one that is used twice."""
    return [child for child in module._modules.values() if child is not None]


def weights_of(module: nn.Module) -> Iterable[nn.Parameter | None]:
    """Give a module's own weights, with None for one that it lacks, such as a bias."""
    return module._parameters.values()


def has_hooks(module: nn.Module) -> bool:
    """Tell whether anything is called before or after a module's pass, or in its place."""
    return any(_HOOKS(vars(module))) or "forward" in vars(module)


def make_up(modules: list[nn.Module]) -> tuple[list[object], list[object]]:
    """Give a value that changes with any part, hook or memory of the `modules`.

    It has the ids of the objects in the second list, so keep those for as long as it.
    """
    states = list(map(vars, modules))
    children = [child for state in states for child in state["_modules"].values()]
    tables = chain.from_iterable(map(_TENSORS, states))
    tensors = [tensor for table in tables for tensor in table.values()]
    present = [tensor for tensor in tensors if tensor is not None]
    parts = children + tensors
    value = [
        list(map(id, parts)),
        list(map(type, modules)),
        [len(state["_modules"]) for state in states],
        [(state.get("track_running_stats"), "forward" in state) for state in states],
        any(chain.from_iterable(map(_HOOKS, states))),
        list(map(Tensor.data_ptr, present)),
        list(map(Tensor.is_contiguous, present)),
    ]
    return value, parts


def is_batch_norm(module: nn.Module) -> bool:
    """Tell whether a module is a batch normalisation of any dimension."""
    return isinstance(module, _BatchNorm)
