"""The only module that touches private parts of torch."""

from collections.abc import Iterable

import torch
from torch import Tensor, nn
from torch.nn.modules.batchnorm import _BatchNorm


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
    """Tell whether anything is called before or after a module's forward or backward pass."""
    return bool(
        module._forward_hooks
        or module._forward_pre_hooks
        or module._backward_hooks
        or module._backward_pre_hooks
    )


def is_batch_norm(module: nn.Module) -> bool:
    """Tell whether a module is a batch normalisation of any dimension."""
    return isinstance(module, _BatchNorm)
