"""Digests that tell one training from another, and are the same in every process."""

import hashlib
import inspect
import json
from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from types import CodeType, FunctionType, SimpleNamespace
from typing import Any

import numpy as np
import torch
from torch import nn

from ..inputs.labels import without_addresses
from .isolation import is_callers

_LIBRARIES = ("builtins", "torch", "torch_geometric", "raccoon_topo")
_PLAIN = (bool, int, float, str, type(None))


@dataclass(frozen=True)
class Identity:
    """All that decides one training's scores. Stored work is reused when its `digest` matches.

    The code of a caller's model is left out, so that mending a crash keeps the finished folds.
    """

    data: str
    split: str
    cells: str  # The cells and the dense tensors of the lifted graphs,
    fields: str  # and all else that they hold.
    transform: str | None  # Only where it may do more than those two show.
    model: dict[str, Any]
    recipe: dict[str, Any]
    metric: str
    seed: int

    @cached_property
    def digest(self) -> str:
        """The stamp on its result, its checkpoint and its weights."""
        return text_digest(json.dumps(asdict(self), sort_keys=True))


class Digest:
    """Hashes the graphs that pass through it: their dense `tensors`, and their other `fields`."""

    def __init__(self) -> None:
        self._tensors = hashlib.sha256()
        self._fields = hashlib.sha256()

    def add(self, fields: Mapping[str, Any]) -> str:
        """Take in the `fields` of one more graph, and return the digest of their dense tensors."""
        tensors = []
        for key, value in sorted(fields.items()):
            if isinstance(value, torch.Tensor) and value.layout == torch.strided:
                tensors += [key.encode(), content(value)]
            else:
                self._fields.update(key.encode() + content(value))
        joined = b"".join(tensors)
        self._tensors.update(joined)
        return hashlib.sha256(joined).hexdigest()[:16]

    @property
    def tensors(self) -> str:
        """The digest of the dense tensors."""
        return self._tensors.hexdigest()[:16]

    @property
    def fields(self) -> str:
        """The digest of the rest. Of an object that is no container, only the type counts."""
        return self._fields.hexdigest()[:16]


def content(value: Any) -> bytes:
    """Give bytes that tell a field's value from another."""
    if isinstance(value, torch.Tensor):
        if value.layout != torch.strided:
            entries = value.to_sparse_coo().coalesce()
            return content([entries.indices(), entries.values()])
        exact = value.float() if value.dtype == torch.bfloat16 else value
        return f"{value.dtype}{tuple(value.shape)}".encode() + exact.numpy(force=True).tobytes()
    if isinstance(value, np.ndarray | np.generic):
        return content(value.tolist()) if value.dtype == object else value.tobytes()
    if isinstance(value, list | tuple | dict):
        items = value.items() if isinstance(value, dict) else value
        return b"[" + b",".join(map(content, items)) + b"]"
    return repr(value if isinstance(value, _PLAIN) else type(value).__name__).encode()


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


def code_digest(model: torch.nn.Module) -> str:
    """Hash what a model's `repr` hides: its plain attributes and the methods of its own classes.

    It reads bytecode, since a class from a notebook has no source file.
    """
    parts: list[Any] = []
    for module in model.modules():
        attributes = sorted(vars(module).items())
        parts += [item for item in attributes if item[0][0] != "_" and isinstance(item[1], _PLAIN)]
        parts += [_instructions(method.__code__) for method in _own_methods(type(module))]
    return text_digest(parts)


def function_digest(function: Any) -> str:
    """Hash a function's code, and the values and the caller's other code that it leads to.

    Lists and sets are left out, since they may be logs, unless they are arguments of a `partial`.
    """
    state = hashlib.sha256()
    stack = [function]
    seen = {}  # By id. It holds the values, so that no other takes their id.
    while stack:
        value = stack.pop()
        if isinstance(value, (*_PLAIN, np.ndarray, np.generic, torch.Tensor)):
            empty = isinstance(value, torch.Tensor) and (
                nn.parameter.is_lazy(value) or value.is_meta
            )
            state.update(b"" if empty or value is None else content(value))
        elif id(value) not in seen:
            seen[id(value)] = value
            stack += _leads_to(value)
    return state.hexdigest()[:16]


def _leads_to(value: Any) -> list[Any]:
    if isinstance(value, partial):
        given = [*value.args, *value.keywords.values()]
        return [value.func, *(tuple(x) if isinstance(x, list) else x for x in given)]
    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, Mapping):
        return [] if isinstance(value, Counter | defaultdict) else list(value.values())
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if isinstance(value, FunctionType):
        return _of_function(value) if is_callers(value.__module__) else []
    if isinstance(value, nn.Module):
        return [type(value), value.state_dict()]
    if isinstance(value, type):
        own = (vars(base) for base in value.__mro__ if is_callers(base.__module__))
        return [x for each in own for name, x in each.items() if callable(x) or name[:2] != "__"]
    if isinstance(value, SimpleNamespace | Namespace) or is_callers(type(value).__module__):
        return [type(value), getattr(value, "__dict__", None)]
    return []


def _of_function(function: FunctionType) -> list[Any]:
    names = _names(function.__code__)
    used = [function.__globals__.get(name) for name in names]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # It is still empty.
            used.append(cell.cell_contents)
    modules = [x for x in used if inspect.ismodule(x) and is_callers(x.__name__)]
    used += [vars(module).get(name) for module in modules for name in names]
    code = repr(_instructions(function.__code__))
    return [code, function.__defaults__, function.__kwdefaults__, *used]


def _names(code: CodeType) -> list[str]:
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each))
    return [*code.co_names, *inner]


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
