"""Doubts about an answer over many runs."""

from ..words import Words, capitalised
from .doubt import coded

_SHOWN = 3


def some_of(runs: list[str]) -> str:
    """Name the first few runs, and count the rest."""
    shown = ", ".join(runs[:_SHOWN])
    if len(runs) > _SHOWN:
        shown += f" and {len(runs) - _SHOWN} more"
    return shown


@coded("run-left-out")
def run_left_out(run: str, reason: str) -> str:
    """Say that a run can have no answer of its own."""
    return f"{run} is left out, because {reason}"


@coded("arm-left-out")
def arm_left_out(arm: str, runs: list[str]) -> str:
    """Say that some runs lack an arm."""
    return f"The arm {arm} is not pooled, because it is missing in {some_of(runs)}."


@coded("recipes-differ")
def recipes_differ(setting: str, runs: dict[str, list[str]]) -> str:
    """Say that a setting is not the same in all runs, which are listed by its value."""
    values = "; ".join(f"{value} in {some_of(names)}" for value, names in runs.items())
    return f"The runs differ in {setting}: {values}."


@coded("perfect-score")
def perfect_score(run: str) -> str:
    """Say what stands in for an error of 0, which has no logarithm."""
    return f"In {run}, a perfect score counts as half an item wrong."


@coded("overlap-unknown")
def overlap_unknown() -> str:
    """Say that the control may be weak."""
    return "No run states the control's ring_overlap. If it is high, a tie shows nothing."


@coded("runs-at-chance")
def runs_at_chance(runs: list[str], *, words: Words) -> str:
    """Say that some runs learned nothing."""
    return (
        f"{capitalised(words.definite)} did not clearly beat the constant predictor in "
        f"{some_of(runs)}."
    )


@coded("most-runs-at-chance")
def most_runs_at_chance(runs: list[str], *, words: Words) -> str:
    """Say why there is no answer if most did."""
    return (
        f"{words.definite} did not clearly beat the constant predictor in {some_of(runs)}. "
        "Mend those runs first."
    )


@coded("runs-still-improving")
def runs_still_improving(runs: list[str]) -> str:
    """Pass on that runs had not finished learning."""
    return f"An arm was still improving in {some_of(runs)}."


@coded("runs-extended")
def runs_extended(runs: list[str]) -> str:
    """Pass on that runs were changed after they had given an answer."""
    return f"The run was extended after an answer had been seen in {some_of(runs)}."


@coded("error-still-falling")
def error_still_falling(arm: str, fall: float) -> str:
    """Say that an arm had not finished learning, on average over the runs."""
    return (
        f"The validation error of {arm} still fell by {fall:.1%} in the last epochs, on "
        "average over the runs that have curves. So the answer holds for this schedule only."
    )
