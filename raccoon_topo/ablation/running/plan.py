"""From a dataset and settings to the list of a run's trainings."""

from collections import ChainMap
from dataclasses import replace
from itertools import product
from typing import IO, Any

import numpy as np
import torch

from ...cycles.runtime.limits import Limits
from ...datasets.graph_set import GraphSet
from ...pyg import CellData, RandomCellLifting
from ...pyg.liftings import is_plain, prepared
from ...support.alerts import warn
from ..files import counted
from ..plan.arms import BUILT_IN, Arm, assign_roles, built_in, resolve_arms
from ..plan.features import is_featureless
from ..plan.identity import Digest, Training, describe, digest, text_digest
from ..plan.presets import Options
from ..plan.settings import Settings, not_default
from ..status import Status
from ..training.job import Job, Place
from ..training.lifting import is_ours, lift_graph, may_vary
from ..training.models import choose_model, own_training, prepare_for_own_model
from ..training.seeding import derived_seed, repeatable
from ..training.spool import Spooled
from ..verdict.design import Design, find_design
from .cells import CellStatistics
from .leaks import split_task
from .meaning import describe_labels, task_and_metric
from .reach import SAMPLE, cells_can_matter, failure, features_can_matter
from .summary import Scorer

_SPLITS, _CELLS, _MODELS = range(3)
_DEFAULT_ARMS = "rings", "random", "none"


