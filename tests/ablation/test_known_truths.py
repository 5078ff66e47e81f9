"""Generated tasks whose answer is known get it."""

import numpy as np
import pytest

import raccoon_topo as rt
from raccoon_topo.ablation import count_task, csl_task, cycle_task, feature_task

SMALL = {"preset": "careful", "seeds": 1, "folds": 5, "hidden_channels": 16, "num_layers": 1}
SMALL |= {"learning_rate": 0.01, "epochs": 12, "progress": False}


def test_a_label_that_ignores_rings_gives_no_gain():
    options = {**SMALL, "batch_size": 64, "epochs": 8, "margin": 0.05}
    result = rt.ablate(feature_task(1000), ["rings", "none"], **options)
    assert result.answer.kind == "no-gain"
    assert result.compare("rings", "none").equivalent
    assert result.warnings == []


def test_a_label_that_every_cycle_shows_gives_any_cells():
    result = rt.ablate(cycle_task(200), margin=0.05, **SMALL)
    assert result.answer.kind == "any-cells"
    assert "count" not in result.answer.text


def test_a_label_that_is_the_number_of_rings_is_carried_by_the_count():
    result = rt.ablate(count_task(200), "rings,random,none,cycle-rank", margin=0.05, **SMALL)
    assert result.compare("random", "cycle-rank").winner == "random"
    assert result.answer.kind != "rings"
    assert "The count of rings may carry the gain" in result.answer.text


def test_csl_is_learned_with_rings_at_the_defaults_and_not_without():
    options = {"splits": [(range(30, 150), range(30))], "ring_length": 8, "seeds": 2}
    result = rt.ablate(csl_task(), ["rings", "none"], progress=False, **options)
    assert np.mean(result.scores("rings")) >= 0.95
    assert np.mean(result.scores("none")) == pytest.approx(0.1)
    assert [warning[:25] for warning in result.warnings] == ["none did not clearly beat"]


def test_a_collapse_of_evaluation_is_warned_of():
    splits = [(range(30, 150), range(30))]
    options = {"splits": splits, "ring_length": 8, "num_layers": 2, "epochs": 25, "progress": False}
    result = rt.ablate(csl_task(), ["rings"], norm="batch", **options)
    assert any(warning.startswith("Evaluation collapsed for rings") for warning in result.warnings)
