"""Describe data and code in a way that is the same in every process."""

import hashlib
import inspect
from collections.abc import Iterable
from functools import partial
from typing import Any

import torch
from torch_geometric.data import Data

from ..labels import without_addresses


def digest(graphs: Iterable[Data]) -> str:
    """Hash all the dense tensors of `graphs`."""
    state = hashlib.sha256()
    for graph in graphs:
        for key, value in sorted(graph.to_dict().items()):
            if isinstance(value, torch.Tensor) and value.layout == torch.strided:
                state.update(f"{key}{value.dtype}{tuple(value.shape)}".encode())
                state.update(value.numpy(force=True).tobytes())
    return state.hexdigest()[:16]


def text_digest(value: Any) -> str:
    """Hash the `repr` of `value`."""
    return hashlib.sha256(without_addresses(repr(value)).encode()).hexdigest()[:16]


def describe(function: Any) -> str:
    """Name a transform or a model factory, with the parameters that it shows."""
    if isinstance(function, partial):
        given = [*map(describe, function.args)]
        given += [f"{name}={describe(value)}" for name, value in function.keywords.items()]
        return f"{describe(function.func)}({', '.join(given)})"
    if inspect.isroutine(function) or inspect.isclass(function):
        return function.__qualname__
    return without_addresses(repr(function))