class Plan:
    """A run whose arguments are checked. After `lift`, it has a job for each place."""

    cells: CellStatistics

    def __init__(
        self, dataset: Any, options: Options, limits: Limits | None, labels: dict[str, Any]
    ) -> None:
        """`labels` are the dataset's name and the preset, which only describe the run."""
        settings, given, self._limits = options.settings, options.filled, limits
        self.arms = resolve_arms(given.get("arms", _DEFAULT_ARMS), settings.ring_length, limits)
        self._redrawn = [name for name, arm in self.arms.items() if _redraws(name, arm, settings)]
        with repeatable(0):
            task, self.metric = task_and_metric(dataset, settings)
        self.task, self._read = task, dataset if isinstance(dataset, GraphSet) else GraphSet()
        self._split_seeds = [
            derived_seed(settings.seed, _SPLITS, r) for r in range(settings.repeats)
        ]
        self._train = given.get("train")
        ours = (
            self._train is None
            and isinstance(given.get("model"), str | None)
            and all(is_ours(arm.transform) for arm in self.arms.values())
        )
        how = given.get("splits"), given.get("groups")
        made = split_task(task, settings, *how, self._split_seeds, ours)
        self.splits, self.withheld = made.by_repeat, made.withheld
        traits = {
            "regression": task.kind == "regression",
            "one split": len(self.splits[0]) == 1,
            "one graph": task.on_one_graph,
        }
        options = options.knowing(traits)
        self.settings = settings = options.settings
        model = options.filled.get("model")
        if not isinstance(model, str | None):
            prepare_for_own_model(task, settings)
        if self._train is None:
            shared = choose_model(model, task, settings)
        else:
            shared, self._redrawn = own_training(self._train, task), self._random_arms()
            self.settings = settings = replace(settings, epochs=1)  # For the progress bar.
        models = {
            name: shared if arm.model is None else choose_model(arm.model, task, settings, shared)
            for name, arm in self.arms.items()
        }
        # One model may have renumbered categories in the graphs that all of them get.
        renumbered = dict(ChainMap(*(dict(m.categories) for m in (shared, *models.values()))))
        constant = task.in_channels == 1 and is_featureless(task)
        self.models = {
            name: each._replace(categories=renumbered, constant=constant)
            for name, each in models.items()
        }
        self._draws = list(product(range(settings.repeats), range(settings.seeds)))
        self.scorer = Scorer(task, self.splits, self.metric, made.dependent)
        of_models = dict.fromkeys(note for each in self.models.values() for note in each.notes)
        self.notes = [*task.notes, *of_models, *self.scorer.notes()]
        # These stand in the printed plan or were warned of by the reader, and go into the result.
        self._on_splits = made.notes
        self._evidence = {
            **describe_labels(dataset, task),
            "copies": made.copied,
            "can_refold": made.can_refold,
        }
        self.jobs: dict[Place, Job] = {}
        self.record = {
            **labels,
            "graphs": len(task.graphs),
            "data_digest": digest(task.graphs),
            "features": self._features(shared.settings),
            "arms": {name: _described(arm) for name, arm in self.arms.items()},
            "model": shared.settings,
            **settings.group("run"),
            **self._recipe(),
            "task": task.kind,
            "level": task.level,
            "metric": self.metric.name,
            "margin": settings.margin or self.scorer.default_margin(),
            "folds": len(self.splits[0]),
            "splits_digest": self.splits_digest(settings.repeats),
        }

    def __str__(self) -> str:
        record, settings = self.record, self.settings
        sizes = [(len(self.arms), "arm"), (settings.repeats, "repeat"), (record["folds"], "split")]
        factors = [counted(*size) for size in [*sizes, (settings.seeds, "seed")] if size[0] > 1]
        trainings = counted(len(self.arms) * len(self._draws) * record["folds"], "training")
        items = counted(len(self.task.items), record["level"])
        leaks = [f"There will be no answer: {self.withheld}"] if self.withheld else []
        epochs = f"{'up to ' if settings.stop_below else ''}{counted(settings.epochs, 'epoch')}"
        plan = (
            f"{record['dataset']}: {record['task']} of {items}, scored by {self.metric.label}.\n"
            f"Arms: {', '.join(self.arms)}. Model: {record['model']['name']}.\n"
            f"Plan: {' x '.join(factors) or '1 arm'} = {trainings}"
            f"{f' of {epochs}' if self._train is None else ''}."
        )
        return "\n".join([plan, *leaks, *self._on_splits])

    @property
    def evidence(self) -> dict[str, Any]:
        """What the result is to say of the data."""
        notes = [*self.notes, *self._on_splits, *self._read.notes]
        return {**self._evidence, "withheld": self.withheld, "notes": notes}

    @property
    def design(self) -> Design:
        """The arms that the questions compare, once they are lifted."""
        return find_design({x: self.cells.statistics(x) for x in self.arms}, self.record["roles"])

    @property
    def seeds(self) -> dict[str, Any]:
        """The seeds of the folds, the cells and the weights."""
        places = list(product(range(self.record["folds"]), range(self.settings.seeds)))
        return {
            "splits": self._split_seeds,
            "cells": [self._seed(_CELLS, *draw) for draw in self._draws],
            "models": [
                [self._seed(_MODELS, repeat, *place) for place in places]
                for repeat in range(self.settings.repeats)
            ],
        }

    def splits_digest(self, repeats: int) -> str:
        """Hash the splits of the first `repeats`."""
        return text_digest([tuple(split) for part in self.splits[:repeats] for split in part])

    def lift(self, spool: IO[bytes], status: Status) -> None:
        """Draw each arm's cells for each repeat and seed, and list the jobs."""
        graphs, task = self.task.graphs, self.task._replace(graphs=[])
        self.cells = CellStatistics(
            graphs, self.settings.ring_length, self._limits, self._read.elements
        )
        again = [name for name in self.arms if name in self._redrawn or self._draws_of(name) > 1]
        own = [name for name in again if not is_plain(self.arms[name].transform)]
        plain = Spooled(graphs, spool) if own else None
        samples: dict[str, list[CellData]] = {name: [] for name in self.arms}
        split_digests = [[text_digest(tuple(split)) for split in part] for part in self.splits]
        for name, arm in self.arms.items():
            model, lifting = self.models[name], None
            transform = prepared(arm.transform) if self.settings.prepare else arm.transform
            relift = (transform, plain) if plain and name in own else None
            for repeat, seed in self._draws:
                if may_vary(arm.transform) or (repeat, seed) == (0, 0):
                    seen, sample = Digest(), samples[name] if (repeat, seed) == (0, 0) else []
                    with repeatable(self._seed(_CELLS, repeat, seed)):
                        drawn = self._lifted(name, transform, seen, sample, status)
                        lifted = Spooled(model.store(drawn), spool)
                if name in again and not (lifting or relift):
                    lifting = Spooled(transform, spool)  # With what the first draw has prepared.
                for fold, split in enumerate(self.splits[repeat]):
                    place = Place(name, repeat, fold, seed)
                    training = self._training(place, split_digests[repeat][fold], seen)
                    inputs = self.settings, task, split, lifted, lifting, relift, model, self.metric
                    self.jobs[place] = Job(place, training, *inputs)
        roles, notes = assign_roles(self.arms, self.settings.ring_length, self.cells)
        self.record |= roles
        self.notes += notes
        self._evidence |= self._describe_arms()
        if unread := self._unread_features(samples):
            self._evidence["unread_features"] = unread
            warn(f"The third question will have no answer: {unread}")
        # Of a caller's train, only the predictions can show what it reads.
        if self._train is None and (blind := self._blind(samples)):
            self.withheld = self.withheld or blind
            warn(f"There will be no answer: {blind}")

    def liftings(self) -> int:
        """Count the graphs that `lift` lifts."""
        draws = [len(self._draws) if may_vary(arm.transform) else 1 for arm in self.arms.values()]
        return sum(draws) * len(self.task.graphs)

    def _training(self, place: Place, split: str, seen: Digest) -> Training:
        model, transform = self.models[place.arm], self.arms[place.arm].transform
        redraw, draws, text = place.arm in self._redrawn, self._draws_of(place.arm), None
        # A caller's own model may read objects that no digest can see into.
        if redraw or draws > 1 or (model.network is None and not is_ours(transform)):
            text = (
                describe(transform) if is_ours(transform) else f"{place.arm}: {describe(transform)}"
            )
        recipe = not_default({**self._recipe(), "redraw": redraw, "draws": draws})
        if (redraw or draws > 1) and self.settings.prepare:
            recipe["prepare"] = True
        recipe |= {"task": self.task.kind, "dtype": str(torch.get_default_dtype()).split(".")[1]}
        described = {**model.settings, "given_weights": model.given_weights}
        if model.network is None and self.arms[place.arm].model is not None:
            described["arm"] = place.arm  # Two factories may differ in what no digest sees.
        return Training(
            data=self.record["data_digest"],
            split=split,
            cells=seen.tensors,
            fields=seen.fields,
            transform=text,
            model=not_default(described),
            recipe=recipe,
            metric=" ".join([self.metric.name, *self.metric.probes]),
            seed=self._seed(_MODELS, *place[1:]),
        )

    def _recipe(self) -> dict[str, Any]:
        own = {"device": self.settings.device}
        return self.settings.group("training") if self._train is None else own

    def _random_arms(self) -> list[str]:
        """Name the arms whose cells a caller's `train` can draw anew."""
        if modelled := [name for name, arm in self.arms.items() if arm.model is not None]:
            raise ValueError(
                f"The arm {modelled[0]} has a model of its own, but train trains every arm. "
                "Leave it out, and run it apart."
            )
        frozen = {name for name, arm in self.arms.items() if arm.redraw is False}
        return [x for x, arm in self.arms.items() if _is_random(arm.transform) and x not in frozen]

    def _draws_of(self, arm: str) -> int:
        return self.settings.draws if _is_random(self.arms[arm].transform) else 1

    def _seed(self, purpose: int, *place: int) -> int:
        """Derive a seed. That of a fold's first training does not depend on there being more."""
        return derived_seed(self.settings.seed, purpose, *(place if place[-1] else place[:-1]))

    def _lifted(
        self, arm: str, transform: Any, seen: Digest, sample: list[CellData], status: Status
    ) -> Any:
        self.cells.begin(arm)
        for index, graph in enumerate(self.task.graphs):
            lifted = lift_graph(arm, transform, graph, index)
            seen.add(lifted)
            self.cells.add(arm, index, lifted)
            if index < SAMPLE:
                sample.append(lifted)
            status.done += 1
            yield lifted

    def _blind(self, samples: dict[str, list[CellData]]) -> str | None:
        """Say so if the model of the rings gives the same output on another arm's cells."""
        roles = self.record["roles"]
        first = min(self.arms, key=lambda x: (roles[x] != "rings", self.cells.holds(x) == "none"))
        others = sorted(self.arms.keys() - {first}, key=lambda x: (roles[x] != "none", x))
        others = [arm for arm in others if self.cells.differing(first, arm).any()]
        if not others:
            return None
        arms, model, width = (first, others[0]), self.models[first], self.task.out_channels
        chosen = np.flatnonzero(self.cells.differing(*arms)).tolist()
        if early := [index for index in chosen if index < SAMPLE]:
            pair: Any = tuple(model.store(samples[arm]) for arm in arms)
            if cells_can_matter(model, width, pair, early):
                return None
        if len(chosen) > len(early):
            pair = tuple(self.jobs[Place(arm, 0, 0, 0)].graphs.load() for arm in arms)
            if cells_can_matter(model, width, pair, chosen):
                return None
        remedy = "Use a model that reads the cells, such as nn.CWN."
        if model.network and self.task.level == "node":
            remedy = "Cells reach the nodes only in the second layer, so use num_layers=2 or more."
        return (
            f"cells cannot change this model's output, which is the same for the arms {arms[0]} "
            f"and {arms[1]}. {remedy}"
        )

    def _unread_features(self, samples: dict[str, list[CellData]]) -> str | None:
        """Say so if the arm of features does not tell the model what the rings are."""
        design = self.design
        if (arm := design.features) is None:
            return None
        length, model = self.settings.ring_length, self.models[arm]
        if (
            arm in built_in(self.arms, length)
            and design.rings
            and self.cells.unlike_rings(design.rings)
        ):
            return (
                f"the arm {arm} counts the rings of up to {length} nodes, and those are not the "
                f"cells of {design.rings}. Set ring_length to their longest length."
            )
        if model.network or model.train:
            return None
        other = design.none or design.rings
        if (
            (error := failure(model, self.task, samples[arm]))
            and other
            and not failure(self.models[other], self.task, samples[other])
        ):
            raise ValueError(
                f"The model fails on the arm {arm}, which appends counts of rings to x. Let it "
                f"take columns past the dataset's {self.task.in_channels} as quantities, or leave "
                f"that arm out. The failure was {type(error).__name__}: {error}"
            ) from error
        if features_can_matter(model, self.task, samples[arm]):
            return None
        return (
            f"the columns that the arm {arm} appends to x cannot change this model's output. "
            "It must read all of its in_channels at the nodes, also where there are no cells."
        )

    def _describe_arms(self) -> dict[str, Any]:
        known = built_in(self.arms, self.settings.ring_length)
        length, failing = self.settings.ring_length, self._read.meant_to_fail
        plain = BUILT_IN["gin"] if "none" in failing else None
        return {
            "meanings": {name: each.meaning.format(length=length) for name, each in known.items()},
            "own_arms": [name for name in self.arms if known.get(name, name) != BUILT_IN.get(name)],
            "meant_to_fail": [
                name
                for name, role in self.record["roles"].items()
                if role in failing or known.get(name, name) == plain
            ],
        }

    def _features(self, model: dict[str, Any]) -> str:
        """Name the features that the model is given."""
        read, names = self._read, []
        if not is_featureless(self.task):
            names.append(
                f"{read.node_features or 'x'} ({counted(self.task.in_channels, 'column')})"
            )
        if model.get("edge_features"):
            names.append(read.edge_features or "edge_attr")
        text = " and ".join(names) or "none"
        return f"{text}, embedded" if model.get("categorical") else text


def _is_random(transform: Any) -> bool:
    seeded = isinstance(transform, RandomCellLifting) and transform.seed is not None
    return may_vary(transform) and not seeded


def _redraws(name: str, arm: Arm, settings: Settings) -> bool:
    redraw = settings.redraw if arm.redraw is None else arm.redraw
    if redraw and isinstance(arm.transform, RandomCellLifting) and arm.transform.seed is not None:
        raise ValueError(
            f"redraw would change nothing in the arm {name!r}, whose seed fixes its cells. "
            "Give it seed=None: the run's own seed still makes it repeatable."
        )
    return redraw and may_vary(arm.transform)


def _described(arm: Arm) -> str:
    own = {"model": arm.model, "redraw": arm.redraw}
    given = [f"{key}={describe(value)}" for key, value in own.items() if value is not None]
    return ", ".join([describe(arm.transform), *given])
