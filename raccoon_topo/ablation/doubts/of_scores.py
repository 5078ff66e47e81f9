"""Doubts that the scores of a run raise, or its history.

A `longer` schedule has the settings to try next. It is empty if the training was not ours.
"""

from collections.abc import Callable

from ..words import Words
from .doubt import NEW_FOLDER, coded, joined

Show = Callable[..., str]  # A metric's `show`.


@coded("at-chance")
def at_chance(arms: list[str], constant: float, longer: dict[str, int], *, show: Show) -> str:
    """Say that arms did not beat the constant predictor."""
    return (
        f"{joined(arms)} did not clearly beat the constant predictor's {show(constant)}, and so "
        "may have learned nothing. Unless that is expected, check the features, or try "
        f"{as_flags(longer)}."
    )


@coded("reference-at-chance")
def reference_at_chance(
    constant: float, longer: dict[str, int], *, score: str, show: Show, words: Words
) -> str:
    """Say why there is no answer if the reference did not."""
    return (
        f"with {score}, {words.definite} did not clearly beat the constant predictor's "
        f"{show(constant)}, so the model may have learned nothing. Check the features, or try "
        f"{as_flags(longer)}."
    )


@coded("collapsed")
def collapsed(arms: list[str], constant: float, norm: str | None, *, show: Show) -> str:
    """Say that arms learned their training set, and end at the constant predictor's score."""
    remedy = ""
    if norm == "batch":
        remedy = f", or its batch normalisation fails. Try --norm damped {NEW_FOLDER}"
    return (
        f"Evaluation collapsed for {joined(arms)}: the training loss fell, yet the last "
        f"test scores are no better than the constant predictor's {show(constant)}. The model "
        f"overfits{remedy}."
    )


@coded("still-improving")
def still_improving(arms: list[str], longer: dict[str, int]) -> str:
    """Say that arms had not finished learning."""
    return (
        f"The validation score of {joined(arms)} still improved in the last epochs, so the "
        f"answer holds for this schedule only. Try {as_flags(longer)}."
    )


@coded("wide-margin")
def wide_margin(margin: float, *, shown: str) -> str:
    """Say that the margin may have been meant in another unit."""
    return (
        f"The margin is {shown}, which is over half of all that a model could gain, so even a "
        "large gain counts as none. It is in the unit of the scores, in which 0.01 is one point."
    )


@coded("extended")
def extended(answer: str, grown: dict[str, list[int]], added: list[str]) -> str:
    """Say that a run was changed after it had given an `answer`."""
    changes = [f"{key} went from {before} to {now}" for key, (before, now) in grown.items()]
    if added:
        changes.append(f"it gained {joined(added)}")
    return (
        f"This run was extended after its answer, {answer!r}, had been seen: "
        f"{joined(changes or ['the roles of its arms changed'])}. Each further look is another "
        "chance of a false claim, which the intervals and p-values do not allow for."
    )


@coded("outdated")
def outdated(stored: str, today: str, *, text: str) -> str:
    """Say that today's rules give another answer than the stored one, perhaps of the same kind."""
    differing = repr(today) if today != stored else "another answer to one question"
    return (
        f"The answer {stored!r} is shown as it was stored. On the same scores, this version's "
        f"rules give {differing}: {' '.join(text.splitlines())}"
    )


def as_flags(longer: dict[str, int]) -> str:
    """Say how to get a `longer` schedule."""
    if not longer:
        return "a longer training"
    flags = [f"--{name.replace('_', '-')} {value}" for name, value in longer.items()]
    return " ".join([*flags, NEW_FOLDER])
