"""Check the arguments that the public functions and the transforms share."""

import math
import secrets
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..cycles.draw.request import Request
from ..cycles.graph.blocks import split_blocks
from ..cycles.listing.exclusion import NOTHING
from ..cycles.runtime.limits import DEFAULT_LIMITS, Limits
from ..cycles.runtime.streams import KEY_BITS
from ..cycles.space import CycleSpace
from .graphs import Graph

NumCells = float | str | Mapping[int, float] | None
Seed = int | np.random.Generator | None

_NAMED_COUNTS = ("rings", "ring_lengths", "cycle_rank", "given", "given_lengths")


def check_choice(name: str, value: Any, *options: str) -> str:
    """Check that `value` is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return value


def check_flag(name: str, value: Any) -> bool:
    """Check that `value` says yes or no. Python would take any text, even "no", for a yes."""
    if getattr(value, "shape", None) == ():  # Of NumPy or torch.
        value = value.item()
    if value is not None and not (isinstance(value, Real) and value in (0, 1)):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_int(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """Check that `value` is an integer from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}.")
    if int(value) > most:
        raise ValueError(f"{name} has a limit of {most:,}, and {value:,} is past it.")
    return int(value)


def check_optional_int(name: str, value: Any, least: int, most: float = math.inf) -> int | None:
    """Check that `value` is None, or an integer from `least` to `most`."""
    return None if value is None else check_int(name, value, least, most)


def check_number(name: str, value: Any, most: float = math.inf, least: float = 0) -> float:
    """Check that `value` is a finite number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    if not (least <= float(value) <= most and math.isfinite(value)):
        bounds = f"between {least} and {most}"
        if most == math.inf:
            bounds = "finite" if least == -math.inf else f"finite and at least {least}"
        raise ValueError(f"{name} must be {bounds}, not {value}.")
    return int(float(value)) if float(value).is_integer() else float(value)


def check_occurrence(occurrence: Any) -> str:
    """Check the name of an occurrence probability."""
    return check_choice("occurrence", occurrence, "auto", "exact", "approximate")


def check_trees(num_trees: Any) -> int:
    """Check a number of trees."""
    return check_int("num_trees", num_trees, 1, 100_000_000)


def check_treeless(method: str, num_trees: int | None, occurrence: str) -> None:
    """Refuse the trees' arguments beside another method."""
    if method != "trees" and (num_trees is not None or occurrence == "approximate"):
        raise ValueError(
            f"method={method!r} draws no trees, so it takes neither num_trees nor "
            "occurrence='approximate'. Drop them, or use method='trees'."
        )


def check_limits(limits: Any) -> Limits:
    """Check `limits`, where None stands for the defaults."""
    if limits is not None and not isinstance(limits, Limits):
        raise TypeError(f"limits must be a raccoon_topo.Limits, not {limits!r}.")
    return limits or DEFAULT_LIMITS


def seed_key(seed: Seed) -> int:
    """Turn a seed into the key of all random streams."""
    if seed is None:
        return secrets.randbits(KEY_BITS)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**KEY_BITS))
    key = check_int("seed", seed, 0)
    return key if key < 2**KEY_BITS else seed_key(np.random.default_rng(key))


def open_space(
    graph: Graph,
    *,
    occurrence: str = "auto",
    limits: Limits | None = None,
    threads: int | None = None,
    progress: bool = False,
    request: Request | None = None,
) -> CycleSpace:
    """Check the settings, and split `graph` into blocks without what a `request` excludes."""
    settings = check_occurrence(occurrence), check_limits(limits)
    threads = check_optional_int("threads", threads, 1, 1024)
    excluded = request.excluded if request else NOTHING
    return CycleSpace(split_blocks(graph.skeleton), *settings, threads, progress, excluded)


