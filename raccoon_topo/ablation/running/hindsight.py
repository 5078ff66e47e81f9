"""What the predictions of a caller's own `train` show of how it used the arms."""

from typing import Any

from ..training.job import Outcome, Place
from .plan import Plan


def with_hindsight(plan: Plan, outcomes: dict[Place, Outcome]) -> dict[str, Any]:
    """Give the plan's evidence, with the doubts that a built-in loop settles before it trains."""
    evidence = plan.evidence
    if "epochs" in plan.record:
        return evidence
    design = plan.design

    def outputs(arm: str | None) -> list[str | None]:
        return [each["outputs_digest"] for place, each in outcomes.items() if place.arm == arm]

    def like_none(arm: str | None) -> bool:
        has_rings = design.rings and plan.cells.statistics(design.rings)["cells"]
        return bool(has_rings) and any(outputs(arm)) and outputs(arm) == outputs(design.none)

    if like_none(design.rings) and not evidence["withheld"]:
        evidence["withheld"] = (
            f"cells cannot change the output of train, which is the same for the arms "
            f"{design.rings} and {design.none}. Use a model that reads the cells, such as nn.CWN."
        )
    if like_none(design.features):
        evidence["unread_features"] = (
            f"train does not read the columns that the arm {design.features} appends to x."
        )
    frozen = {
        place.arm: None
        for place, job in plan.jobs.items()
        if job.lifting and not outcomes[place]["redrew"]
    }
    if frozen and plan.settings.redraw:
        evidence["notes"].append(
            f"train kept one draw of the cells of {', '.join(frozen)}, which a model can memorise, "
            "so that arm is handicapped. Take your batches from training.loader()."
        )
    return evidence
