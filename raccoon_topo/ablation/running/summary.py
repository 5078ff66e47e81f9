"""Write the record of a finished run, from which its verdict follows."""

import platform
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from importlib.metadata import version

from ... import __version__
from ...support.typing import Array
from .. import doubts
from ..doubts import Doubt
from ..training.job import Outcome, Place
from ..verdict.design import Pair
from ..verdict.metrics import METRICS, Metric
from ..verdict.record import ArmRecord, EarlierAnswer, Provenance, Record
from ..verdict.result import AblationResult
from .checks import Checks
from .description import stored_seeds
from .example import pick_example
from .plan import Plan
from .provenance import with_trainings

_LIBRARIES = ("torch", "torch_geometric", "numpy", "scipy", "numba", "scikit-learn", "toponetx")


def withheld_for(plan: Plan, checks: Checks) -> Doubt | None:
    """Give the reason why the run has no answer, if there is one."""
    return plan.outline.splits.withheld or checks.blind


def notes_of(plan: Plan, checks: Checks) -> list[Doubt]:
    """List the other doubts that the scores alone would not show."""
    outline = plan.outline
    notes = [*outline.doubts, *plan.role_doubts, *outline.splits.doubts]
    for arm in plan.drawn.values():
        notes += arm.doubts
    notes += map(doubts.from_reader, outline.source.notes)
    for graph in outline.task.graphs if outline.task.level == "edge" else ():
        notes += map(doubts.from_reader, graph.get("reader_notes", ()))
    if checks.blind and outline.splits.withheld:  # The answer names only the first reason.
        notes.append(replace(checks.blind, text=f"Besides, {checks.blind}"))
    return notes + checks.doubts


def summarise(
    plan: Plan,
    outcomes: Mapping[Place, Outcome],
    checks: Checks,
    earlier_answers: list[EarlierAnswer],
    provenance: Provenance,
) -> AblationResult:
    """Score the `outcomes`, which run by arm, repeat, fold and seed."""
    outline = plan.outline
    places = {arm: [place for place in outcomes if place.arm == arm] for arm in outline.arms}
    by_arm = {arm: [outcomes[at] for at in places[arm]] for arm in places}
    arms = {arm: _arm_record(plan, arm, by_arm[arm]) for arm in places}
    built_in = {name: arm.built_in for name, arm in outline.arms.items() if arm.built_in}
    sizes = {place.arm: each.num_weights for place, each in outcomes.items() if each.num_weights}
    evidence = replace(
        outline.scorer.evidence(
            outline.trainer.name, outline.reference.words.noun, arms, _differing_items(plan)
        ),
        content_digest=outline.content_digest,
        copies=outline.splits.copied,
        can_refold=outline.splits.can_refold,
        targets=outline.label_names.targets,
        classes=outline.label_names.classes,
        target_classes=outline.label_names.target_classes,
        unlabelled=len(outline.task.items) - len(outline.task.labelled),
        meanings={name: outline.reference.meaning(each) for name, each in built_in.items()},
        own_arms=[name for name in arms if built_in.get(name) != name],
        meant_to_fail=_meant_to_fail(plan),
        num_weights=sizes,
        digests={arm: [plan.jobs[at].training.digest for at in places[arm]] for arm in places},
        example=pick_example(outline, plan.cells),
        withheld=withheld_for(plan, checks),
        unread_features=checks.unread_features,
        notes=notes_of(plan, checks),
        earlier_answers=earlier_answers,
    )
    versions = {"raccoon-topo": __version__, "python": platform.python_version()}
    versions |= {library: version(library) for library in _LIBRARIES}
    name = outline.metric.name
    return AblationResult(
        Record(
            dataset=outline.name,
            metric=Metric(name, **evidence.metric) if evidence.metric else METRICS[name],
            arms=arms,
            settings=plan.stored_settings,
            evidence=evidence,
            test_ratio=outline.scorer.test_ratio,
            seeds=stored_seeds(outline),
            versions=versions,
            provenance=with_trainings(_with_arms(provenance, plan), by_arm),
        )
    )


def _with_arms(provenance: Provenance, plan: Plan) -> Provenance:
    """Add what the run's settings do not show of each arm."""
    outline = plan.outline
    redrawn = {}
    own_models = {}
    for name, arm in outline.arms.items():
        if arm.lifting.tags.pure and arm.lifting.tags.varies and plan.drawn[name].census.cells:
            redrawn[name] = outline.trainer.redraws(arm, outline.settings)
        if arm.model is not None:
            own_models[name] = outline.models[name].settings["name"]
    return provenance._replace(redrawn=redrawn, own_models=own_models)


def _arm_record(plan: Plan, arm: str, outcomes: list[Outcome]) -> ArmRecord:
    census = plan.drawn[arm].census
    scored = plan.outline.scorer.score(outcomes, plan.outline.settings)
    lengths = Counter(census.cell_lengths)
    return replace(
        scored,
        cells=census.cells,
        ring_overlap=plan.cells.overlap(arm),
        cell_lengths={str(length): lengths[length] for length in sorted(lengths)},
        differs=plan.cells.unlike_reference(arm),
    )


def _differing_items(plan: Plan) -> dict[Pair, Array]:
    """Mark the graphs that tell each planned pair apart, where others dilute their difference."""
    if plan.outline.task.level != "graph":
        return {}
    design = plan.design
    # The arm of features differs in its features, also on a graph without cells.
    pairs = [pair for pair in design.planned if design.features not in pair]
    marks = {pair: plan.cells.differing(*pair) for pair in pairs}
    return {pair: marked for pair, marked in marks.items() if not marked.all()}


def _meant_to_fail(plan: Plan) -> list[str]:
    """Name the arms that cannot see the label of a generated task."""
    failing = plan.outline.source.meant_to_fail
    return [
        name
        for name, arm in plan.outline.arms.items()
        # A GIN sees no more than the arm without cells.
        if plan.roles[name] in failing or (arm.built_in == "gin" and "none" in failing)
    ]
