"""The answer's rules, on scores that are given."""

import numpy as np
import pytest

import raccoon_topo as rt
from raccoon_topo.ablation.plan.arms import BUILT_IN

NOISE = np.random.default_rng(0).normal(size=(8, 10))
NOISE -= NOISE.mean(axis=1, keepdims=True)


def answer(noise=0.002, constant=0.5, metric="accuracy", average=False, variance=1e-8, **arms):
    """Each arm is a score, or a score with its cells and its overlap."""
    made = {}
    for row, (name, given) in enumerate(arms.items()):
        ringed = name in ("rings", "few_rings")
        cells = (0, None) if name == "none" else (1000, 1.0 if ringed else 0.1)
        score, cells, overlap = given if isinstance(given, tuple) else (given, *cells)
        scores = (score + noise * NOISE[row]).tolist()
        made[name.replace("_", "-")] = {
            "test_scores": scores,
            "seed_scores": [[each] for each in scores],
            "cells": cells,
            "ring_overlap": overlap,
        }
    known = {name: BUILT_IN[name] for name in made if name in BUILT_IN}
    settings = {
        **{"dataset": "D", "level": "graph", "folds": 10, "seeds": 1, "margin": 0.01},
        "average": average,
        "roles": {name: known[name].role if name in known else None for name in made},
        "phrases": {name: arm.phrase for name, arm in known.items() if arm.phrase},
    }
    evidence = {
        **{"fixed_split": False, "test_sets": list(range(10)), "items": 5000},
        "constant_scores": [constant],
        "variances": (variance * (1 - np.eye(len(made) + 1))).tolist(),
    }
    return rt.AblationResult("D", metric, made, settings, {}, {}, 1 / 9, evidence).answer


FEW, OTHERS = (100, 1.0), (100, 0.0)


@pytest.mark.parametrize(
    ("kind", "words", "arms"),
    [
        ("rings", "as many random cycles by 5.0", {"random": 0.85}),
        ("rings", "as many random cycles by 0.6", {"random": (0.894, 1000, 0.9)}),
        (
            "rings",
            "that are not rings by",
            {"few_rings": (0.85, *FEW), "non_rings": (0.8, *OTHERS)},
        ),
        (
            "rings",
            "Yet the lead of a sample",
            {"random": 0.85, "few_rings": (0.8, *FEW), "non_rings": (0.83, *OTHERS)},
        ),
        ("rings", "same lengths", {"same_lengths": 0.8}),
        ("rings", "cells of mine", {"mine": 0.8}),
        ("any-cells", "ahead of as many random", {"random": 0.9}),
        ("any-cells", "lead of -4.0", {"random": 0.94}),
        ("any-cells", "count of rings may carry", {"random": 0.9, "cycle_rank": 0.8}),
        ("any-cells", "not rings", {"few_rings": (0.86, *FEW), "non_rings": (0.86, *OTHERS)}),
        ("undecided", "90% of those are rings", {"random": (0.9, 1000, 0.9)}),
        ("undecided", "no clear gain", {"few_rings": (0.8, *FEW), "non_rings": (0.8, *OTHERS)}),
        ("undecided", "no arm has as many", {"non_rings": (0.8, *OTHERS)}),
        ("undecided", "constant predictor's 90.0", {"random": 0.7, "constant": 0.9}),
        ("undecided", "constant predictor's 88.0", {"constant": 0.88, "variance": 0.02**2}),
        ("undecided", "seeds=", {"random": 0.88, "noise": 0.02}),
    ],
)
def test_what_rings_that_beat_no_cells_come_to(kind, words, arms):
    found = answer(rings=0.9, none=0.8, **arms)
    assert (found.kind, words in found.text) == (kind, True), found.text


@pytest.mark.parametrize(
    ("kind", "none", "noise"),
    [("no-gain", 0.9, 0.002), ("no-gain", 0.95, 0.002), ("undecided", 0.9, 0.05)],
)
def test_rings_that_do_not_beat_no_cells(kind, none, noise):
    assert answer(noise, rings=0.9, none=none, random=0.7).kind == kind


@pytest.mark.parametrize("average", [False, True])
def test_averaging_is_advised_only_to_a_run_without_it(average):
    text = answer(0.02, average=average, rings=0.9, none=0.8, random=0.88).text
    assert ("seeds=" in text, "average=True" in text) == (True, not average)


def test_a_lower_error_is_the_gain():
    found = answer(metric="mae", constant=1.5, rings=0.1, none=0.3, random=0.2)
    assert (found.kind, "no cells by 0.2 (" in found.text) == ("rings", True)


def test_the_planned_comparisons_are_adjusted_for_their_number():
    alone = answer(0.02, rings=0.9, none=0.87).comparisons[0]
    more = {"random": 0.9, "few_rings": 0.9, "non_rings": 0.9, "cycle_rank": 0.9, "basis": 0.1}
    together = answer(0.02, rings=0.9, none=0.87, **more).comparisons
    assert len(together) == 4
    assert together[0].p_value == pytest.approx(4 * alone.p_value)
