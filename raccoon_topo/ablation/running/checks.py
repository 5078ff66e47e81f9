"""Find out whether a run can tell its arms apart at all.

Where the trainer shows its models, they are tried before any training. A caller's `train` shows
only its predictions, so the same questions are put to those afterwards.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...inputs.given import has_cells
from ...pyg.liftings import GivenCellLifting
from .. import doubts
from ..arms import unanswered
from ..doubts import Doubt
from ..isolation import derived_seed, isolated, repeatable
from ..training.following import draws_reference
from ..training.job import Outcome, Place
from ..training.lifting import lift_graph
from ..training.shown import FoldLabels
from .census import hash_of
from .plan import Plan
from .sensitivity import SAMPLE, cells_can_matter, failure, features_can_matter

Outcomes = Mapping[Place, Outcome]


@dataclass(frozen=True)
class Checks:
    """What the checks have found."""

    blind: Doubt | None = None  # The cells change nothing, so there can be no answer.
    unread_features: Doubt | None = None  # The third question can have none.
    doubts: list[Doubt] = field(default_factory=list)
    unanswered: list[str] = field(default_factory=list)  # For each question that lacks an arm.


def check_before_training(plan: Plan) -> Checks:
    """Check what the cells and the untrained models show."""
    unread = _other_counts(plan)
    doubts = _of_given_cells(plan)
    lacking = unanswered(plan.design, plan.outline.reference.words)
    if not plan.outline.trainer.shows_models:
        return Checks(None, unread, doubts, lacking)
    unread = unread or _counts_unread_by_model(plan)
    return Checks(_blind_model(plan), unread, doubts, lacking)


def check_after_training(plan: Plan, before: Checks, outcomes: Outcomes) -> Checks:
    """Add what the predictions of a caller's `train` show."""
    checks = before
    if plan.outline.trainer.shows_models:
        return checks
    design = plan.design
    if design.reference and design.none and plan.drawn[design.reference].census.cells:
        if _predict_alike(outcomes, design.reference, design.none):
            checks = replace(checks, blind=doubts.blind_train([design.reference, design.none]))
        if design.features and _predict_alike(outcomes, design.features, design.none):
            unread = doubts.counts_unread_by_train(design.features)
            checks = replace(checks, unread_features=unread)
    notes = list(checks.doubts)
    if frozen := [arm for arm in plan.drawn if _was_kept_frozen(plan, outcomes, arm)]:
        notes.append(doubts.frozen_draw(frozen))
    if resemble := _misread(outcomes, design.reference):
        notes.append(doubts.doubtful_logits(resemble))
    return replace(checks, doubts=notes)


def _of_given_cells(plan: Plan) -> list[Doubt]:
    """Say so if the run passes over the cells that the data has, or over their features."""
    outline = plan.outline
    model = outline.models[plan.design.reference or next(iter(outline.models))]
    if outline.has_cell_features and model.is_built_in:
        return [doubts.unread_cell_features(model.settings["name"])]
    if outline.reference_draws or not all(map(has_cells, outline.task.graphs)):
        return []
    try:
        given = [GivenCellLifting()(graph).cells() for graph in outline.task.graphs]
    except ValueError:  # They are stale, and so were not meant to be used.
        return []
    hashes = list(map(hash_of, given))
    if not any(given) or any(list(x.census.graph_hashes[0]) == hashes for x in plan.drawn.values()):
        return []
    return [doubts.replaced_cells(sum(map(len, given)))]


def _blind_model(plan: Plan) -> Doubt | None:
    """Say so if the model of the reference gives the same output on another arm's cells."""
    roles = plan.roles
    drawn = plan.drawn
    # Best the reference against no cells, and else any two arms whose cells differ.
    first = min(drawn, key=lambda arm: (arm != plan.design.reference, not drawn[arm].census.cells))
    others = sorted(drawn.keys() - {first}, key=lambda arm: (roles[arm] != "none", arm))
    second = next((arm for arm in others if plan.cells.differing(first, arm).any()), None)
    if second is None:
        return None
    model = plan.outline.models[first]
    task = plan.outline.task
    fold = _first_fold(plan)
    differing = np.flatnonzero(plan.cells.differing(first, second)).tolist()
    in_sample = [index for index in differing if index < SAMPLE]
    if in_sample:
        one, other = (model.store(drawn[arm].sample.load()) for arm in (first, second))
        if cells_can_matter(model, fold, (one, other), in_sample):
            return None
    if len(differing) > len(in_sample):  # Only now is it worth loading all graphs.
        one, other = (drawn[arm].draws[0, 0].graphs.load() for arm in (first, second))
        if cells_can_matter(model, fold, (one, other), differing):
            return None
    too_shallow = model.is_built_in and task.level == "node"
    return doubts.blind_model([first, second], too_shallow)


