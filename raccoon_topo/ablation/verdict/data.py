"""Say in words what a run predicted, and how clean its test sets were."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..files import counted

_LISTED = 12


def describe_data(settings: Mapping[str, Any], evidence: Mapping[str, Any]) -> list[str]:
    """Give sentences on the targets, the task, the classes and the copies, if they were kept."""
    if "targets" not in evidence:
        return []
    targets, classes, level = evidence["targets"], evidence["classes"], settings["level"]
    task = "multi-label classification" if settings["task"] == "multilabel" else settings["task"]
    sentences = [
        f"{'Targets' if len(targets) > 1 else 'Target'}: {_listed(targets)}.",
        f"Task: {task} of {level}s.",
    ]
    if len(classes) == 2:
        sentences.append(f"Classes: {classes[0]} and {classes[1]}, which is the positive one.")
    elif classes:
        sentences.append(f"Classes: {_listed(classes)}.")
    elif named := [each[1] for each in evidence.get("target_classes", []) if len(each) == 2]:
        sentences.append(f"Positive: {_listed(list(dict.fromkeys(named)))}.")
    if evidence["unlabelled"]:
        sentences.append(f"In no split: {counted(evidence['unlabelled'], level)} without a label.")
    if (share := evidence["copies"]) is not None:
        sentences.append(f"Test graphs with a copy in training: {show_share(share)}.")
    return sentences


def show_share(share: float) -> str:
    """Give a percentage that is 0 only if the share is."""
    return "none" if not share else "under 0.1%" if share < 0.001 else f"{share:.1%}"


def _listed(names: Sequence[Any]) -> str:
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(map(str, names[:_LISTED])) + more
