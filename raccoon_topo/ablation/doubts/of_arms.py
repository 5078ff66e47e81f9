"""Doubts about the arms, and about whether their models can tell them apart."""

from ..files import counted
from ..words import RINGS, Words
from .doubt import NEW_FOLDER, coded


@coded("several-references")
def several_references(arms: list[str]) -> str:
    """Say that the answer could have been about another arm."""
    return (
        f"The arms {', '.join(arms)} all hold rings, and the answer is about the first. "
        "To choose another, pass it as Arm(transform, role='rings')."
    )


@coded("weak-control")
def weak_control(overlaps: dict[str, float], *, words: Words) -> str:
    """Say that arms that are meant to differ from the reference hardly do."""
    (name, overlap), *others = overlaps.items()
    also = "".join(f", as are {share:.0%} of {other}" for other, share in others)
    return (
        f"{overlap:.0%} of the cells of {name} are {words.predicate}{also}, so it is a weak "
        f"control: a tie with {words.noun} does not show that any cells would do."
    )


@coded("no-cells")
def no_cells() -> str:
    """Say that all arms are empty."""
    return "No arm has any cells, so the run says nothing about them."


@coded("empty-reference")
def empty_reference(ring_length: int, *, words: Words) -> str:
    """Say why there is no answer if the reference is empty."""
    if words is not RINGS:
        return "no graph has any of these cells. Check what your lifting gives on one of them."
    return f"these graphs have no rings. Try --ring-length {2 * ring_length} {NEW_FOLDER}."


@coded("replaced-cells")
def replaced_cells(cells: int) -> str:
    """Say that no arm has the cells that the data came with."""
    return (
        f"The data comes with {counted(cells, 'cell')}, which every arm replaces. To ask about "
        "those and not about the rings, pass cells='given'."
    )


@coded("hidden-labels")
def hidden_labels(arm: str) -> str:
    """Say that a lifting would have read the labels."""
    return (
        f"The lifting of the arm {arm} reads y. It was given -1 or NaN for every label, since its "
        "cells also serve the test sets. So these are not the cells that it gives on labelled "
        "graphs."
    )


@coded("unread-cell-features")
def unread_cell_features(model: str) -> str:
    """Say that a built-in model ignores `cell_attr`."""
    return (
        f"These cells have a cell_attr, which the model {model} does not read. To use it, pass a "
        "model of your own."
    )


@coded("idle-settings")
def idle_settings(model: str, settings: list[str]) -> str:
    """Say that a built-in model ignores settings that were given."""
    return (
        f"The model {model} has no setting {', '.join(settings)}. The model cwn (--model cwn) has."
    )


@coded("ignored-training-step")
def ignored_training_step() -> str:
    """Say that a Lightning module is trained as a plain one."""
    return (
        "The model's training_step and configure_optimizers are ignored: ablate calls its "
        "forward, under its own loss and Adam. To use them, pass a function as train=."
    )


@coded("blind-model")
def blind_model(arms: list[str], too_shallow: bool) -> str:
    """Say why there is no answer if a model ignores the cells."""
    remedy = "Use a model that reads the cells, such as nn.CWN."
    if too_shallow:
        remedy = "Cells reach the nodes only in the second layer, so use num_layers=2 or more."
    return (
        f"cells cannot change this model's output, which is the same for the arms {arms[0]} "
        f"and {arms[1]}. {remedy}"
    )


@coded("blind-train")
def blind_train(arms: list[str]) -> str:
    """Say why there is no answer if a caller's `train` ignores the cells."""
    return (
        f"cells cannot change the output of train, which is the same for the arms "
        f"{arms[0]} and {arms[1]}. Use a model that reads the cells, such as nn.CWN."
    )


@coded("other-counts")
def other_counts(arm: str, reference: str, ring_length: int) -> str:
    """Say why the third question has no answer if the counts are not of the reference's cells."""
    return (
        f"the arm {arm} counts the rings of up to {ring_length} nodes, and those are not the "
        f"cells of {reference}. Set ring_length to their longest length."
    )


@coded("counts-unread-by-model")
def counts_unread_by_model(arm: str) -> str:
    """Say why the third question has no answer if a model ignores the counts."""
    return (
        f"the columns that the arm {arm} appends to x cannot change this model's output. "
        "It must read all of its in_channels at the nodes, also where there are no cells."
    )


@coded("counts-unread-by-train")
def counts_unread_by_train(arm: str) -> str:
    """Say why the third question has no answer if a caller's `train` ignores the counts."""
    return f"train does not read the columns that the arm {arm} appends to x."


@coded("skewed-cells")
def skewed_cells(arm: str, warnings: int, first: str) -> str:
    """Pass on the sampler's warnings about an arm's draws."""
    return f"The sampler gave {counted(warnings, 'warning')} for the arm {arm}. The first: {first}"


@coded("code-changed")
def code_changed(trainings: int) -> str:
    """Say that stored trainings were made by other code than the caller has now."""
    return (
        f"{trainings} finished folds are reused, but your model's code or attributes have changed "
        "since, or Python's version has. If it now computes something else, choose another folder."
    )


@coded("doubtful-logits")
def doubtful_logits(resemble: str) -> str:
    """Say that what a caller's `train` returned may not be what it was read as."""
    return (
        f"train's predictions were read as logits, and so give every item the same class. They "
        f"look like {resemble}. If they are, return logits or probabilities in their place."
    )


@coded("frozen-draw")
def frozen_draw(arms: list[str]) -> str:
    """Say that a caller's `train` never asked for new cells."""
    return (
        f"train kept one draw of the cells of {', '.join(arms)}, which a model can memorise, "
        "so that arm is handicapped. Take your batches from training.loader()."
    )
