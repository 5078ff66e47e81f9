"""Join a caller's arguments with those of the preset and of the dataset."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import torch
from torch_geometric.data import Data

from ...datasets.graph_set import GraphSet
from ...support.arguments import check_choice
from ..words import CELLS, RINGS
from .arms import Arm, listed_arms, with_reference
from .presets import FAIR_FOR_DATA, FOR_DATA, PRESETS
from .settings import FOR_OUR_LOOP, Settings, checked_settings, defaults_of
from .splits import has_masks

_DEFAULT_ARMS = "rings", "random", "none"
_FOR_CELLS = dict(
    zip(
        (RINGS.arm, RINGS.features, RINGS.few, RINGS.others),
        (CELLS.arm, CELLS.features, CELLS.few, CELLS.others),
        strict=True,
    )
)


class DataSettings(NamedTuple):
    """The settings that are needed to read and to split the data, which therefore changes none."""

    task: str
    level: str
    observed: float | None
    missing_label: float | None
    metric: Any
    edge_features: bool | None
    copies: str
    folds: int
    repeats: int
    seed: int


@dataclass(frozen=True)
class Request:
    """A run's arguments, as far as they are known before the data is read."""

    preset: str | None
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
    """Put the `given` arguments over those of their preset, and those over the dataset's."""
    preset = given.get("preset")
    arguments = _defaults_for(dataset)
    if preset is not None:
        arguments |= PRESETS[check_choice("preset", preset, *PRESETS)]
    recipe = _fair_recipe(dataset) if preset == "fair" else {}
    arguments |= recipe

    displaced = _displaced_by(given, arguments)
    arguments = {name: value for name, value in arguments.items() if name not in displaced}
    arguments |= given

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
    decided = request.fixed.union(PRESETS.get(request.preset or "", ()))
    for trait in traits:
        usual = FOR_DATA.get(trait, {})
        values |= {name: usual[name] for name in usual.keys() - decided}
        if request.preset == "fair":
            suited = FAIR_FOR_DATA.get(trait, {})
            values |= {name: suited[name] for name in suited.keys() - request.fixed}
    model = values.pop("model")
    return Settings(**values), model


def _arms(arguments: Mapping[str, Any], given: Mapping[str, Any]) -> Any:
    """Give the caller's arms, or else the preset's. Those follow the `cells`, if there are any."""
    if "arms" in given or "cells" not in given:
        return arguments.get("arms", _DEFAULT_ARMS)
    inherited = arguments.get("arms", PRESETS["fair"]["arms"])
    return [_FOR_CELLS.get(name, name) for name in inherited]


def _defaults_for(dataset: Any) -> dict[str, Any]:
    defaults = dict(dataset.defaults) if isinstance(dataset, GraphSet) else {}
    is_listed = isinstance(dataset, Sequence | torch.utils.data.Dataset)
    graph = dataset
    if is_listed and hasattr(dataset, "__len__") and len(dataset) == 1:
        graph = dataset[0]
    if isinstance(graph, Data) and has_masks(graph):
        defaults.setdefault("splits", "masks")
    return defaults


def _fair_recipe(dataset: Any) -> dict[str, Any]:
    """Give what a dataset asks for under ``"fair"``, even against that preset."""
    if not isinstance(dataset, GraphSet):
        return {}
    recipe = dict(dataset.recipe)
    if dataset.defaults.get("copies") == "allow":  # Its task consists of copies.
        recipe["copies"] = "allow"
    return recipe


def _displaced_by(given: Mapping[str, Any], inherited: Mapping[str, Any]) -> set[str]:
    """Name the `inherited` arguments that would contradict a `given` one."""
    displaced = set()
    if given.get("folds") is not None:
        displaced.add("splits")
    if given.get("halve_every") is not None:
        displaced.add("plateau")
    if not isinstance(given.get("model"), str | None):
        displaced.update(defaults_of("model"))
    if given.get("train") is not None:
        displaced.update(FOR_OUR_LOOP)
    if "task" in inherited and given.get("task") not in (None, "auto", inherited["task"]):
        displaced.add("metric")
    return displaced
