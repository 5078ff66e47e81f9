"""Call a user's statistic, and check that it gives the same entries for every complex."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..support.typing import Array
from .spectrum import largest_eigenvalue, spectrum
from .topology import betti_numbers

_NAMES: dict[Any, str] = {
    largest_eigenvalue: "Largest eigenvalue",
    spectrum: "Eigenvalue",
    betti_numbers: "Betti number",
}


class Statistic:
    """A function of a complex, with its `parts` and `names` on the observed complex.

    A dict has a part for each key. Any other value is one part, which is a number or an array.
    """

    def __init__(self, function: Callable[[Any], Any], observed: Any) -> None:
        self._function = function
        value = function(observed)
        self._is_dict = isinstance(value, Mapping)
        self.parts = _as_parts(value)
        self.names = _names(function, value)

    def __call__(self, cc: Any) -> dict[Any, Array]:
        """Give the parts on a draw."""
        parts = _as_parts(self._function(cc))
        if _layout(parts) != _layout(self.parts):
            raise ValueError(
                f"statistic gave {_described(self.parts)} for the complex, but {_described(parts)} "
                "for a draw. Give the same entries each time, as by padding an array with zeros."
            )
        return parts

    def shaped(self, parts: Mapping[Any, Array]) -> Any:
        """Give figures for each part as the function gives its own: in a dict, or alone."""
        plain = {key: part if part.ndim else float(part) for key, part in parts.items()}
        return plain if self._is_dict else plain[None]


def _as_parts(value: Any) -> dict[Any, Array]:
    if not isinstance(value, Mapping):
        return {None: _as_array(value, "")}
    if not value:
        raise ValueError("statistic returned an empty dict. Give at least one number.")
    return {key: _as_array(part, f" under {key!r}") for key, part in value.items()}


def _as_array(value: Any, where: str) -> Array:
    try:
        if hasattr(value, "tolist"):  # Of NumPy or torch, where one entry counts as a number.
            numbers = np.array(value.tolist())
            numbers = numbers.reshape(()) if numbers.size == 1 else numbers
        else:
            numbers = np.array(value if isinstance(value, list | tuple) else float(value))
        if np.iscomplexobj(numbers) and np.all(abs(numbers.imag) <= 1e-8 * abs(numbers).max()):
            numbers = numbers.real  # As from `numpy.linalg.eigvals` of a symmetric matrix.
        numbers = numbers.astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise TypeError(
            f"statistic must return a real number, an array of them or a dict of those, not "
            f"{value!r}{where}."
        ) from None
    if not numbers.size:
        raise ValueError(f"statistic returned an empty array{where}. Give at least one number.")
    if not np.isfinite(numbers).all():
        number = numbers[~np.isfinite(numbers)][0]
        raise ValueError(
            f"statistic returned {number}{where}, which cannot be ranked. Make it finite."
        )
    return numbers


def _layout(parts: Mapping[Any, Array]) -> dict[Any, tuple[int, ...]]:
    return {key: part.shape for key, part in parts.items()}


def _described(parts: Mapping[Any, Array]) -> str:
    return f"the shape {parts[None].shape}" if None in parts else f"the shapes {_layout(parts)}"


def _names(function: Any, value: Any) -> tuple[str, ...]:
    if isinstance(value, Mapping):
        return tuple(map(str, value))
    while isinstance(function, partial):
        function = function.func
    name = getattr(function, "__name__", "")
    name = name.replace("_", " ").strip().capitalize() if name.isidentifier() else "Statistic"
    name = next((ours for known, ours in _NAMES.items() if known is function), name)
    if isinstance(value, tuple) and np.ndim(value) == 1:
        return getattr(value, "_fields", tuple(f"{name} {entry}" for entry in range(len(value))))
    return (name,)
