"""Join a caller's arguments with those of the preset and of the dataset."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch_geometric.data import Data

from ..datasets.graph_set import GraphSet
from ..inputs.arguments import check_choice
from .arms import Arm, listed_arms, with_reference
from .settings import (
    DEFAULT_PRESET,
    FAIR_FOR_DATA,
    FOR_DATA,
    FOR_OUR_LOOP,
    PRESETS,
    DataSettings,
    Settings,
    checked_settings,
    defaults_of,
)
from .task.splits import has_masks
from .words import CELLS, RINGS

_FOR_CELLS = dict(
    zip(
        (RINGS.arm, RINGS.features, RINGS.few, RINGS.others),
        (CELLS.arm, CELLS.features, CELLS.few, CELLS.others),
        strict=True,
    )
)


@dataclass(frozen=True)
class Request:
    """A run's arguments, as far as they are known before the data is read."""

    preset: str
    arms: dict[str, Arm]
    cells: Any  # None stands for the rings.
    model: Any
    train: Callable[..., Any] | None
    splits: Any
    groups: Any
    values: Mapping[str, Any]  # Of every setting, each checked on its own.
    fixed: frozenset[str]  # The arguments that the data can no longer change.

    @property
    def data_settings(self) -> DataSettings:
        """Those of the settings that the first stages need."""
        return DataSettings(**{name: self.values[name] for name in DataSettings._fields})


def read_request(dataset: Any, given: Mapping[str, Any]) -> Request:
    """Put the `given` arguments over the dataset's, and those over the preset's.

    An argument that is None counts as left out.
    """
    given = {name: value for name, value in given.items() if value is not None}
    preset = check_choice("preset", given.get("preset", DEFAULT_PRESET), *PRESETS)
    recipe = dataset.recipe if preset == "fair" and isinstance(dataset, GraphSet) else {}
    arguments = {**PRESETS[preset], **_defaults_for(dataset), **recipe}

    displaced = _displaced_by(given, arguments)
    arguments = {name: value for name, value in arguments.items() if name not in displaced}
    arguments |= given
    if "train" in given:  # It makes its own predictions.
        arguments["draws"] = 1

    splits = arguments.get("splits")
    if preset == "fair" and isinstance(splits, str) and splits == "scaffold":
        splits = "ogb-scaffold"
    if isinstance(splits, Mapping) and "splits" not in given:
        dataset.check_positions()  # The dataset's own split lists its graphs by position.
    arms, cells = with_reference(listed_arms(_arms(arguments, given)), given.get("cells"))
    return Request(
        preset=preset,
        arms=arms,
        cells=cells,
        model=arguments.get("model"),
        train=arguments.get("train"),
        splits=splits,
        groups=arguments.get("groups"),
        values=checked_settings(arguments),
        fixed=frozenset({*recipe, *displaced, *given}),
    )


def resolve_settings(request: Request, traits: Iterable[str]) -> tuple[Settings, Any]:
    """Give the run's settings and its model. Those that are left open suit the data's `traits`."""
    values = {**request.values, "model": request.model}
    decided = request.fixed.union(PRESETS[request.preset])
    for trait in traits:
        usual = FOR_DATA.get(trait, {})
        values |= {name: usual[name] for name in usual.keys() - decided}
        if request.preset == "fair":
            suited = FAIR_FOR_DATA.get(trait, {})
            values |= {name: suited[name] for name in suited.keys() - request.fixed}
    model = values.pop("model")
    return Settings(**values), model


def _arms(arguments: Mapping[str, Any], given: Mapping[str, Any]) -> Any:
    """Return the caller's arms, or else those for their `cells`, or else the preset's."""
    if "arms" in given or "cells" not in given:
        return arguments["arms"]
    return [_FOR_CELLS.get(name, name) for name in PRESETS["fair"]["arms"]]


def _defaults_for(dataset: Any) -> dict[str, Any]:
    defaults = dict(dataset.defaults) if isinstance(dataset, GraphSet) else {}
    if getattr(dataset, "name", None) == "CSL":  # From any reader, its task consists of copies.
        defaults["copies"] = "allow"
    is_listed = isinstance(dataset, Sequence | torch.utils.data.Dataset)
    graph = dataset
    if is_listed and hasattr(dataset, "__len__") and len(dataset) == 1:
        graph = dataset[0]
    if isinstance(graph, Data) and has_masks(graph):
        defaults.setdefault("splits", "masks")
    return defaults


def _displaced_by(given: Mapping[str, Any], inherited: Mapping[str, Any]) -> set[str]:
    """Name the `inherited` arguments that would contradict a `given` one."""
    displaced = set()
    if "folds" in given:
        displaced.add("splits")
    if "halve_every" in given:
        displaced.add("plateau")
    if not isinstance(given.get("model"), str | None):
        displaced.update(defaults_of("model"))
    if "train" in given:
        displaced.update(FOR_OUR_LOOP)
    if "task" in inherited and given.get("task") not in (None, "auto", inherited["task"]):
        displaced.add("metric")
    return displaced