def _first_fold(plan: Plan) -> FoldLabels:
    return FoldLabels(plan.outline.task, plan.outline.splits.by_repeat[0][0])


def _other_counts(plan: Plan) -> Doubt | None:
    """Say so if the built-in arm of features counts other cells than the reference has."""
    design = plan.design
    outline = plan.outline
    if design.reference is None or design.features is None:
        return None
    if outline.arms[design.features].built_in != "ring-features":
        return None
    if outline.arms[design.reference].built_in == "rings":
        return None
    counted = outline.reference.lifting("rings").transform
    hashes = [hash_of(counted(graph).cells()) for graph in outline.graphs_for_arms()]
    if hashes == list(plan.cells.reference.graph_hashes[0]):
        return None
    return doubts.other_counts(design.features, design.reference, outline.settings.ring_length)


def _counts_unread_by_model(plan: Plan) -> Doubt | None:
    """Say so if a caller's model ignores the columns that the arm of features appends."""
    design = plan.design
    models = plan.outline.models
    task = plan.outline.task
    arm = design.features
    if arm is None or models[arm].is_built_in:
        return None
    sample = plan.drawn[arm].sample.load()
    fold = _first_fold(plan)
    error = failure(models[arm], fold, sample)
    other = design.none or design.reference
    # A model that fails on every arm has another fault, which its first training will name.
    if error and other and not failure(models[other], fold, plan.drawn[other].sample.load()):
        raise ValueError(
            f"The model fails on the arm {arm}, which appends counts of cells to x. Let it "
            f"take columns past the dataset's {task.in_channels} as quantities, or leave "
            f"that arm out. The failure was {type(error).__name__}: {error}"
        ) from error
    if features_can_matter(models[arm], fold, sample):
        return None
    return doubts.counts_unread_by_model(arm)


def _predict_alike(outcomes: Outcomes, first: str, second: str) -> bool:
    """Tell whether `train` gave two arms the very same outputs, of a kind that luck would not."""
    one, other = (
        [outcome.outputs_digest for place, outcome in outcomes.items() if place.arm == arm]
        for arm in (first, second)
    )
    return any(one) and one == other


def _misread(outcomes: Outcomes, reference: str | None) -> str | None:
    """Name what most of an arm's logits look like. Those of one weak training may by chance."""
    arm = reference or next(iter(outcomes)).arm
    names = [outcome.resembles for place, outcome in outcomes.items() if place.arm == arm]
    name, times = Counter(names).most_common(1)[0]
    return name if 2 * times > len(names) else None


def _was_kept_frozen(plan: Plan, outcomes: Outcomes, name: str) -> bool:
    """Tell whether `train` kept one draw of random cells that were meant to be drawn anew."""
    outline = plan.outline
    arm = outline.arms[name]
    redrawing = plan.drawn[name].redrawing
    if redrawing is None or not arm.asks_for_redraw(outline.settings.redraw):
        return False
    if all(outcome.redrew for place, outcome in outcomes.items() if place.arm == name):
        return False
    if arm.lifting.tags.pure:
        return True
    # A function only may be random. Another draw shows whether it is.
    lifting = redrawing.new_lifting()
    graphs = outline.task.graphs if draws_reference(lifting) else outline.graphs_for_arms()
    first_draw = plan.drawn[name].census.graph_hashes[0]
    with repeatable(derived_seed(outline.settings.seed)), isolated(lifting.transform):
        return any(
            hash_of(lift_graph(name, lifting, graph, index).cells()) != first_draw[index]
            for index, graph in enumerate(graphs)
        )