def make_request(
    num_cells: NumCells = None,
    *,
    ratio: float = 1.0,
    probability: Mapping[int, float] | None = None,
    max_length: int | None = None,
    ring_length: int = 6,
    count: str = "exact",
    occurrence: str = "auto",
    method: str = "auto",
    num_trees: int | None = None,
    lengths: Iterable[int] | None = None,
    exclude: str | None = None,
) -> Request:
    """Check the sampler's arguments, one by one and against each other."""
    ratio = float(check_number("ratio", ratio, 1e12))
    max_length = check_optional_int("max_length", max_length, 3)
    ring_length = check_int("ring_length", ring_length, 3)
    check_choice("count", count, "exact", "expected")
    check_choice("method", method, "auto", "trees", "enumerate", "walks")
    check_occurrence(occurrence)
    num_trees = None if num_trees is None else check_trees(num_trees)
    if method == "auto" and (num_trees is not None or occurrence != "auto"):
        method = "trees"
    check_treeless(method, num_trees, occurrence)

    wanted, probabilities = None, None
    if probability is None:
        wanted = _check_num_cells(num_cells, max_length, ring_length, count)
    elif num_cells is not None or ratio != 1:
        other = "ratio" if num_cells is None else "num_cells"
        raise ValueError(f"probability and {other} exclude each other. Give one of them.")
    else:
        probabilities = check_probabilities("probability", probability, max_length)
    if exclude is not None:
        check_choice("exclude", exclude, "rings", "given")
    spread = None if lengths is None else _check_lengths(lengths, wanted, max_length)
    how = count, occurrence, method, num_trees
    return Request(wanted, probabilities, ratio, max_length, ring_length, *how, spread, exclude)


def check_probabilities(name: str, values: Any, max_length: int | None) -> dict[int, float]:
    """Check that `values` maps cycle lengths to probabilities."""
    return _per_length(name, values, max_length, partial(check_number, most=1))


def _check_lengths(lengths: Any, wanted: Any, max_length: int | None) -> tuple[int, ...]:
    if wanted in (None, "ring_lengths", "given_lengths") or isinstance(wanted, dict):
        raise ValueError(
            "lengths spreads one number of cells, but this request names its own lengths. "
            "Drop lengths, or give num_cells as a number, 'rings', 'given' or 'cycle_rank'."
        )
    if isinstance(lengths, str | Mapping) or not isinstance(lengths, Iterable):
        raise TypeError(f"lengths must list cycle lengths, like range(4, 9), not {lengths!r}.")
    if not (checked := _per_length("lengths", dict.fromkeys(lengths, 1), max_length, check_number)):
        raise ValueError("lengths is empty. Name at least one length, or leave it out.")
    return tuple(checked)


def _check_num_cells(
    num_cells: NumCells, max_length: int | None, ring_length: int, count: str
) -> float | str | dict[int, float]:
    def number(name: str, value: Any) -> float:
        checked = check_number(name, value)
        if count == "exact" and checked != int(checked):
            raise ValueError(
                f"{name} must be whole under count='exact', not {value}. "
                "Use count='expected', or scale a whole number with ratio."
            )
        return checked

    if num_cells is None:
        return "cycle_rank"
    if isinstance(num_cells, Mapping):
        return _per_length("num_cells", num_cells, max_length, number)
    if not isinstance(num_cells, str):
        return number("num_cells", num_cells)
    if num_cells == "ring_lengths" and ring_length > (max_length or ring_length):
        raise ValueError(
            f"num_cells='ring_lengths' asks for cells up to ring_length={ring_length}, "
            f"which max_length={max_length} forbids. Lower ring_length, or drop max_length."
        )
    return check_choice("num_cells, as a name,", num_cells, *_NAMED_COUNTS)


def _per_length(
    name: str, values: Any, max_length: int | None, check: Callable[[str, Any], float]
) -> dict[int, float]:
    if not isinstance(values, Mapping):
        raise TypeError(
            f"{name} must map cycle lengths to values, like {{3: ...}}, not {values!r}."
        )
    checked = {
        check_int(f"A cycle length in {name}", length, 3): check(f"{name}[{length}]", value)
        for length, value in values.items()
    }
    if max_length is not None and max(checked, default=0) > max_length:
        raise ValueError(
            f"{name} asks for the length {max(checked)}, which max_length={max_length} "
            "forbids. Drop one of them."
        )
    return dict(sorted(checked.items()))
