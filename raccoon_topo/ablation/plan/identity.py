"""Describe data and code in a way that is the same in every process."""

import hashlib
import inspect
from collections.abc import Iterable, Iterator
from functools import partial
from types import CodeType, FunctionType
from typing import Any

import torch
from torch_geometric.data import Data

from ...labels import without_addresses

_LIBRARIES = ("builtins", "torch", "torch_geometric", "raccoon_topo")
_PLAIN = (bool, int, float, str, type(None))


class Digest:
    """A hash of all the dense tensors of the graphs that pass through it."""

    def __init__(self) -> None:
        self._state = hashlib.sha256()

    def add(self, graph: Data) -> None:
        """Take in one more graph."""
        for key, value in sorted(graph.to_dict().items()):
            if isinstance(value, torch.Tensor) and value.layout == torch.strided:
                self._state.update(f"{key}{value.dtype}{tuple(value.shape)}".encode())
                exact = value.float() if value.dtype == torch.bfloat16 else value
                self._state.update(exact.numpy(force=True).tobytes())

    def __str__(self) -> str:
        return self._state.hexdigest()[:16]


def digest(graphs: Iterable[Data]) -> str:
    """Hash all the dense tensors of `graphs`."""
    state = Digest()
    for graph in graphs:
        state.add(graph)
    return str(state)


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


def behaviour_digest(model: torch.nn.Module) -> str:
    """Hash what a model's `repr` hides: its plain attributes and the methods of its own classes.

    It reads bytecode, since a class from a notebook has no source file.
    """
    parts: list[Any] = []
    for module in model.modules():
        attributes = sorted(vars(module).items())
        parts += [item for item in attributes if item[0][0] != "_" and isinstance(item[1], _PLAIN)]
        parts += [_instructions(method.__code__) for method in _own_methods(type(module))]
    return text_digest(parts)


def _own_methods(kind: type) -> Iterator[FunctionType]:
    for base in kind.__mro__:
        if base.__module__.partition(".")[0] not in _LIBRARIES:
            for method in map(inspect.unwrap, filter(inspect.isroutine, vars(base).values())):
                # PyG adds generated methods to a class of layers.
                if inspect.isfunction(method) and method.__module__ == base.__module__:
                    yield method


def _instructions(value: Any) -> Any:
    """Leave out of compiled code its place in a file, and the changing order of its sets."""
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, list(map(_instructions, value.co_consts))
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value
